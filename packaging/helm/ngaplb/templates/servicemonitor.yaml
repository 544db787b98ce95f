{{- with .Values.metrics.serviceMonitor }}{{ if .enabled -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "ngaplb.name" $ }}-metrics
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "ngaplb.labels" $ | nindent 4 }}
    app.kubernetes.io/component: balancer
spec:
  clusterIP: None
  # A pod that is not ready is the one to look at.
  publishNotReadyAddresses: true
  selector: {{- include "ngaplb.selector" $ | nindent 4 }}
  ports:
    - {name: metrics, port: {{ int $.Values.metrics.port }}, targetPort: metrics}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "ngaplb.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- merge dict .labels (include "ngaplb.labels" $ | fromYaml) | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "ngaplb.selector" $ | nindent 6 }}
  endpoints:
    - {port: metrics, interval: {{ quote .interval }}}
{{- end }}{{ end }}

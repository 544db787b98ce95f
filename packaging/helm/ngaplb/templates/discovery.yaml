{{- with .Values.discovery }}{{ if and .enabled (not .service) -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "ngaplb.name" $ }}-amfs
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "ngaplb.labels" $ | nindent 4 }}
spec:
  clusterIP: None
  selector: {{ .selector | default (dict "app" "amf") | toJson }}
  ports:
    - {name: ngap, protocol: SCTP, port: {{ int .port }}}
{{- end }}{{ end }}

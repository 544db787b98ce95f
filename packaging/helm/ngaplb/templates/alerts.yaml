{{- with .Values.metrics.alerts }}{{ if .enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "ngaplb.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- merge dict .labels (include "ngaplb.labels" $ | fromYaml) | toYaml | nindent 4 }}
spec: {{- $.Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}{{ end }}

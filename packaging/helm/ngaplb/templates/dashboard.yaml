{{- with .Values.metrics.dashboard }}{{ if .enabled -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "ngaplb.name" $ }}-dashboard
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- merge dict .labels (include "ngaplb.labels" $ | fromYaml) | toYaml | nindent 4 }}
data:
  ngaplb.json: | {{- $.Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}{{ end }}

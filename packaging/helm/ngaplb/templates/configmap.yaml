{{- include "ngaplb.validate" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "ngaplb.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "ngaplb.labels" . | nindent 4 }}
data: {{- include "ngaplb.files" . | trim | nindent 2 }}

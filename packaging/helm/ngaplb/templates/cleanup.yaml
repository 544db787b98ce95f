{{- if .Values.cleanup.enabled }}
{{- range $i, $node := .Values.nodes | default (list dict) }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "ngaplb.name" $ }}-cleanup-{{ $i }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "ngaplb.labels" $ | nindent 4 }}
  annotations:
    helm.sh/hook: post-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  # It fails, and is tried again, while the daemon's pod is still ending.
  backoffLimit: 6
  # It must not wait for a node that is away, and then run under a later release.
  activeDeadlineSeconds: 240
  template:
    metadata:
      labels: {{- include "ngaplb.labels" $ | nindent 8 }}
    spec:
      {{- include "ngaplb.podSettings" $ | nindent 6 }}
      {{- with $node.name }}
      nodeName: {{ quote . }}
      {{- end }}
      restartPolicy: OnFailure
      containers:
        - name: cleanup
          {{- include "ngaplb.image" (list $ $.Values.image) | nindent 10 }}
          args: [cleanup, --state-dir, {{ include "ngaplb.stateDir" $ }}]
          securityContext: {{- toYaml $.Values.securityContext | nindent 12 }}
          volumeMounts: {{- include "ngaplb.stateMounts" $ | nindent 12 }}
      volumes: {{- include "ngaplb.stateVolumes" $ | nindent 8 }}
{{- end }}
{{- end }}

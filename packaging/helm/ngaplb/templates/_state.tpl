{{/*
The state lies on the node, so that the next pod adopts the associations. Each release has a
state_dir of its own, since ngaplb names its nftables table after that.
*/}}
{{- define "ngaplb.stateID" -}}
{{ .Release.Namespace }}_{{ .Release.Name | replace "." "_" }}
{{- end -}}

{{- define "ngaplb.stateDir" -}}
/run/ngaplb/{{ include "ngaplb.stateID" . }}
{{- end -}}

{{- define "ngaplb.stateMounts" -}}
- {name: state, mountPath: /run/ngaplb}
- {name: pins, mountPath: {{ include "ngaplb.stateDir" . }}/pins}
{{- end -}}

{{- define "ngaplb.stateVolumes" -}}
- name: state
  hostPath: {path: /run/ngaplb-{{ include "ngaplb.stateID" . }}, type: DirectoryOrCreate}
- name: pins
  hostPath: {path: /sys/fs/bpf/ngaplb-{{ include "ngaplb.stateID" . }}, type: DirectoryOrCreate}
{{- end -}}

{{/* What the daemon's pods and the clean-up's have in common. */}}
{{- define "ngaplb.podSettings" -}}
automountServiceAccountToken: false
enableServiceLinks: false
hostNetwork: {{ empty .Values.multus.networks }}
{{- with .Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- with .Values.priorityClassName }}
priorityClassName: {{ quote . }}
{{- end }}
{{- with .Values.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
{{- if not .Values.nodes }}
nodeSelector: { {{- quote .Values.nodeLabel }}: "true"}
{{- end }}
{{- end -}}

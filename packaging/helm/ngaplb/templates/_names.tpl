{{/* Short enough for the suffixes of Services and Jobs. */}}
{{- define "ngaplb.name" -}}
{{- ternary .Release.Name (printf "%s-ngaplb" .Release.Name) (contains "ngaplb" .Release.Name) | replace "." "-" | trunc 53 | trimSuffix "-" -}}
{{- end -}}

{{- define "ngaplb.selector" -}}
app.kubernetes.io/name: ngaplb
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: balancer
{{- end -}}

{{- define "ngaplb.labels" -}}
app.kubernetes.io/name: ngaplb
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{/* Takes the root, and an image's values. */}}
{{- define "ngaplb.image" -}}
{{- $image := index . 1 -}}
image: {{ printf "%s:%s" $image.repository ($image.tag | default (index . 0).Chart.AppVersion) | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
{{- end -}}

{{- define "ngaplb.isPair" -}}
{{- if eq (len .Values.nodes) 2 }}true{{ end -}}
{{- end -}}

{{/* A new pod of Multus has a new network namespace, which may abort associations before ngaplb runs in it. */}}
{{- define "ngaplb.losesGNBsWithPod" -}}
{{- if and .Values.multus.networks (not (include "ngaplb.isPair" .)) }}true{{ end -}}
{{- end -}}

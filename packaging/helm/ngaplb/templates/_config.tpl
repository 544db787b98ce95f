{{/* The configuration file of a release that is no pair. */}}
{{- define "ngaplb.config" -}}
{{- $config := deepCopy .Values.config -}}
{{- $_ := set $config "state_dir" (include "ngaplb.stateDir" .) -}}
{{- $_ = set $config "control_socket" "/run/ngaplb/ctl.sock" -}}
{{- $_ = set $config "metrics" (dict "listen" (printf "[${POD_IP}]:%d" (int .Values.metrics.port))) -}}
{{- with $config.instances }}{{ $_ = set . "key_file" "/etc/ngaplb-instances/instances.key" }}{{ end -}}
{{- with .Values.discovery }}{{ if .enabled -}}
  {{- $service := .service | default (printf "%s-amfs" (include "ngaplb.name" $)) -}}
  {{- if not (contains "." $service) }}{{ $service = printf "%s.%s" $service $.Release.Namespace }}{{ end -}}
  {{- $discovered := dict "name" "amf" "address" (printf "%s.svc.%s.:%d" $service .clusterDomain (int .port)) -}}
  {{- $listed := default list $config.amfs -}}
  {{- if not (kindIs "slice" $listed) }}{{ $listed = list $listed }}{{ end -}}
  {{- $_ = set $config "amfs" (append $listed (merge $discovered .amf)) -}}
{{- end }}{{ end -}}
{{- toYaml $config -}}
{{- end -}}

{{/* That of one node of a pair. Takes the root, and the node's index. */}}
{{- define "ngaplb.pairConfig" -}}
{{- $root := index . 0 -}}
{{- $local := index $root.Values.nodes (index . 1) -}}
{{- $peer := index $root.Values.nodes (sub 1 (index . 1)) -}}
{{- $pair := dict "local" $local.link "peer" $peer.link "key_file" "/etc/ngaplb-pair/pair.key" -}}
{{- merge (include "ngaplb.config" $root | fromYaml) (dict "pair" $pair) | toYaml -}}
{{- end -}}

{{/* Takes the same. packaging/keepalived.conf gives the reason for each setting. */}}
{{- define "ngaplb.keepalivedConfig" -}}
{{- $values := (index . 0).Values -}}
global_defs {
    vrrp_version 3
    script_user root
    enable_script_security
    vrrp_rt_priority 50
    vrrp_rlimit_rttime 1000000
    vrrp_no_swap
    vrrp_startup_delay 5
    vrrp_higher_prio_send_advert true
    vrrp_garp_master_refresh 10
}
vrrp_script ngaplb {
    script "/usr/bin/ngaplb ctl status"
    interval 1
    fall 10
    timeout 3
}
vrrp_instance n2 {
    interface {{ $values.keepalived.interface }}
    virtual_router_id {{ int $values.keepalived.virtualRouterId }}
    priority {{ sub 250 (mul 10 (index . 1)) }}
    advert_int 0.1
    state BACKUP
    nopreempt
    virtual_ipaddress {
        {{- range $values.keepalived.addresses }}
        {{ .address }} dev {{ .device }}
        {{- end }}
    }
    track_script {
        ngaplb
    }
}
{{- end -}}

{{- define "ngaplb.files" -}}
{{- if include "ngaplb.isPair" . -}}
{{- range $i, $node := .Values.nodes }}
{{ $node.name }}.yaml: |
  {{- include "ngaplb.pairConfig" (list $ $i) | nindent 2 }}
{{- if $.Values.keepalived.enabled }}
{{ $node.name }}.keepalived.conf: |
  {{- include "ngaplb.keepalivedConfig" (list $ $i) | nindent 2 }}
{{- end }}
{{- with $node.addresses }}
{{ $node.name }}.addresses: |
  {{- range . }}
  address replace {{ .address }} dev {{ .device }}
  {{- end }}
{{- end }}
{{- end }}
{{- else }}
config.yaml: |
  {{- include "ngaplb.config" . | nindent 2 }}
{{- end }}
{{- end -}}

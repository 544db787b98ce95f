{{/* The rules between values, which the schema cannot give a good message for. */}}
{{- define "ngaplb.validate" -}}
{{- $v := .Values -}}
{{- range list "state_dir" "control_socket" "metrics" -}}
  {{- if hasKey $v.config . }}{{ fail (printf "config.%s is set by the chart: remove it" .) }}{{ end -}}
{{- end -}}
{{- range list "local" "peer" "key_file" -}}
  {{- if hasKey (default dict $v.config.pair) . }}{{ fail (printf "config.pair.%s is set by the chart: give nodes[].link and pair.keySecret" .) }}{{ end -}}
{{- end -}}
{{- if not (or $v.discovery.enabled $v.config.amfs) }}{{ fail "there is no AMF: turn discovery on, or give config.amfs" }}{{ end -}}
{{- if and $v.discovery.service $v.discovery.selector }}{{ fail "give discovery.service or discovery.selector, not both" }}{{ end -}}
{{- if and $v.config.instances (or (not $v.instances.keySecret) $v.config.instances.key_file) }}{{ fail "config.instances needs instances.keySecret in place of key_file" }}{{ end -}}
{{- $listensOnNode := contains "NODE_IP" (toJson $v.config.listen) -}}
{{- if and $v.multus.networks $listensOnNode }}{{ fail "with Multus, set config.listen to the pod's address or interface on that network" }}{{ end -}}

{{- if include "ngaplb.isPair" . -}}
  {{- if $listensOnNode }}{{ fail "a pair needs a config.listen address that moves between the nodes" }}{{ end -}}
  {{- if not $v.config.source }}{{ fail "a pair needs config.source: its address toward the AMFs, which moves too" }}{{ end -}}
  {{- if not $v.pair.keySecret }}{{ fail "a pair needs pair.keySecret" }}{{ end -}}
  {{- if eq (first $v.nodes).name (last $v.nodes).name }}{{ fail "a pair needs two different nodes" }}{{ end -}}
  {{- range $v.nodes -}}
    {{- if not .link }}{{ fail (printf "node %s needs `link`: its address on the pair's link" .name) }}{{ end -}}
    {{- if and $v.multus.networks (not .addresses) }}{{ fail (printf "with Multus, node %s needs `addresses`" .name) }}{{ end -}}
  {{- end -}}
  {{- if and $v.multus.networks (not $v.keepalived.enabled) }}{{ fail "a pair on Multus needs keepalived.enabled: nothing else can reach the pods' devices" }}{{ end -}}
  {{- range $v.multus.networks -}}
    {{- if .ips }}{{ fail (printf "both pods of a pair would get the ips of network %s: use nodes[].addresses and keepalived.addresses" .name) }}{{ end -}}
  {{- end -}}
{{- else if or $v.keepalived.enabled $v.pair.keySecret $v.config.pair -}}
  {{- fail "keepalived and pair are for a pair: name two nodes" -}}
{{- end -}}

{{- range $v.nodes -}}
  {{- if and .addresses (not (and $v.multus.networks (include "ngaplb.isPair" $))) }}{{ fail "nodes[].addresses is only for a pair on Multus" }}{{ end -}}
{{- end -}}
{{- if and $v.keepalived.enabled (not (and $v.keepalived.interface $v.keepalived.addresses)) -}}
  {{- fail "keepalived needs keepalived.interface and keepalived.addresses" -}}
{{- end -}}
{{- end -}}

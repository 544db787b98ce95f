# One release is one ngaplb: a pod on one node, or a pair on two.

image:
  # `make image` builds it. Push it to a registry that your nodes can reach.
  repository: ngaplb
  # The chart's appVersion, if empty.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The node that it runs on, by name, or the two of a pair:
#   - name: worker-1
#     link: 10.0.3.1         # a pair only: its address on the link between the two
#     addresses:             # a pair on Multus only: the pod's addresses that do not move
#       - {address: 10.0.3.1/24, device: sync}
nodes: []
# Used while `nodes` is empty. Give one node this label.
nodeLabel: ngaplb

# ngaplb's configuration file, with any key of the manual but those that the chart sets: state_dir,
# control_socket, metrics, each key_file, and a pair's local and peer. ${NODE_IP} and ${POD_IP} are set.
# Put an SD in quotes, and write no number with a leading zero: Helm would read that as octal.
config:
  listen: ["${NODE_IP}"]

# The AMFs are the ready pods behind a headless Service, and any in config.amfs.
discovery:
  enabled: true
  # The chart makes a Service for the pods with these labels, in the release's namespace.
  # If empty, it is {app: amf}.
  selector: {}
  # Or name a headless Service that exists, as NAME or NAME.NAMESPACE.
  service: ""
  port: 38412
  clusterDomain: cluster.local
  # Further keys for those AMFs, such as {shared_context: true}.
  amf: {}

multus:
  # Networks to attach, as in the annotation k8s.v1.cni.cncf.io/networks. With none, the pod is on
  # the node's own network.
  #   - {name: n2, interface: n2, ips: [10.0.1.1/24]}
  networks: []

pair:
  # A Secret whose item `pair.key` has 64 hexadecimal digits. A pair needs it.
  keySecret: ""

instances:
  # A Secret whose item `instances.key` has 64 hexadecimal digits. config.instances needs it.
  keySecret: ""

# Moves a pair's `listen` and `source` addresses. Leave it off if something on the nodes does that.
keepalived:
  enabled: false
  # `make image-keepalived` builds it.
  image: {repository: ngaplb-keepalived, tag: "", pullPolicy: IfNotPresent}
  # The device for VRRP. Never the pair's link.
  interface: ""
  virtualRouterId: 38
  #   - {address: 10.0.1.1/24, device: n2}
  addresses: []
  resources: {}

metrics:
  # On the pod's address, which on the node's network is the node's. The probes use it too.
  port: 9412
  # These two need the Prometheus Operator.
  serviceMonitor: {enabled: false, interval: 15s, labels: {}}
  alerts: {enabled: false, labels: {}}
  # A ConfigMap for Grafana's sidecar.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

# After `helm uninstall`, a Job on each node removes the datapath, which outlives the pod.
cleanup:
  enabled: true

securityContext:
  runAsUser: 0
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
    add: [BPF, PERFMON, NET_ADMIN, NET_RAW]
  # Some runtimes' default profile allows BPF only with SYS_ADMIN.
  seccompProfile: {type: Unconfined}

# The tables count as the pod's memory. A CPU limit would stall the daemon, and with it the gNBs.
resources:
  requests: {cpu: 500m, memory: 256Mi}
tolerations: []
priorityClassName: ""
podAnnotations: {}
podLabels: {}

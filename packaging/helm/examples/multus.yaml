# A pod with an interface on the gNBs' network, from the NetworkAttachmentDefinition `n2` with static
# IPAM. It reaches the AMFs by the cluster's own network.
nodes:
  - name: worker-1
multus:
  networks:
    - {name: n2, interface: n2, ips: [10.0.1.1/24]}
config:
  listen: n2
discovery:
  selector: {app.kubernetes.io/name: amf}

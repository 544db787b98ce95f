# A pair on three NetworkAttachmentDefinitions without IPAM: the pods set every address. The AMFs
# are on the network `core`, which a Service does not list, so they are named here.
nodes:
  - name: worker-1
    link: 10.0.3.1
    addresses:
      - {address: 10.0.1.101/24, device: n2}
      - {address: 10.0.2.101/24, device: core}
      - {address: 10.0.3.1/24, device: sync}
  - name: worker-2
    link: 10.0.3.2
    addresses:
      - {address: 10.0.1.102/24, device: n2}
      - {address: 10.0.2.102/24, device: core}
      - {address: 10.0.3.2/24, device: sync}
multus:
  networks:
    - {name: n2, interface: n2}
    - {name: core, interface: core}
    - {name: sync, interface: sync}
config:
  listen: [10.0.1.1]
  source: [10.0.2.1]
  amfs:
    - {name: amf0, address: 10.0.2.11}
    - {name: amf1, address: 10.0.2.12}
discovery:
  enabled: false
pair:
  keySecret: ngaplb-pair
keepalived:
  enabled: true
  interface: n2
  addresses:
    - {address: 10.0.1.1/24, device: n2}
    - {address: 10.0.2.1/24, device: core}

# A pair on two nodes' own networks. eth0 faces the gNBs, and eth1 the AMFs.
nodes:
  - {name: worker-1, link: 10.0.3.1}
  - {name: worker-2, link: 10.0.3.2}
config:
  listen: [10.0.1.1]
  source: [10.0.2.1]
pair:
  keySecret: ngaplb-pair
keepalived:
  enabled: true
  interface: eth0
  addresses:
    - {address: 10.0.1.1/24, device: eth0}
    - {address: 10.0.2.1/24, device: eth1}

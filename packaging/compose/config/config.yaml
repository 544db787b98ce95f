listen: [10.38.1.10]
amfs:
  - {name: amf0, address: 10.38.2.11}
  - {name: amf1, address: 10.38.2.12}

# One node's own network, in front of the pods of amfs/open5gs.yaml, with all the monitoring.
nodes:
  - name: worker-1
config:
  listen: [10.0.1.1]
  allow_gnbs: [10.0.1.0/24]
  limits: {ues: 1000000}
discovery:
  service: amf
metrics:
  serviceMonitor: {enabled: true}
  alerts: {enabled: true}
  dashboard: {enabled: true}
resources:
  requests: {cpu: "1", memory: 512Mi}

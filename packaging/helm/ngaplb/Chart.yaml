apiVersion: v2
name: ngaplb
description: A load balancer for 5G N2 signalling that steers each UE, in XDP
type: application
version: 0.1.0
appVersion: 0.1.0
# For the sleep in a preStop hook.
kubeVersion: ">=1.30.0-0"
keywords: [5g, amf, ngap, sctp, xdp]

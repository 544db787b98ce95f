# Untried: no cluster was at hand. It runs ngaplb on each node labelled ngaplb=true, before the
# pods labelled app=amf. Set the image and the listen address.
#
# Deleting the DaemonSet leaves the datapath on the node: run `ngaplb cleanup` there.
apiVersion: v1
kind: Service
metadata:
  name: amf-n2
  namespace: default
spec:
  clusterIP: None
  selector:
    app: amf
  ports:
    - {name: ngap, protocol: SCTP, port: 38412}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: ngaplb
  namespace: default
data:
  config.yaml: |
    listen: [10.0.1.1]
    amfs:
      - name: amf
        address: amf-n2.default.svc.cluster.local
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: ngaplb
  namespace: default
spec:
  selector:
    matchLabels: {app: ngaplb}
  template:
    metadata:
      labels: {app: ngaplb}
    spec:
      nodeSelector: {ngaplb: "true"}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      containers:
        - name: ngaplb
          image: ngaplb:0.1.0
          securityContext:
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add: [BPF, PERFMON, NET_ADMIN, NET_RAW]
          livenessProbe:
            httpGet: {host: 127.0.0.1, port: 9412, path: /healthz}
          readinessProbe:
            httpGet: {host: 127.0.0.1, port: 9412, path: /readyz}
          volumeMounts:
            - {name: config, mountPath: /etc/ngaplb}
            - {name: state, mountPath: /run/ngaplb}
            - {name: bpffs, mountPath: /sys/fs/bpf}
      volumes:
        - name: config
          configMap: {name: ngaplb}
        # On the node, so that the next pod adopts the associations.
        - name: state
          hostPath: {path: /run/ngaplb, type: DirectoryOrCreate}
        - name: bpffs
          hostPath: {path: /sys/fs/bpf}

# Open5GS AMFs that can be scaled: replica N has AMF Pointer N. Replicas of a Deployment would all
# announce one GUAMI, and nothing could bring a returning UE back to its own.
#
# Set the image, the PLMN, the TAC, the slices and the SCP's address to those of your core.
apiVersion: v1
kind: Service
metadata:
  name: amf
spec:
  clusterIP: None
  selector: {app: amf}
  ports:
    - {name: ngap, protocol: SCTP, port: 38412}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: amf
spec:
  serviceName: amf
  replicas: 2
  selector:
    matchLabels: {app: amf}
  template:
    metadata:
      labels: {app: amf}
    spec:
      containers:
        - name: amf
          image: open5gs:2.7.7
          env:
            - name: POINTER
              valueFrom: {fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          command:
            - /bin/sh
            - -ec
            - |
              [ "$POINTER" -le 63 ] || { echo "an AMF Pointer is 63 at most" >&2; exit 1; }
              cat >"${TMPDIR:-/tmp}/amf.yaml" <<END
              amf:
                amf_name: open5gs-amf$POINTER
                guami:
                  - plmn_id: {mcc: 999, mnc: 70}
                    amf_id: {region: 2, set: 1, pointer: $POINTER}
                ngap:
                  server: [{address: $POD_IP}]
                # Its own address and not a Service's, since the other functions must reach this replica.
                sbi:
                  server: [{address: $POD_IP, port: 7777}]
                  client:
                    scp: [{uri: "http://scp:7777"}]
                tai:
                  - plmn_id: {mcc: 999, mnc: 70}
                    tac: 1
                plmn_support:
                  - plmn_id: {mcc: 999, mnc: 70}
                    s_nssai: [{sst: 1}]
                security:
                  integrity_order: [NIA2, NIA1, NIA0]
                  ciphering_order: [NEA0, NEA1, NEA2]
                network_name: {full: Open5GS}
                time:
                  t3512: {value: 540}
              END
              exec open5gs-amfd -c "${TMPDIR:-/tmp}/amf.yaml"
          readinessProbe:
            tcpSocket: {port: 7777}

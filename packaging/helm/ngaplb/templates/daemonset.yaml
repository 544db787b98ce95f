{{- include "ngaplb.validate" . -}}
{{- $isPair := include "ngaplb.isPair" . -}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ include "ngaplb.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "ngaplb.labels" . | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "ngaplb.selector" . | nindent 6 }}
  {{- if include "ngaplb.losesGNBsWithPod" . }}
  updateStrategy: {type: OnDelete}
  {{- else }}
  updateStrategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 1, maxSurge: 0}
  {{- end }}
  {{- if $isPair }}
  # The new pod's keepalived must be past its start-up delay before the other pod goes.
  minReadySeconds: 15
  {{- end }}
  template:
    metadata:
      labels:
        {{- include "ngaplb.selector" . | nindent 8 }}
        {{- with .Values.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      annotations:
        kubectl.kubernetes.io/default-container: ngaplb
        checksum/config: {{ include "ngaplb.files" . | sha256sum | quote }}
        {{- with .Values.multus.networks }}
        k8s.v1.cni.cncf.io/networks: {{ toJson . | quote }}
        {{- end }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "ngaplb.podSettings" . | nindent 6 }}
      dnsPolicy: ClusterFirstWithHostNet
      {{- with .Values.nodes }}
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
              {{- range . }}
              - matchFields:
                  - {key: metadata.name, operator: In, values: [{{ quote .name }}]}
              {{- end }}
      {{- end }}
      {{- if and $isPair .Values.multus.networks }}
      # Not keepalived's static addresses: it would take the link's away in the midst of a handover.
      initContainers:
        - name: addresses
          {{- include "ngaplb.image" (list . .Values.keepalived.image) | nindent 10 }}
          command: [ip]
          args: [-batch, "/etc/ngaplb/$(NODE_NAME).addresses"]
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [NET_ADMIN]}
          volumeMounts:
            - {name: config, mountPath: /etc/ngaplb, readOnly: true}
      {{- end }}
      containers:
        - name: ngaplb
          {{- include "ngaplb.image" (list . .Values.image) | nindent 10 }}
          args: [run, --config, "/etc/ngaplb/{{ if $isPair }}$(NODE_NAME){{ else }}config{{ end }}.yaml"]
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: NODE_IP
              valueFrom: {fieldRef: {fieldPath: status.hostIP}}
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          ports:
            - {name: metrics, containerPort: {{ int .Values.metrics.port }}}
          startupProbe:
            httpGet: {port: metrics, path: /healthz}
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: {port: metrics, path: /healthz}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {port: metrics, path: {{ if $isPair }}/pairz{{ else }}/readyz{{ end }}}
            periodSeconds: 2
            timeoutSeconds: 2
          {{- if .Values.keepalived.enabled }}
          # keepalived hands the addresses over meanwhile.
          lifecycle:
            preStop: {sleep: {seconds: 3}}
          {{- end }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          resources: {{ toJson .Values.resources }}
          volumeMounts:
            - {name: config, mountPath: /etc/ngaplb, readOnly: true}
            {{- include "ngaplb.stateMounts" . | nindent 12 }}
            {{- if $isPair }}
            - {name: pair-key, mountPath: /etc/ngaplb-pair, readOnly: true}
            {{- end }}
            {{- if .Values.instances.keySecret }}
            - {name: instances-key, mountPath: /etc/ngaplb-instances, readOnly: true}
            {{- end }}
        {{- with .Values.keepalived }}{{ if .enabled }}
        - name: keepalived
          {{- include "ngaplb.image" (list $ .image) | nindent 10 }}
          args: [--use-file, "/etc/ngaplb/$(NODE_NAME).keepalived.conf"]
          env:
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
          securityContext:
            runAsUser: 0
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
              add: [NET_ADMIN, NET_RAW, SYS_NICE, IPC_LOCK, SETUID, SETGID]
          resources: {{ toJson .resources }}
          volumeMounts:
            - {name: config, mountPath: /etc/ngaplb, readOnly: true}
            - {name: state, mountPath: /run/ngaplb}
        {{- end }}{{ end }}
      volumes:
        - name: config
          configMap: {name: {{ include "ngaplb.name" . }}}
        {{- include "ngaplb.stateVolumes" . | nindent 8 }}
        {{- if $isPair }}
        - name: pair-key
          secret: {secretName: {{ quote .Values.pair.keySecret }}, defaultMode: 256}
        {{- end }}
        {{- with .Values.instances.keySecret }}
        - name: instances-key
          secret: {secretName: {{ quote . }}, defaultMode: 256}
        {{- end }}

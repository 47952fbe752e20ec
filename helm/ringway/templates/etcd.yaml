{{- $etcd := .Values.etcd }}
{{- if not $etcd.addresses }}
{{- $name := print (include "ringway.name" .) "-etcd" -}}
# Not a Deployment, which may run two pods at once. Each would have a record of its own.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "ringway.metadata" (list . "etcd" "etcd") | nindent 2 }}
spec:
  serviceName: {{ $name }}
  replicas: 1
  # Otherwise a pod that never gets ready would not be replaced by a corrected one.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "ringway.selector" (list . "etcd") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "ringway.podLabels" (list . "etcd") | nindent 8 }}
      {{- with $etcd.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      {{- include "ringway.podSettings" (list . "etcd") | nindent 6 }}
      containers:
        - name: etcd
          {{- include "ringway.container" (list . $etcd.image.repository $etcd.image.tag) | nindent 10 }}
          command: [etcd]
          args:
            - --data-dir=/var/lib/etcd/data
            - --listen-client-urls=http://0.0.0.0:2379
            - --advertise-client-urls=http://{{ $name }}.{{ .Release.Namespace }}.svc:2379
            # By default etcd keeps every revision, until it is full.
            - --auto-compaction-retention=1h
          ports:
            - {name: client, containerPort: 2379}
          startupProbe:
            httpGet: {path: /health, port: client}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            tcpSocket: {port: client}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /health, port: client}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ toJson $etcd.resources }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/etcd}
  {{- if $etcd.persistence.enabled }}
  # The record describes servers that go with the release, so a later release must not find it.
  persistentVolumeClaimRetentionPolicy: {whenDeleted: Delete}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $etcd.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ quote $etcd.persistence.size }}}
  {{- else }}
      volumes:
        - {name: data, emptyDir: {}}
  {{- end }}
---
# With a cluster IP, the proxies find a new pod without waiting for DNS.
apiVersion: v1
kind: Service
metadata:
  {{- include "ringway.metadata" (list . "etcd" "etcd") | nindent 2 }}
spec:
  selector:
    {{- include "ringway.selector" (list . "etcd") | nindent 4 }}
  ports:
    - {name: client, port: 2379}
{{- end }}

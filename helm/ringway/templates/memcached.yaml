{{- $memcached := .Values.memcached }}
{{- if not $memcached.existingService.name }}
{{- $name := include "ringway.name" . }}
{{- $tls := .Values.tls.servers }}
{{- $logins := .Values.logins }}
{{- $memory := dict "memory" (printf "%dMi" (add (div (mul $memcached.memoryMB 5) 4) 64)) -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "ringway.metadata" (list . "memcached" "memcached") | nindent 2 }}
spec:
  serviceName: {{ $name }}-memcached
  replicas: {{ int $memcached.replicas }}
  # Scaling by several servers is then one resize. A rollout still takes one server at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "ringway.selector" (list . "memcached") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "ringway.podLabels" (list . "memcached") | nindent 8 }}
      annotations:
        {{- merge (dict "kubectl.kubernetes.io/default-container" "gate") $memcached.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- include "ringway.podSettings" (list . "memcached") | nindent 6 }}
      terminationGracePeriodSeconds: {{ add $memcached.gate.timeoutSeconds 15 }}
      # Kubernetes stops a native sidecar only after the main container, so memcached serves on
      # until the gate has seen its items move.
      initContainers:
        - name: memcached
          restartPolicy: Always
          {{- include "ringway.container" (list . $memcached.image.repository $memcached.image.tag) | nindent 10 }}
          command: [memcached]
          args:
            - --memory-limit={{ int $memcached.memoryMB }}
            {{- if $tls.secret }}
            - --enable-ssl
            - --extended=ssl_chain_cert=/etc/memcached/tls/tls.crt,ssl_key=/etc/memcached/tls/tls.key
            {{- if $tls.mutual }}
            - --extended=ssl_verify_mode=2,ssl_ca_cert=/etc/memcached/tls/ca.crt
            {{- end }}
            {{- end }}
            {{- if $logins.servers }}
            - --auth-file=/etc/memcached/logins/users
            {{- end }}
            {{- range $memcached.extraArgs }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - {name: memcache, containerPort: 11211}
          startupProbe:
            tcpSocket: {port: 11211}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            tcpSocket: {port: 11211}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            tcpSocket: {port: 11211}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ $memcached.resources | default (dict "requests" (merge (dict "cpu" "100m") $memory) "limits" $memory) | toJson }}
          {{- if or $tls.secret $logins.servers }}
          volumeMounts:
            {{- if $tls.secret }}
            - {name: tls, mountPath: /etc/memcached/tls, readOnly: true}
            {{- end }}
            {{- if $logins.servers }}
            - {name: logins, mountPath: /etc/memcached/logins, readOnly: true}
            {{- end }}
          {{- end }}
      containers:
        - name: gate
          {{- include "ringway.ownContainer" (list . $memcached.gate.imageTag) | nindent 10 }}
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          args:
            - gate
            - {{ $name }}-admin.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}:22222
            - $(POD_NAME).{{ include "ringway.servers" . }}.{{ .Values.clusterDomain }}:11211
            - --timeout={{ int $memcached.gate.timeoutSeconds }}s
            - --notice={{ int $memcached.gate.noticeSeconds }}s
            {{- if $logins.admin }}
            - --auth-file=/etc/ringway-secrets/logins-admin/users
          volumeMounts:
            - {name: logins-admin, mountPath: /etc/ringway-secrets/logins-admin, readOnly: true}
            {{- end }}
          resources: {{ toJson $memcached.gate.resources }}
      {{- if or $tls.secret $logins.servers $logins.admin }}
      volumes:
        {{- range $volume, $secret := dict "tls" $tls.secret "logins" $logins.servers "logins-admin" $logins.admin }}
        {{- if $secret }}
        - name: {{ $volume }}
          secret: {secretName: {{ quote $secret }}}
        {{- end }}
        {{- end }}
      {{- end }}
---
# It lists only ready pods. A pod that is told to stop leaves DNS at once, and that is how the
# proxies know to move its items.
apiVersion: v1
kind: Service
metadata:
  {{- include "ringway.metadata" (list . "memcached" "memcached") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "ringway.selector" (list . "memcached") | nindent 4 }}
  ports:
    - {name: memcache, port: 11211}
{{- end }}

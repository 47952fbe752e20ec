{{- $proxy := .Values.proxy }}
{{- $secrets := include "ringway.secrets" . | fromJson }}
{{- /*
A changed file starts new proxies, and is not reloaded. So settings that need a restart take effect,
and a file that the proxy refuses stops the rollout while the old proxies serve.
*/}}
{{- $checksum := dict "checksum/config" (include "ringway.config" (list . false) | sha256sum) -}}
apiVersion: apps/v1
kind: {{ $proxy.kind }}
metadata:
  {{- include "ringway.metadata" (list . "proxy") | nindent 2 }}
spec:
  {{- if eq $proxy.kind "Deployment" }}
  replicas: {{ int $proxy.replicas }}
  {{- end }}
  # A new proxy starts before an old one stops, so a node of a DaemonSet is never without one.
  {{ ternary "strategy" "updateStrategy" (eq $proxy.kind "Deployment") }}:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "ringway.selector" (list . "proxy") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "ringway.podLabels" (list . "proxy") | nindent 8 }}
      annotations:
        {{- merge $checksum $proxy.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- include "ringway.podSettings" (list . "proxy") | nindent 6 }}
      terminationGracePeriodSeconds: {{ int $proxy.terminationGracePeriodSeconds }}
      containers:
        - name: ringway
          {{- include "ringway.ownContainer" (list . "") | nindent 10 }}
          args: [-c, /etc/ringway/ringway.ini]
          ports:
            - {name: memcache, containerPort: 11211}
            - {name: admin, containerPort: 22222}
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
            failureThreshold: 6
          {{- if $proxy.stopDelaySeconds }}
          lifecycle:
            preStop:
              sleep: {seconds: {{ int $proxy.stopDelaySeconds }}}
          {{- end }}
          resources: {{ toJson $proxy.resources }}
          volumeMounts:
            - {name: config, mountPath: /etc/ringway, readOnly: true}
            {{- range $folder, $_ := $secrets }}
            - {name: {{ $folder }}, mountPath: /etc/ringway-secrets/{{ $folder }}, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ include "ringway.name" . | quote }}}
        {{- range $folder, $secret := $secrets }}
        - name: {{ $folder }}
          secret:
            secretName: {{ quote $secret.name }}
            items:
              {{- range $secret.files }}
              - {key: {{ . }}, path: {{ . }}}
              {{- end }}
        {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "ringway.metadata" (list . "proxy") | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- if eq $proxy.kind "DaemonSet" }}
  internalTrafficPolicy: Local
  {{- end }}
  selector:
    {{- include "ringway.selector" (list . "proxy") | nindent 4 }}
  ports:
    - {name: memcache, port: {{ int .Values.service.port }}, targetPort: memcache}
---
# A service of its own, so that a load balancer for clients does not publish the admin port, and so
# that a gate on a node without a proxy can reach one.
apiVersion: v1
kind: Service
metadata:
  {{- include "ringway.metadata" (list . "admin" "admin") | nindent 2 }}
spec:
  selector:
    {{- include "ringway.selector" (list . "proxy") | nindent 4 }}
  ports:
    - {name: admin, port: 22222, targetPort: admin}

{{- if .Values.networkPolicy.enabled }}
{{- $proxies := dict "podSelector" (dict "matchLabels" (include "ringway.selector" (list . "proxy") | fromYaml)) }}
{{- $gates := dict "podSelector" (dict "matchLabels" (include "ringway.selector" (list . "memcached") | fromYaml)) }}
{{- $sidecars := dict "podSelector" (dict "matchLabels" (dict "ringway-sidecar" (include "ringway.name" .))) -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "ringway.metadata" (list . "proxy" "proxy") | nindent 2 }}
spec:
  podSelector: {{ toJson $proxies.podSelector }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 11211}]
    - ports: [{port: 22222}]
      from: {{ prepend .Values.networkPolicy.adminFrom $gates | toJson }}
{{- range $component, $wanted := dict "memcached" (not .Values.memcached.existingService.name) "etcd" (not .Values.etcd.addresses) }}
{{- if $wanted }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "ringway.metadata" (list $ $component $component) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "ringway.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - from: {{ list $proxies $sidecars | toJson }}
{{- end }}
{{- end }}
{{- end }}

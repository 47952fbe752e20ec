{{- /* A drain passes a DaemonSet by. A budget for etcd's one member would block every drain. */}}
{{- if .Values.podDisruptionBudgets.enabled }}
{{- range $component, $wanted := dict "proxy" (eq .Values.proxy.kind "Deployment") "memcached" (not .Values.memcached.existingService.name) }}
{{- if $wanted }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "ringway.metadata" (list $ $component $component) | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "ringway.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
{{- end }}

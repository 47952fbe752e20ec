apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "ringway.metadata" (list . "proxy") | nindent 2 }}
data:
  {{- dict "ringway.ini" (include "ringway.config" (list . false)) "sidecar.ini" (include "ringway.config" (list . true)) | toYaml | nindent 2 }}

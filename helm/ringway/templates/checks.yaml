{{- /* Mistakes that values.schema.json cannot see. This file makes no object. */ -}}

{{- range $peer, $tls := .Values.tls }}
{{- if and $tls.mutual (not $tls.secret) }}
{{- fail (printf "tls.%s.mutual needs tls.%s.secret" $peer $peer) }}
{{- end }}
{{- end }}

{{- if and (or .Values.tls.etcd.secret .Values.logins.etcd) (not .Values.etcd.addresses) }}
{{- fail "tls.etcd and logins.etcd need etcd.addresses: the chart's own etcd has neither TLS nor users" }}
{{- end }}

{{- if le (int .Values.proxy.terminationGracePeriodSeconds) (int .Values.proxy.stopDelaySeconds) }}
{{- fail "proxy.terminationGracePeriodSeconds must be more than proxy.stopDelaySeconds, or a proxy is killed before it drains" }}
{{- end }}

{{- /*
Behind a cluster IP the servers would look like one whose contents change with each connection, and
reads would be stale. Whoever installs may have no right to look into another namespace.
*/ -}}
{{- $existing := .Values.memcached.existingService }}
{{- if and $existing.name (has $existing.namespace (list "" .Release.Namespace)) }}
{{- $address := lookup "v1" "Service" .Release.Namespace $existing.name | dig "spec" "clusterIP" "None" }}
{{- if ne $address "None" }}
{{- fail (printf "the service %s is not headless: make one with `clusterIP: None` and the same selector" $existing.name) }}
{{- end }}
{{- end }}

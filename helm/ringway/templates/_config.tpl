{{/*
A value as the config file's text. Between single quotes nothing is a comment or a variable, and
there are no escapes, so a single quote goes between double ones. Helm holds numbers as floats, and
only as JSON does it print a million without an exponent.
*/}}
{{- define "ringway.text" -}}
{{- if not (kindIs "string" .) -}}
{{ toJson . }}
{{- else if regexMatch "^[-_./:A-Za-z0-9]+$" . -}}
{{ . }}
{{- else -}}
'{{ replace "'" `'"'"'` . }}'
{{- end -}}
{{- end -}}

{{- define "ringway.settings" -}}
{{- range $name, $value := . }}
{{- if not (kindIs "invalid" $value) }}
{{ $name }} = {{ include "ringway.text" $value }}
{{- end }}
{{- end }}
{{- end -}}

{{/*
The config file. Takes (list $ IS_SIDECAR). A sidecar is a member of the same fleet that listens on
loopback only, and so asks its clients for neither TLS nor a login.
*/}}
{{- define "ringway.config" -}}
{{- $ := first . -}}
{{- $sidecar := last . -}}
{{- $tls := $.Values.tls -}}
{{- $logins := $.Values.logins -}}
{{- $host := ternary "127.0.0.1" "0.0.0.0" $sidecar -}}
{{- $servers := print (include "ringway.servers" $) "." $.Values.clusterDomain -}}
{{- $ownEtcd := printf "%s-etcd.%s.svc.%s:2379" (include "ringway.name" $) $.Release.Namespace $.Values.clusterDomain -}}
{{- $port := ternary $.Values.memcached.existingService.port "memcache" (not (empty $.Values.memcached.existingService.name)) -}}
[proxy]
admin = {{ $host }}:22222
{{- if $sidecar }}
watch_config = yes
{{- else if $logins.admin }}
admin_auth_file = /etc/ringway-secrets/logins-admin/users
{{- end }}
{{- range $.Values.etcd.addresses | default (list $ownEtcd) }}
etcd = {{ include "ringway.text" . }}
{{- end }}
etcd_prefix = {{ include "ringway.text" ($.Values.etcd.prefix | default (printf "/ringway/%s/%s" $.Release.Namespace $.Release.Name)) }}
{{- if $tls.etcd.secret }}
etcd_tls_ca = /etc/ringway-secrets/tls-etcd/ca.crt
{{- if $tls.etcd.mutual }}
etcd_tls_cert = /etc/ringway-secrets/tls-etcd/tls.crt
etcd_tls_key = /etc/ringway-secrets/tls-etcd/tls.key
{{- end }}
{{- end }}
{{- if $logins.etcd }}
etcd_auth_file = /etc/ringway-secrets/logins-etcd/users
{{- end }}
{{- include "ringway.settings" $.Values.proxy.settings }}

[pool main]
{{- if and $tls.clients.secret (not $sidecar) }}
listen = {{ $host }}:11211 tls=yes
tls_cert = /etc/ringway-secrets/tls-clients/tls.crt
tls_key = /etc/ringway-secrets/tls-clients/tls.key
{{- if $tls.clients.mutual }}
tls_client_ca = /etc/ringway-secrets/tls-clients/ca.crt
{{- end }}
{{- else }}
listen = {{ $host }}:11211
{{- end }}
{{- if and $logins.clients (not $sidecar) }}
auth_file = /etc/ringway-secrets/logins-clients/users
{{- end }}
{{- if kindIs "string" $port }}
discover = _{{ $port }}._tcp.{{ $servers }}
{{- else }}
discover = {{ $servers }}:{{ int $port }}
{{- end }}
{{- if $tls.servers.secret }}
server_tls = yes
server_tls_name = {{ include "ringway.text" ($tls.servers.name | default (include "ringway.servers" $)) }}
server_tls_ca = /etc/ringway-secrets/tls-servers/ca.crt
{{- if $tls.servers.mutual }}
server_tls_cert = /etc/ringway-secrets/tls-servers/tls.crt
server_tls_key = /etc/ringway-secrets/tls-servers/tls.key
{{- end }}
{{- end }}
{{- if $logins.servers }}
server_auth_file = /etc/ringway-secrets/logins-servers/users
{{- end }}
{{- include "ringway.settings" $.Values.pool }}
{{ end -}}

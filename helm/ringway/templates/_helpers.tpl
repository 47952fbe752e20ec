{{/*
A StatefulSet's name may have 52 characters, and "-memcached" takes ten. The hash keeps apart two
long names that begin alike.
*/}}
{{- define "ringway.name" -}}
{{- $name := ternary .Release.Name (print .Release.Name "-ringway") (contains "ringway" .Release.Name) -}}
{{- $name = .Values.fullnameOverride | default $name -}}
{{- if gt (len $name) 42 -}}
{{- $name = print (trunc 35 $name) "-" (sha256sum $name | trunc 6) -}}
{{- end -}}
{{- if not (regexMatch "^[a-z][-a-z0-9]*$" $name) -}}
{{- fail (printf "%s cannot name a service, which starts with a letter and has no dot: set fullnameOverride" $name) -}}
{{- end -}}
{{- $name -}}
{{- end -}}

{{/* The next four take (list $ COMPONENT), where COMPONENT is proxy, memcached, etcd or the like. */}}

{{- define "ringway.selector" -}}
app.kubernetes.io/name: ringway
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{/* A third item is what the object's name ends with. */}}
{{- define "ringway.metadata" -}}
{{- $ := first . -}}
name: {{ prepend (slice . 2) (include "ringway.name" $) | join "-" | quote }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "ringway.selector" (slice . 0 2) | nindent 2 }}
  app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $.Release.Service | quote }}
  helm.sh/chart: {{ print $.Chart.Name "-" $.Chart.Version | replace "+" "_" | quote }}
{{- end -}}

{{/* No version is among a pod's labels, or every release of the chart would restart every pod. */}}
{{- define "ringway.podLabels" -}}
{{- $own := get (first .).Values (last .) -}}
{{- merge (include "ringway.selector" . | fromYaml) $own.podLabels | toYaml -}}
{{- end -}}

{{- define "ringway.podSettings" -}}
{{- $ := first . -}}
{{- $own := get $.Values (last .) -}}
automountServiceAccountToken: false
# A service named memcached or etcd would otherwise set variables that those programs read.
enableServiceLinks: false
securityContext: {{ toJson $.Values.podSecurityContext }}
{{- with $.Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- range $field := list "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
{{- with get $own $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
{{- if and (hasKey $own "replicas") (ne (get $own "kind") "DaemonSet") (not $own.topologySpreadConstraints) }}
topologySpreadConstraints:
  {{- $selector := include "ringway.selector" . }}
  {{- range list "topology.kubernetes.io/zone" "kubernetes.io/hostname" }}
  - topologyKey: {{ . }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- $selector | nindent 8 }}
  {{- end }}
{{- end }}
{{- end -}}

{{/* Takes (list $ REPOSITORY TAG). */}}
{{- define "ringway.container" -}}
{{- $ := first . -}}
image: {{ print (index . 1) ":" (index . 2) | quote }}
imagePullPolicy: {{ $.Values.imagePullPolicy }}
securityContext: {{ toJson $.Values.securityContext }}
terminationMessagePolicy: FallbackToLogsOnError
{{- end -}}

{{/* A container of ringway's own image. Takes (list $ TAG), and the tag may be empty. */}}
{{- define "ringway.ownContainer" -}}
{{- $ := first . -}}
{{- $repository := required "set image.repository: build the image with `./dev image TAG`, and push it where your nodes can pull it" $.Values.image.repository -}}
{{- include "ringway.container" (list $ $repository (last . | default $.Values.image.tag | default $.Chart.AppVersion)) -}}
{{- end -}}

{{/* The servers' headless service, as SERVICE.NAMESPACE.svc. */}}
{{- define "ringway.servers" -}}
{{- $existing := .Values.memcached.existingService -}}
{{- if $existing.name -}}
{{ $existing.name }}.{{ $existing.namespace | default .Release.Namespace }}.svc
{{- else -}}
{{ include "ringway.name" . }}-memcached.{{ .Release.Namespace }}.svc
{{- end -}}
{{- end -}}

{{/*
The secrets that a proxy reads, as JSON: for each folder of /etc/ringway-secrets, the secret and
which of its keys. A proxy that only checks the other side's certificate is not given its key.
*/}}
{{- define "ringway.secrets" -}}
{{- $secrets := dict -}}
{{- range $peer, $tls := .Values.tls -}}
{{- if $tls.secret -}}
{{- $keys := ternary (list "tls.crt" "tls.key") (list "ca.crt") (eq $peer "clients") -}}
{{- $keys = ternary (list "tls.crt" "tls.key" "ca.crt") $keys $tls.mutual -}}
{{- $_ := set $secrets (print "tls-" $peer) (dict "name" $tls.secret "files" $keys) -}}
{{- end -}}
{{- end -}}
{{- range $peer, $secret := .Values.logins -}}
{{- if $secret -}}
{{- $_ := set $secrets (print "logins-" $peer) (dict "name" $secret "files" (list "users")) -}}
{{- end -}}
{{- end -}}
{{- toJson $secrets -}}
{{- end -}}

# docs/kubernetes.md explains these values.

image:
  # Required. Build the image with `./dev image TAG`, and push it where your nodes can pull it.
  repository: ""
  # The default is the chart's appVersion.
  tag: ""
# These two apply to every image.
imagePullPolicy: IfNotPresent
imagePullSecrets: []

# What the objects' names start with. The default is RELEASE-ringway.
fullnameOverride: ""
clusterDomain: cluster.local

# Settings of the config file's [pool] section, as in docs/configuration.md.
pool:
  copies: 2

proxy:
  # Deployment, or DaemonSet for a proxy on each node that serves the clients of that node.
  kind: Deployment
  replicas: 2
  # Settings of the config file's [proxy] section.
  settings:
    # With no CPU limit, `auto` would start a thread for each CPU of the node.
    threads: 2
    # Keep this well below the container's memory limit.
    max_memory: 256MB
    # Hot keys would show on the admin port, and in Prometheus.
    hot_key_names: hide
  # How long a proxy that is told to stop goes on accepting clients, while the nodes learn of it.
  stopDelaySeconds: 5
  # This must cover that delay and the setting drain_timeout.
  terminationGracePeriodSeconds: 30
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  # If this is empty, the pods are spread over zones and nodes as far as there is room.
  topologySpreadConstraints: []

# The service that clients connect to. It never has the admin port.
service:
  type: ClusterIP
  port: 11211
  annotations: {}

memcached:
  # Name a headless service here to use its servers. The chart then starts none.
  existingService:
    name: ""
    # The default is the release's.
    namespace: ""
    # The port's name. A number works too, but servers are then known only by their addresses.
    port: memcache
  replicas: 3
  image:
    repository: memcached
    tag: 1.6.39-alpine
  # Each server's memory for items.
  memoryMB: 256
  extraArgs: []
  # If this is empty, a server asks for, and is limited to, 1.25 times memoryMB and 64 MB more.
  resources: {}
  # The container that keeps a server running until its items have moved.
  gate:
    # The longest that it does so.
    timeoutSeconds: 600
    # How long the proxies may take to see the server leave DNS. Keep it above the time for which
    # your cluster caches DNS answers.
    noticeSeconds: 60
    # The default is image.tag, so that a new release of ringway rolls the servers too.
    imageTag: ""
    resources:
      requests: {cpu: 10m, memory: 16Mi}
      limits: {memory: 64Mi}
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []

etcd:
  # The members of an etcd of your own. If this is empty, the chart starts one member.
  addresses: []
  # The default is /ringway/NAMESPACE/RELEASE, so that releases can share an etcd.
  prefix: ""
  image:
    repository: quay.io/coreos/etcd
    tag: v3.5.21
  # Without a volume a new etcd pod starts empty, and the proxies write the record back.
  persistence:
    enabled: false
    storageClass: ""
    size: 1Gi
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}
  podAnnotations: {}
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}

# Each `secret` names a Secret with the keys tls.crt, tls.key and ca.crt, or those of them that
# docs/kubernetes.md lists. With `mutual`, the side that connects shows a certificate too.
tls:
  clients: {secret: "", mutual: false}
  # `name` is what the servers' certificate must have. The default is SERVICE.NAMESPACE.svc.
  servers: {secret: "", mutual: false, name: ""}
  # For etcd.addresses that start with https://.
  etcd: {secret: "", mutual: false}

# Each names a Secret whose key `users` holds user:password lines.
logins:
  clients: ""
  servers: ""
  etcd: ""
  admin: ""

# Evictions take one proxy and one server at a time.
podDisruptionBudgets:
  enabled: true

# Admits only the release's own pods and its sidecars to the servers, etcd and the admin port.
networkPolicy:
  enabled: false
  # Who else may reach the admin port, such as Prometheus: a NetworkPolicy's `from` list.
  adminFrom: []

# Needs the Prometheus operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

# These two apply to every pod and every container.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65534
  runAsGroup: 65534
  fsGroup: 65534
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

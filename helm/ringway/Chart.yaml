apiVersion: v2
name: ringway
description: A pool of memcached servers that looks like one, and keeps its items through scaling and rollouts
type: application
version: 0.1.0
appVersion: "0.1.0"
# Native sidecars need 1.29, and a preStop hook that sleeps without a shell needs 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [memcached, cache, proxy]

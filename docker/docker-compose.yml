# Three proxies with etcd, a pool that can be scaled, and steady load. docs/lab.md has things to try.
x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-build: &build
  context: ..
  dockerfile: docker/Dockerfile
  args:
    BASE: ${RINGWAY_BASE:-debian:bookworm-slim}

x-proxy: &proxy
  <<: *confined
  build: *build
  depends_on:
    memcached:
      condition: service_started
    etcd:
      condition: service_healthy
  volumes:
    # The folder, not the file: an editor that replaces the file would leave the old one mounted.
    - ${RINGWAY_CONFIG:-./fleet}:/etc/ringway:ro
  stop_grace_period: 15s # longer than drain_timeout

services:
  memcached:
    <<: *confined
    build:
      <<: *build
      dockerfile: docker/memcached.Dockerfile
    command: --memory-limit=64 --threads=1
    deploy:
      replicas: 3

  etcd:
    <<: *confined
    build:
      <<: *build
      dockerfile: docker/etcd.Dockerfile
    tmpfs: /tmp # so a restart wipes it, and the proxies write the record back

  proxy1:
    <<: *proxy
    hostname: proxy1
    ports:
      - 127.0.0.1:${RINGWAY_PORT-22121}:22121
      - 127.0.0.1:${RINGWAY_STATUS_PORT-22222}:22222

  proxy2:
    <<: *proxy
    hostname: proxy2
    ports:
      - 127.0.0.1:${RINGWAY_PORT_2-22122}:22121
      - 127.0.0.1:${RINGWAY_STATUS_PORT_2-22223}:22222

  proxy3:
    <<: *proxy
    hostname: proxy3
    ports:
      - 127.0.0.1:${RINGWAY_PORT_3-22123}:22121
      - 127.0.0.1:${RINGWAY_STATUS_PORT_3-22224}:22222

  load:
    <<: *confined
    build: *build
    depends_on:
      proxy1: &healthy
        condition: service_healthy
      proxy2: *healthy
      proxy3: *healthy
    entrypoint: ringway-load
    command: >-
      --rate 5000 --keys 3000 --connections 9 --duration 3600 ${LOAD_OPTIONS:-}
      proxy1:22121 proxy2:22121 proxy3:22121
    healthcheck:
      disable: true

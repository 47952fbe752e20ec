# A proxy, a pool that can be scaled, and steady load. docs/lab.md has things to try.
x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-build: &build
  context: ..
  dockerfile: docker/Dockerfile
  args:
    BASE: ${RINGWAY_BASE:-debian:bookworm-slim}

services:
  memcached:
    <<: *confined
    build:
      <<: *build
      dockerfile: docker/memcached.Dockerfile
    command: --memory-limit=64 --threads=1
    deploy:
      replicas: 3

  proxy:
    <<: *confined
    build: *build
    depends_on: [memcached]
    ports:
      - 127.0.0.1:${RINGWAY_PORT-22121}:22121
      - 127.0.0.1:${RINGWAY_STATUS_PORT-22222}:22222
    volumes:
      # The folder, not the file: an editor that replaces the file would leave the old one mounted.
      - ${RINGWAY_CONFIG:-./config}:/etc/ringway:ro
    stop_grace_period: 15s # longer than drain_timeout

  load:
    <<: *confined
    build: *build
    depends_on:
      proxy:
        condition: service_healthy
    entrypoint: ringway-load
    command: --rate 5000 --keys 3000 --duration 3600 ${LOAD_OPTIONS:-} proxy:22121
    healthcheck:
      disable: true

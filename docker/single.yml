# The lab with one proxy and no etcd. The proxy keeps its state in a volume.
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
    extends:
      file: docker-compose.yml
      service: memcached

  proxy:
    <<: *confined
    build: *build
    depends_on: [memcached]
    volumes:
      - ${RINGWAY_CONFIG:-./config}:/etc/ringway:ro
      - state:/var/lib/ringway
    ports:
      - 127.0.0.1:${RINGWAY_PORT-22121}:22121
      - 127.0.0.1:${RINGWAY_STATUS_PORT-22222}:22222
    stop_grace_period: 15s # longer than drain_timeout

  load:
    <<: *confined
    build: *build
    depends_on:
      proxy:
        condition: service_healthy
    entrypoint: ringway-load
    command: --rate 5000 --keys 3000 --connections 3 --duration 3600 ${LOAD_OPTIONS:-} proxy:22121
    healthcheck:
      disable: true

volumes:
  state:

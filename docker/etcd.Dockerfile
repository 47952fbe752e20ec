# The lab's etcd: one member, with no authentication. The tour also runs this image's `ip`, to make
# a proxy lose packets.
ARG BASE=debian:bookworm-slim

FROM $BASE
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends etcd-server iproute2 \
 && rm -rf /var/lib/apt/lists/*
USER etcd
EXPOSE 2379
HEALTHCHECK --interval=2s --timeout=5s --start-period=60s \
    CMD ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/2379 && printf 'GET /health HTTP/1.0\\r\\n\\r\\n' >&3 && grep -q true <&3"]
ENTRYPOINT ["etcd", "--data-dir=/tmp/etcd", "--listen-client-urls=http://0.0.0.0:2379", \
            "--advertise-client-urls=http://etcd:2379"]

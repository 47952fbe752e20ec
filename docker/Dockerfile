# From the top of the tree, on the base image or with only what the proxy needs:
#   docker build -f docker/Dockerfile -t ringway .
#   docker build -f docker/Dockerfile -t ringway --target minimal .
ARG BASE=debian:bookworm-slim

FROM $BASE AS build
LABEL ringway.stage=build
WORKDIR /src
COPY dev .
RUN ./dev packages \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends ca-certificates
COPY . .
RUN autoreconf --force --install \
 && ./configure --quiet --disable-shared --disable-dependency-tracking CFLAGS=-O2 LDFLAGS=-s \
 && make -s -j"$(nproc)"
# The libraries' package names differ from one release to the next, so ask for them.
RUN objdump -p ringway ringway-load | awk '$1 == "NEEDED" { print "*/" $2 }' \
  | xargs dpkg-query --search | cut -d: -f1 | sort -u >libraries \
 && docker/make-minimal-root /minimal ringway ringway-load

FROM scratch AS minimal
COPY --from=build /minimal /
VOLUME /var/lib/ringway
ENV PATH=/usr/local/bin STATE_DIRECTORY=/var/lib/ringway
USER 65534:65534
EXPOSE 22121 22222
HEALTHCHECK --interval=2s --timeout=5s --start-period=10s CMD ["ringway", "ready"]
ENTRYPOINT ["ringway"]
CMD ["-c", "/etc/ringway/ringway.ini"]

# The last stage is the default one.
FROM $BASE
COPY --from=build /src/libraries /tmp/
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive xargs apt-get install -qq --no-install-recommends </tmp/libraries \
 && rm -rf /var/lib/apt/lists/* /tmp/libraries
COPY --from=build /src/ringway /src/ringway-load /src/docker/ringway-ready /usr/local/bin/
COPY docker/config /etc/ringway
# Anybody may write there, so that the image also runs as a user other than its own.
RUN install -d -m 1777 /var/lib/ringway
VOLUME /var/lib/ringway
ENV STATE_DIRECTORY=/var/lib/ringway
USER 65534:65534
EXPOSE 22121 22222
HEALTHCHECK --interval=2s --timeout=5s --start-period=10s CMD ["ringway", "ready"]
ENTRYPOINT ["ringway"]
CMD ["-c", "/etc/ringway/ringway.ini"]

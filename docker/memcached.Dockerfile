# The lab's servers, so that it needs no image but the base.
ARG BASE=debian:bookworm-slim

FROM $BASE
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends memcached \
 && rm -rf /var/lib/apt/lists/*
USER memcache
EXPOSE 11211
ENTRYPOINT ["memcached"]

# What the production image talks to in its tests: a server, and a name server for SRV records.
ARG BASE=debian:bookworm-slim

FROM $BASE
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends dnsmasq-base memcached \
 && rm -rf /var/lib/apt/lists/*

# A newcomer's machine, for `./dev test-fresh`: a base system, and a user who may use sudo.
ARG BASE=debian:bookworm-slim

FROM $BASE
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends sudo \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --create-home newcomer \
 && echo 'newcomer ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/newcomer \
 && install -d -o newcomer -g newcomer /home/newcomer/ringway
USER newcomer
WORKDIR /home/newcomer/ringway
# Debian gives only root the sbin folders.
ENV PATH=/usr/local/bin:/usr/bin:/bin
CMD ["sleep", "3600"]

# A machine that boots, for the tests of the packages. It lacks their libraries, which apt must find.
ARG BASE=debian:bookworm-slim

FROM $BASE
# An image leaves out man pages and keeps services from starting, and a real machine does neither.
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends memcached systemd \
 && grep -l path-exclude /etc/dpkg/dpkg.cfg.d/* | xargs rm -f /usr/sbin/policy-rc.d
# The kernel is the host's, so boot starts only the log, and nothing that would set the kernel up.
RUN printf '[Unit]\nWants=systemd-journald.service\n' >/etc/systemd/system/sysinit.target \
 && for target in sysinit multi-user timers getty; do \
        rm -rf /lib/systemd/system/$target.target.wants /etc/systemd/system/$target.target.wants; \
    done \
 && sed -i 's/^\[Unit\]/&\nDefaultDependencies=no/' /etc/systemd/system/sysinit.target \
 && printf '[Manager]\nDefaultTimeoutStartSec=300s\n' >>/etc/systemd/system.conf
ENV container=docker DEBIAN_FRONTEND=noninteractive
# systemd must write to the container's own control group, which Docker mounts read-only. Given
# version 2, it leaves alone the controllers of version 1, which would be shared with the host.
CMD ["sh", "-ec", "umount -R /sys/fs/cgroup; mount -t cgroup2 none /sys/fs/cgroup; exec /lib/systemd/systemd"]

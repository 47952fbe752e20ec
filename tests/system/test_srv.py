"""`discover` by SRV, against dnsmasq."""

import contextlib
import shutil
import signal

import pytest
from harness import values, wait_until
from harness.admin import Admin
from harness.client import refuses
from harness.memcached import holders

DNSMASQ = shutil.which("dnsmasq") or "/usr/sbin/dnsmasq"  # only root has sbin in PATH
SERVICE = "_memcache._tcp.cache.test"
ITEMS = values(2000)


class Zone:
    """A StatefulSet's headless service. Pods share a port, and each has a loopback address."""

    def __init__(self, rig):
        self.rig, self.port, self.dns_port = rig, rig.port(), rig.port()
        self.hosts = rig.directory / "hosts"
        self.dnsmasq = None

    def pod(self, number, host):
        return self.rig.server("-m", 8, host=f"127.0.1.{host}", port=self.port, start=False,
                               name=f"cache-{number}.cache.test:{self.port}")

    def start(self, pods):
        for pod in pods:
            pod.launch()
        for pod in pods:
            pod.wait_ready()
        return pods

    def write_addresses(self, pods):
        self.hosts.write_text("".join(f"{pod.host} {pod.name.split(':')[0]}\n" for pod in pods))

    def publish(self, pods):
        if self.dnsmasq:
            self.dnsmasq.kill()
        self.write_addresses(pods)
        self.dnsmasq = self.rig.spawn(
            DNSMASQ, "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
            "--log-facility=/dev/null", "--bind-interfaces", "--listen-address=127.0.0.1",
            f"--port={self.dns_port}", "--local=/test/", f"--addn-hosts={self.hosts}",
            *[f"--srv-host={SERVICE},{pod.name.replace(':', ',')},0,{i}"
              for i, pod in enumerate(pods)])
        wait_until(lambda: not refuses(("127.0.0.1", self.dns_port)), "dnsmasq")

    def readdress(self, pods):
        self.write_addresses(pods)
        self.dnsmasq.process.send_signal(signal.SIGHUP)

    def proxy(self, **settings):
        self.admin = Admin(self.rig.port())
        return self.rig.proxy(discover=SERVICE, resolver=f"127.0.0.1:{self.dns_port}",
                              dns_interval="100ms", admin=self.admin.address, **settings)

    def wait_members(self, pods):
        def members():
            return {(server["name"], server["address"]) for server in self.admin.pool()["servers"]}
        wait_until(lambda: members() == {(pod.name, pod.address) for pod in pods}, "the members")


@pytest.mark.parametrize("count, recorded", [(100, False), (12, True)])
def test_a_target_that_changes_its_address_moves_no_other_key(rig, count, recorded):
    zone = Zone(rig)
    pods = zone.start([zone.pod(i, i + 1) for i in range(count)])
    zone.publish(pods)
    proxy = zone.proxy(distribution="mimir", threads=1,
                       state_dir=rig.directory / "state" if recorded else None)
    zone.wait_members(pods)
    client = proxy.client()
    client.set_many(ITEMS)
    places = holders(pods, ITEMS)
    assert places == rig.proxy(pods, distribution="mimir", start=False).locate(ITEMS)
    others = pods[:5] + pods[6:]

    def cas_values():
        """A key that had left and come back would have another CAS value."""
        with contextlib.ExitStack() as stack:
            clients = {pod.name: stack.enter_context(pod.client()) for pod in others}
            return {key: clients[name].cas_token(key)
                    for key, (name,) in places.items() if name in clients}
    before = cas_values()
    since = proxy.mark()
    pods[5], = zone.start([zone.pod(5, 200)])
    zone.readdress(pods)
    proxy.wait_handover(since)
    zone.wait_members(pods)
    assert client.get_many(ITEMS) == ITEMS
    assert holders(pods, ITEMS) == places
    assert cas_values() == before


def test_the_pool_follows_the_targets_and_outlasts_bad_answers(rig):
    zone = Zone(rig)
    pods = zone.start([zone.pod(i, i + 1) for i in range(4)])
    zone.publish(pods[:3])
    proxy = zone.proxy()
    client = proxy.client()
    client.set_many(ITEMS)

    with proxy.logs("handover finished"):
        zone.publish(pods)
    zone.wait_members(pods)
    with proxy.logs("cache-0.cache.test:.* has no address; keeping"):
        zone.readdress(pods[1:])
    with proxy.logs("cannot resolve .* keeping the last answer"):
        zone.publish([])
    zone.wait_members(pods)
    assert client.get_many(ITEMS) == ITEMS

    with proxy.logs("handover finished"):
        zone.publish(pods[1:])
    zone.wait_members(pods[1:])
    assert client.get_many(ITEMS) == ITEMS

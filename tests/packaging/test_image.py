"""The production image that RINGWAY_IMAGE names, with no rights and a read-only root."""

import contextlib
import io
import json
import os
import subprocess
import tarfile
from pathlib import Path

import pytest
from containers import Container, built_image, unique_name
from harness.tls import Certificate, users_file
from lab.stack import docker, inspect

HERE = Path(__file__).parent
IMAGE = os.environ["RINGWAY_IMAGE"]
CONFINED = ["--read-only", "--cap-drop=ALL", "--security-opt=no-new-privileges"]
FLAGS = ["--listen", "22121", "--admin", "22222", "--set", "timeout=30s"]


class Proxy(Container):
    def wait_health(self, status):
        self.wait_until(lambda: self.state()["Health"]["Status"] == status, f"being {status}")

    def pool(self, *address):
        stats = self.run("ringway", "status", "--json", *(address or ["22222"]))
        return json.loads(stats)["pools"][0]

    def assert_serves(self):
        lines = self.run("ringway-load", "--json", "--keys=20", "--requests=200", "--connections=1",
                         "--timeout=60", "--duration=300", "22121")
        summary = json.loads(lines.splitlines()[-1])
        assert summary["hits"] > 0 and (summary["misses"], summary["errors"]) == (0, 0), summary


class Site(contextlib.ExitStack):
    """A network with no way out, and a server on it that Docker knows as `memcached`."""

    def __init__(self, peers, folder):
        super().__init__()
        self.peers, self.folder, self.network = peers, folder, unique_name()
        folder.chmod(0o755)

    def open(self):
        docker("network", "create", "--internal", self.network)
        self.callback(docker, "network", "rm", self.network)
        self.server = self.start(Container, "--network-alias=memcached", "--user=memcache",
                                 self.peers, "memcached")
        knock = ["bash", "-c", ": <>/dev/tcp/127.0.0.1/11211"]
        self.server.wait_until(lambda: self.server.attempt(*knock).returncode == 0, "listening")

    def start(self, kind, *arguments):
        return self.enter_context(kind(f"--network={self.network}", *arguments))

    def proxy(self, *arguments, options=()):
        for file in self.folder.iterdir():
            file.chmod(0o644)
        proxy = self.start(Proxy, *CONFINED, *options, IMAGE, *arguments)
        proxy.wait_health("healthy")
        return proxy


@pytest.fixture(scope="module")
def peers():
    with built_image(HERE / "peers.Dockerfile", HERE) as tag:
        yield tag


@pytest.fixture
def site(peers, tmp_path):
    with Site(peers, tmp_path) as site:
        site.open()
        yield site


def files_of(image):
    container = docker("create", image)
    try:
        archive = subprocess.run(["docker", "export", container], check=True, capture_output=True)
    finally:
        docker("rm", "--volumes", container)
    return [file for file in tarfile.open(fileobj=io.BytesIO(archive.stdout)) if file.isfile()]


def test_it_is_small_and_holds_no_other_program():
    files = files_of(IMAGE)
    # Docker adds a few empty files.
    programs = {file.name for file in files
                if file.mode & 0o111 and file.size and ".so." not in file.name}
    assert programs == {"usr/local/bin/ringway", "usr/local/bin/ringway-load"}
    assert [file.name for file in files if file.mode & 0o6022 or file.uid != 0] == []
    assert {"usr/share/doc/libc6/copyright", "var/lib/dpkg/status.d/libc6"} <= {
        file.name for file in files}
    assert inspect(IMAGE)["Size"] < 16e6
    assert inspect(IMAGE)["Config"]["User"] == "65534:65534"


def test_its_own_file_finds_the_servers_and_health_follows_them(site):
    proxy = site.proxy()
    assert [server["address"] for server in proxy.pool()["servers"]] == [
        f"{site.server.address()}:11211"]
    assert docker("top", proxy.id, "-o", "pid,uid").split()[-1] == "65534"

    docker("kill", site.server.id)
    proxy.wait_health("unhealthy")
    docker("stop", "--time=300", proxy.id)
    assert proxy.state()["ExitCode"] == 0


def test_flags_take_the_place_of_a_file_and_any_user_keeps_state(site):
    proxy = site.proxy(*FLAGS, "--server", "memcached:11211", options=["--user=1234:1234"])
    proxy.assert_serves()
    assert proxy.pool()["store"] == "state_dir"


def test_a_mounted_file_may_move_and_protect_the_admin_port(site):
    ca = Certificate(site.folder)
    own, users = ca.issue(), users_file(site.folder)
    (site.folder / "ringway.ini").write_text(f"""
[proxy]
admin = 9443
admin_tls_cert = /etc/ringway/{own.cert.name}
admin_tls_key = /etc/ringway/{own.key.name}
admin_auth_file = /etc/ringway/{users.name}
[pool mounted]
listen = 22121
server = memcached:11211
timeout = 30s
""")
    proxy = site.proxy(options=[f"--volume={site.folder}:/etc/ringway:ro",
                                f"--volume={ca.cert}:/etc/ssl/certs/ca-certificates.crt:ro",
                                "--env=RINGWAY_ADMIN_PORT=9443"])
    proxy.assert_serves()
    # With no --tls-ca, this shows that OpenSSL finds the image's own file of authorities.
    pool = proxy.pool("https://localhost:9443", f"--auth-file=/etc/ringway/{users.name}")
    assert pool["name"] == "mounted"


def test_it_looks_up_srv_records_in_a_search_domain(site):
    service, address = "_memcache._tcp.cache", site.server.address()
    dns = site.start(Container, site.peers, "dnsmasq", "--no-daemon", "--no-resolv", "--no-hosts",
                     "--local=/#/", f"--host-record=pod-0.cache.test,{address}",
                     f"--srv-host={service}.test,pod-0.cache.test,11211")
    settings = site.folder / "resolv.conf"
    settings.write_text(f"nameserver {dns.address()}\nsearch test\noptions ndots:5\n")
    proxy = site.proxy(*FLAGS, "--set", f"discover={service}",
                       options=[f"--volume={settings}:/etc/resolv.conf:ro"])
    assert [(server["name"], server["address"]) for server in proxy.pool()["servers"]] == [
        ("pod-0.cache.test:11211", f"{address}:11211")]
    proxy.assert_serves()

"""Network namespaces: for a port that a test cannot choose, and for losing packets."""

import collections
import contextlib
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

from . import build
from .waiting import wait_until

UNSHARE = ["unshare", "--net", "--map-root-user"]
LISTEN = "0A"  # the state, in /proc/net/tcp
OUTER_NAMESPACE = "RINGWAY_OUTER_NAMESPACE"  # in the environment of a test that is isolated

Machine = collections.namedtuple("Machine", "host prefix")


def _namespace(pid="self"):
    return os.readlink(f"/proc/{pid}/ns/net")


def is_isolated():
    return os.environ.get(OUTER_NAMESPACE, _namespace()) != _namespace()


def why_isolation_fails():
    """None if this user may make namespaces here."""
    result = subprocess.run([*UNSHARE, "--mount", "true"], capture_output=True, text=True)
    return result.stderr.strip() if result.returncode else None


def run_isolated(*pytest_arguments):
    """Runs pytest as the root of new user, network and mount namespaces, which have no way out."""
    return subprocess.run(
        [*UNSHARE, "--mount", sys.executable, "-m", "pytest", *map(str, pytest_arguments)],
        env={**os.environ, OUTER_NAMESPACE: _namespace(), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
             "PATH": os.environ["PATH"] + ":/usr/sbin"},
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


class Network:
    """The test, its servers and etcd are at a hub. Each machine is a namespace, linked to it."""

    HUB = "192.0.2.1"
    RULES = """table ip faults {
        set cuts { type ipv4_addr . inet_service; }
        chain inward { type filter hook input priority 0; ip saddr . tcp dport @cuts drop; }
        chain outward { type filter hook postrouting priority 0; ip daddr . tcp sport @cuts drop; }
    }"""

    def __init__(self, rig):
        assert is_isolated(), "this would change the machine's own network"
        self._rig = rig
        self._machines = 0
        self._ip("link set lo up", f"address add {self.HUB}/32 dev lo")
        self._nft(self.RULES)
        rig.host = self.HUB

    def machine(self):
        self._machines += 1
        host, link = f"192.0.2.{self._machines + 1}", f"link{self._machines}"
        holder = self._rig.spawn("unshare", "--net", "sleep", 600)
        wait_until(lambda: _namespace(holder.pid) != _namespace(), "a namespace")
        prefix = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        self._ip(f"link add name {link} type veth peer name eth0 netns {holder.pid}",
                 f"address add {self.HUB} peer {host} dev {link}", f"link set {link} up")
        self._ip(f"address add {host} peer {self.HUB} dev eth0", "link set eth0 up", prefix=prefix)
        return Machine(host, prefix)

    def cut(self, proxies, targets):
        """Drops every packet between those proxies and those servers or members of etcd."""
        pairs = (f"{proxy.machine.host} . {target.port}" for proxy in proxies for target in targets)
        self._nft(f"add element ip faults cuts {{ {', '.join(pairs)} }}")

    def heal(self):
        self._nft("flush set ip faults cuts")

    @staticmethod
    def _ip(*commands, prefix=()):
        subprocess.run([*prefix, "ip", "-batch", "-"], input="\n".join(commands) + "\n", text=True,
                       check=True)

    @staticmethod
    def _nft(script):
        subprocess.run(["nft", script], check=True)


@contextlib.contextmanager
def own_ports():
    """Gives a `prefix` for Proxy.start, under which every port is free and no server is reachable.

    Where namespaces are forbidden, as in most containers, the prefix is empty. The test then still
    runs, on the machine's ports, and takes turns with other runs of itself.
    """
    if subprocess.run([*UNSHARE, "true"]).returncode == 0:
        yield [*UNSHARE, "sh", "-c", 'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"', "sh"]
    else:
        with build.locked():
            yield []


def listening_on(process):
    """The (host, port) of its TCP listeners. psutil would see only those in our own namespace."""
    files = set()
    for link in Path(f"/proc/{process.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):  # closed meanwhile
            files.add(os.readlink(link))
    rows = [line.split() for table in Path(f"/proc/{process.pid}/net").glob("tcp*")
            for line in table.read_text().splitlines()[1:]]
    return {_endpoint(row[1]) for row in rows if row[3] == LISTEN and f"socket:[{row[9]}]" in files}


def _endpoint(text):
    """The kernel prints an address as 32-bit words, in the machine's byte order."""
    host, port = text.split(":")
    packed = b"".join(struct.pack("=I", int(host[i:i + 8], 16)) for i in range(0, len(host), 8))
    family = socket.AF_INET if len(packed) == 4 else socket.AF_INET6
    return socket.inet_ntop(family, packed), int(port, 16)

"""Network namespaces, for a port that a test cannot choose."""

import contextlib
import os
import socket
import struct
import subprocess
from pathlib import Path

from . import build

UNSHARE = ["unshare", "--net", "--map-root-user"]
LISTEN = "0A"  # the state, in /proc/net/tcp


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

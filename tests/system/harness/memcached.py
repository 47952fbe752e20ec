"""A real memcached server."""

import functools
import os
import re
import subprocess

from .client import Client
from .process import Process
from .waiting import wait_until

INSTALLED = "memcached"
# A test's servers run these in turn, so several make a mixed pool.
PROGRAMS = os.environ.get("RINGWAY_MEMCACHED", INSTALLED).split(":")


@functools.cache
def version_of(program):
    """Such as "1.6.18"."""
    return subprocess.check_output([program, "-V"], text=True).split()[1]


def numbers_of(version):
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def is_any_before(version):
    """Whether any server of a test could be older than that."""
    return any(numbers_of(version_of(program)) < numbers_of(version) for program in PROGRAMS)


class Memcached(Process):
    def __init__(self, name, endpoint, options=(), number=0):
        """`endpoint` is (host, port) or the path of a unix socket. `number` picks the program."""
        self.program = PROGRAMS[number % len(PROGRAMS)]
        self.environment = {}  # to add to ours
        self.name = name
        self.endpoint = endpoint
        self.options = list(map(str, options))
        if isinstance(endpoint, tuple):
            self.host, self.port = endpoint
            self.address = ("[%s]:%d" if ":" in self.host else "%s:%d") % endpoint
            self._where = ["-l", self.host, "-p", str(self.port)]
        else:
            self.address = str(endpoint)
            self._where = ["-s", self.address]

    def __repr__(self):
        return self.name

    @property
    def version(self):
        return version_of(self.program)

    def line(self, options=""):
        """What follows `server =` in a config file."""
        return f"{self.address} name={self.name} {options}".strip()

    def launch(self):
        user = ["-u", "root"] if os.geteuid() == 0 else []
        self.process = subprocess.Popen(
            [self.program, *self._where, *user, "-U", "0", "-t", "1", "-m", "256", *self.options],
            stdin=subprocess.DEVNULL, env={**os.environ, **self.environment})

    def wait_ready(self):
        wait_until(self._answers, f"memcached on {self.address}")

    def start(self):
        self.launch()
        self.wait_ready()

    def restart(self):
        """Comes back empty, on the same address."""
        self.kill()
        self.start()

    def client(self):
        """A direct connection, which the caller closes."""
        return Client(self.endpoint)

    def stats(self, group=""):
        with self.client() as client:
            return client.stats(group)

    def holds(self, keys):
        """The values that this server itself has for any of `keys`."""
        with self.client() as client:
            return client.get_many(keys)

    def _answers(self):
        assert self.running, f"memcached on {self.address} exited"
        try:
            with self.client() as client:
                return client.call("version").startswith(b"VERSION")
        except (ConnectionError, FileNotFoundError):
            return False


def holders(servers, keys):
    """For each key, the names of the servers that have it."""
    held = {server.name: server.holds(keys) for server in servers}
    return {key: [name for name in held if key in held[name]] for key in keys}

"""What is measured. Each contender has servers of its own, so none disturbs another's keys."""

import json
import subprocess
from dataclasses import dataclass

import psutil

from harness import PATIENCE, program, wait_until
from harness.process import Process

# A server's default of 20 requests a turn would cut a proxy's batches short.
SERVER_OPTIONS = ("-R", 1000)
TIMEOUT_MS = 10_000  # a stall of the machine must not look like a failed server


@dataclass
class Turn:
    """One run of ringway-load: its summary, and the CPU seconds that the proxy spent on it."""

    summary: dict
    cpu: float

    @property
    def keys(self):
        return self.summary["hits"] + self.summary["misses"] + self.summary["writes"]

    @property
    def keys_per_cpu_second(self):
        return self.keys / self.cpu


class Contender:
    """A subclass starts something, and gives `process` and the `port` that it serves."""

    protocol = "text"
    may_miss = False  # elsewhere a miss would pass for a cheap hit

    def prepare(self, data):
        self.data = data
        self.finish(self.begin("--duration", 0))

    def take_turn(self, workload, seconds):
        before = self.process.cpu()
        summary = self.drive(["--no-fill", *workload.traffic()], seconds)
        return Turn(summary, self.process.cpu() - before)

    def drive(self, traffic, seconds):
        return self.finish(self.begin(*traffic, "--duration", seconds))

    def begin(self, *options):
        command = [program("ringway-load"), "--json", "--protocol", self.protocol,
                   "--timeout", PATIENCE, *self.data, *options, self.port]
        return subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)

    def finish(self, load):
        output, _ = load.communicate()
        assert load.returncode == 0, f"ringway-load exited with {load.returncode}"
        summary = json.loads(output.splitlines()[-1])
        assert not summary["errors"], f"{summary['errors']} requests failed"
        assert self.may_miss or not summary["misses"], f"{summary['misses']} stored keys missed"
        return summary


class Direct(Contender):
    """One memcached and no proxy."""

    def __init__(self, rig):
        self.process = rig.server(*SERVER_OPTIONS)
        self.port = self.process.port


class Peer(Contender):
    def __init__(self, rig, command):
        self.command = command
        self.port = rig.port()
        arguments = self.arguments(rig, [server.port for server in rig.servers(3, *SERVER_OPTIONS)])
        self.process = Process()
        self.process.process = subprocess.Popen(
            [*command, *map(str, arguments)], stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        rig.callback(self.process.kill)
        wait_until(self.listens, f"{command[0]} itself to listen on port {self.port}")

    def arguments(self, rig, server_ports):
        return [self.port, 1, *server_ports]

    def listens(self):
        assert self.process.running, f"{self.command[0]} exited"
        return any(each.status == psutil.CONN_LISTEN and each.laddr.port == self.port
                   for each in psutil.Process(self.process.pid).connections())


class Twemproxy(Peer):
    def __init__(self, rig):
        super().__init__(rig, ["/usr/sbin/nutcracker"])

    def arguments(self, rig, server_ports):
        config = rig.directory / f"twemproxy-{self.port}.yml"
        config.write_text(
            f"main:\n  listen: 127.0.0.1:{self.port}\n  timeout: {TIMEOUT_MS}\n  servers:\n"
            + "".join(f"    - 127.0.0.1:{port}:1\n" for port in server_ports))
        return ["-c", config, "-o", config.with_suffix(".log"), "-a", "127.0.0.1", "-s", rig.port()]


class Ringway(Contender):
    """Default settings and the admin port, but for the timeout that twemproxy has too."""

    def __init__(self, rig, protocol="text", threads=1, **settings):
        self.protocol = protocol
        self.servers = rig.servers(3, *SERVER_OPTIONS)
        self.process = rig.proxy(self.servers, threads=threads, admin=f"127.0.0.1:{rig.port()}",
                                 timeout=f"{TIMEOUT_MS}ms", probe_interval=None, **settings)
        self.port = self.process.port


class RingwayInOutage(Ringway):
    """One server is dead. Its keys are on their stand-ins, and it owes a delete for each."""

    def prepare(self, data):
        self.servers[0].kill()
        super().prepare(data)
        self.process.wait_health(self.servers[0], "down")


class RingwayInHandover(Ringway):
    """Each turn adds or removes a fourth server, and lasts as long as that handover."""

    may_miss = True
    LONGEST = 120  # seconds

    def __init__(self, rig):
        super().__init__(rig)
        self.other_servers = [*self.servers, rig.server(*SERVER_OPTIONS)]

    def drive(self, traffic, seconds):
        self.servers, self.other_servers = self.other_servers, self.servers
        before = self.requests_served()
        load = self.begin(*traffic, "--duration", self.LONGEST)
        try:
            wait_until(lambda: self.requests_served() > before, "the load to begin")
            with self.process.logs("handover finished", self.LONGEST):
                self.process.reload(self.servers)
        finally:
            load.terminate()
        return self.finish(load)

    def requests_served(self):
        stats = self.servers[0].stats()
        return stats["cmd_get"] + stats["cmd_set"]

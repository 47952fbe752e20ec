"""What is measured. Each contender has servers of its own, so none disturbs another's keys."""

import contextlib
import json
import math
import os
import re
import subprocess
import time
from dataclasses import dataclass
from typing import Any

import psutil

from harness import PATIENCE, Memcached, Proxy, Rig, program, wait_until
from harness.process import Process
from harness.rig import NUTCRACKER
from harness.tls import Certificate, GuardedMemcached

from .workloads import Workload

# A server's default of 20 requests a turn would cut a proxy's batches short.
SERVER_OPTIONS = ("-R", 1000)
TIMEOUT_MS = 10_000  # a stall of the machine must not look like a failed server

Summary = dict[str, Any]  # the last line of ringway-load


@dataclass
class Turn:
    """One run of ringway-load: its summary, and the CPU seconds that the proxy spent on it."""

    summary: Summary
    cpu: float

    @property
    def keys(self) -> int:
        return sum(self.summary[field] for field in ("hits", "misses", "writes"))

    @property
    def keys_per_second(self) -> float:
        return self.keys / float(self.summary["seconds"])

    @property
    def keys_per_cpu_second(self) -> float:
        return self.keys / self.cpu


class Contender:
    """A subclass starts something, and gives `process` and the `port` that it serves."""

    process: Process
    port: int
    servers: list[Memcached]
    protocol = "text"
    may_fail = False
    may_miss = False  # elsewhere a miss would pass for a cheap hit
    authority: Certificate | None = None  # set if it speaks TLS

    def prepare(self, data: list[object]) -> None:
        self.data = data
        self.finish(self.begin("--duration", 0))

    def take_turn(self, workload: Workload, seconds: float) -> Turn:
        before = self.process.cpu()
        summary = self.drive(["--no-fill", *workload.traffic()], seconds)
        return Turn(summary, self.process.cpu() - before)

    def take_steady_turn(self, workload: Workload, seconds: float) -> Turn:
        """Leaves out connecting, which with TLS would outweigh a short turn."""
        with contextlib.ExitStack() as stack:
            clients = [stack.enter_context(server.client()) for server in self.servers]

            def keys_served() -> int:
                stats = [client.stats() for client in clients]
                return sum(each["cmd_get"] + each["cmd_set"] for each in stats)

            idle = keys_served()
            load = self.begin("--no-fill", *workload.traffic(), "--duration", PATIENCE)
            try:
                wait_until(lambda: keys_served() > idle, "the load to begin")
                keys, cpu = keys_served(), self.process.cpu()
                time.sleep(seconds)
                wait_until(lambda: keys_served() > keys, "the load to go on")
                keys, cpu = keys_served() - keys, self.process.cpu() - cpu
            finally:
                load.terminate()
        self.finish(load)
        return Turn({"hits": keys, "misses": 0, "writes": 0}, cpu)

    def take_memcaslap_turn(self, workload: Workload, seconds: float) -> Turn:
        """It chooses its own keys, stores a tenth of the time, and cannot pipeline."""
        before = self.process.cpu()
        report = subprocess.run(
            ["memcaslap", f"--servers=127.0.0.1:{self.port}", "--threads=1", "--verify=1",
             f"--time={math.ceil(seconds)}s", f"--concurrency={workload.connections}",
             f"--division={workload.keys_per_get}", f"--fixed_size={workload.value_size}"],
            stdout=subprocess.PIPE, text=True, check=True).stdout
        counts = {name: int(count) for name, count in re.findall(r"^(\w+): (\d+)$", report, re.M)}
        assert counts["get_misses"] == counts["verify_failed"] == 0, report
        return Turn({"hits": counts["cmd_get"], "misses": 0, "writes": counts["cmd_set"]},
                    self.process.cpu() - before)

    def drive(self, traffic: list[object], seconds: float) -> Summary:
        return self.finish(self.begin(*traffic, "--duration", seconds))

    def begin(self, *options: object) -> subprocess.Popen[str]:
        tls = ["--tls", self.authority.cert] if self.authority else []
        command = [program("ringway-load"), "--json", "--protocol", self.protocol,
                   "--timeout", PATIENCE, *tls, *self.data, *options, self.port]
        # Some systems put a group first whose handshakes take several times as long.
        return subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True,
                                env={**os.environ, "OPENSSL_CONF": os.devnull})

    def finish(self, load: subprocess.Popen[str]) -> Summary:
        output, _ = load.communicate()
        assert load.returncode == 0, f"ringway-load exited with {load.returncode}"
        summary: Summary = json.loads(output.splitlines()[-1])
        assert self.may_fail or not summary["errors"], f"{summary['errors']} requests failed"
        assert self.may_miss or not summary["misses"], f"{summary['misses']} stored keys missed"
        return summary


def start_servers(rig: Rig, count: int, authority: Certificate | None) -> list[Memcached]:
    return [GuardedMemcached(rig, f"tls-{number}", authority.issue(), options=SERVER_OPTIONS)
            if authority else rig.server(*SERVER_OPTIONS) for number in range(count)]


class Direct(Contender):
    """One memcached and no proxy."""

    def __init__(self, rig: Rig, tls: bool = False) -> None:
        self.authority = Certificate(rig.directory) if tls else None
        self.servers = start_servers(rig, 1, self.authority)
        self.process, self.port = self.servers[0], self.servers[0].port


class Peer(Contender):
    def __init__(self, rig: Rig, command: list[str], server_count: int = 3) -> None:
        self.command = command
        self.port = rig.port()
        self.servers = rig.servers(server_count, *SERVER_OPTIONS)
        self.start(rig)

    def start(self, rig: Rig) -> None:
        arguments = self.arguments(rig, [server.port for server in self.servers])
        self.process = rig.spawn(*self.command, *arguments)
        wait_until(self.listens, f"{self.command[0]} itself to listen on port {self.port}")

    def arguments(self, rig: Rig, server_ports: list[int]) -> list[object]:
        return [self.port, 1, *server_ports]

    def listens(self) -> bool:
        assert self.process.running, f"{self.command[0]} exited"
        return any(each.status == psutil.CONN_LISTEN and each.laddr.port == self.port
                   for each in psutil.Process(self.process.pid).connections())


class Twemproxy(Peer):
    def __init__(self, rig: Rig, server_count: int = 3, ejects: bool = False) -> None:
        self.ejects = ejects
        super().__init__(rig, [NUTCRACKER], server_count)

    def arguments(self, rig: Rig, server_ports: list[int]) -> list[object]:
        config = rig.directory / f"twemproxy-{self.port}.yml"
        config.write_text(
            f"main:\n  listen: 127.0.0.1:{self.port}\n  timeout: {TIMEOUT_MS}\n"
            f"  auto_eject_hosts: {str(self.ejects).lower()}\n  servers:\n"
            + "".join(f"    - 127.0.0.1:{port}:1\n" for port in server_ports))
        return ["-c", config, "-o", config.with_suffix(".log"), "-a", "127.0.0.1", "-s", rig.port()]


class Ringway(Contender):
    """Default settings and the admin port, but for the timeout that twemproxy has too."""

    process: Proxy

    def __init__(self, rig: Rig, protocol: str = "text", threads: int = 1,
                 servers: list[Memcached] | None = None, server_count: int = 3,
                 has_record: bool = False, **settings: Any) -> None:
        self.protocol = protocol
        if has_record:
            settings["state_dir"] = rig.directory / f"state-{len(rig.proxies)}"
        self.servers = servers or rig.servers(server_count, *SERVER_OPTIONS)
        self.process = rig.proxy(self.servers, threads=threads, admin=f"127.0.0.1:{rig.port()}",
                                 timeout=f"{TIMEOUT_MS}ms", probe_interval=None, **settings)
        self.port = self.process.port


class RingwayWithTls(Ringway):
    def __init__(self, rig: Rig, to_servers: bool = False) -> None:
        self.authority = Certificate(rig.directory)
        own, port = self.authority.issue(), rig.port()
        trust = {"server_tls": "yes", "server_tls_ca": self.authority.cert} if to_servers else {}
        super().__init__(rig, "text", 1, start_servers(rig, 3, self.authority if trust else None),
                         port=port, listen=f"{port} tls=yes", tls_cert=own.cert, tls_key=own.key,
                         **trust)


class RingwayInOutage(Ringway):
    """One server is dead. Its keys are on their stand-ins, and it owes a delete for each."""

    def prepare(self, data: list[object]) -> None:
        self.servers[0].kill()
        super().prepare(data)
        self.process.wait_health(self.servers[0], "down")


class RingwayInHandover(Ringway):
    """Each turn adds or removes a fourth server, and lasts as long as that handover."""

    may_miss = True
    LONGEST = 120  # seconds

    def __init__(self, rig: Rig, **settings: Any) -> None:
        super().__init__(rig, **settings)
        self.other_servers = [*self.servers, rig.server(*SERVER_OPTIONS)]

    def drive(self, traffic: list[object], seconds: float) -> Summary:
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

    def requests_served(self) -> int:
        stats: dict[str, int] = self.servers[0].stats()
        return stats["cmd_get"] + stats["cmd_set"]

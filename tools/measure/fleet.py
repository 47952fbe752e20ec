"""What a failure and a resize cost a fleet's writers and its etcd, with 3 proxies and with 50."""

import contextlib
import time
from collections.abc import Iterator

from harness import Memcached, Proxy, Rig, wait_until
from harness.fleet import Fleet

from .load import Load, latency, total
from .rigs import new_rig
from .table import heading, kilobytes, row

SIZES = (3, 50)
KEYS = 10_000
RATE = 500  # of each of the two loads
HEALTHY_SECONDS = 10
CALLS = ("LeaseKeepAlive", "Range", "Txn")


class Watched:
    """A fleet under load. It is followed by an admin port, as etcd would count our own reads."""

    def __init__(self, rig: Rig, size: int, servers: list[Memcached]) -> None:
        self.size = size
        self.fleet = Fleet(rig, servers, size, etcd=rig.etcd(3, tuned=False), threads=1,
                           lease=None, timeout=None, probe_interval=None)
        leader = self.fleet.leader()
        self.admin = self.fleet.admins[leader]
        self.victim: Proxy = next(p for p in reversed(self.fleet.proxies) if p is not leader)
        survivors = [proxy for proxy in self.fleet.proxies if proxy is not self.victim]
        options = f"--keys={KEYS}", f"--rate={RATE}", "--connections=100"
        self.writes = Load(rig, survivors, *options, "--sets=100")
        self.mixed = Load(rig, survivors, *options, "--sets=30")
        self.writes.run_on(2)
        self.mixed.run_on(2)

    def step(self) -> int:
        step: int = self.admin.pool()["fleet"]["step"]
        return step

    def wait_out(self, server: Memcached) -> None:
        def is_out() -> bool:
            pool = self.admin.pool()
            standings = {entry["name"]: entry["standing"] for entry in pool["servers"]}
            return bool(standings[server.name] == "out" and pool["fleet"]["step_complete"])

        wait_until(is_out, f"{server.name} to be out")

    def wait_whole(self, servers: list[Memcached]) -> None:
        def is_whole() -> bool:
            pool = self.admin.pool()
            return bool(pool["whole"] and len(pool["servers"]) == len(servers))

        wait_until(is_whole, "the pool to be whole")

    def etcd_counters(self) -> list[int]:
        """The calls of each kind, all others, bytes received and bytes sent."""
        metrics: dict[str, float] = self.fleet.etcd.metrics()
        received = {name: int(count) for name, count in metrics.items()
                    if name.startswith("grpc_server_msg_received_total{")}
        calls = [sum(count for name, count in received.items() if f'grpc_method="{call}"' in name)
                 for call in CALLS]
        return [*calls, sum(received.values()) - sum(calls),
                int(metrics["etcd_network_client_grpc_received_bytes_total"]),
                int(metrics["etcd_network_client_grpc_sent_bytes_total"])]

    @contextlib.contextmanager
    def event(self, title: str) -> Iterator[None]:
        """Prints a row for the block, and for the two seconds in which its waits are reported."""
        step, before = self.step(), self.etcd_counters()
        first_write, first_mixed = len(self.writes.seconds), len(self.mixed.seconds)
        started = time.monotonic()
        yield
        took = time.monotonic() - started
        self.writes.run_on(2)
        *calls, received, sent = (now - old for now, old in zip(self.etcd_counters(), before))
        window = time.monotonic() - started
        writes = self.writes.seconds[first_write:]
        both = writes + self.mixed.seconds[first_mixed:]
        row(self.size, title, f"{took:.2f} s", self.step() - step, f"{latency(writes, 1):,.0f} ms",
            total(both, "stale"), total(both, "errors"), f"{window:.1f} s", *calls,
            kilobytes(received), kilobytes(sent))


def run_events(rig: Rig, size: int) -> None:
    servers: list[Memcached] = rig.servers(4)
    watched = Watched(rig, size, servers[:3])
    with watched.event("None"):
        time.sleep(HEALTHY_SECONDS - 2)
    with watched.event("A server is killed"):
        servers[0].kill()
        watched.wait_out(servers[0])
    with watched.event("It returns"):
        servers[0].start()
        watched.wait_whole(servers[:3])
    with watched.event("A fourth joins"):
        for proxy in watched.fleet.proxies:
            proxy.reload(servers)
        watched.wait_whole(servers)
    with watched.event("A server and a proxy are killed"):
        watched.victim.crash()
        servers[1].kill()
        watched.wait_out(servers[1])
    servers[1].start()
    watched.wait_whole(servers)
    watched.writes.stop()
    watched.mixed.stop()


def fleet() -> None:
    heading("Proxies", "Event", "Took", "Steps", "Slowest write", "Stale", "Errors",
            "etcd counted for", "Renewals", "Reads", "Commits", "Other calls", "Received", "Sent")
    for size in SIZES:
        with new_rig() as rig:
            run_events(rig, size)

"""Things that happen to a pool, one after another, under one unbroken run of ringway-load."""

import json
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from .stack import PROXIES, Json, Stack, docker

SHORTEST_PHASE = 3  # seconds
PHASE_PATIENCE = 90
CONNECTIONS_PER_PROXY = 3  # as the compose files have it


@dataclass
class Phase:
    name: str
    seconds: list[Json]  # ringway-load's lines
    pools: dict[str, Json]  # as each running proxy's status page had it at the end
    victim: str | None = None  # the proxy that was killed

    def total(self, field: str) -> int:
        return sum(second[field] for second in self.seconds)

    @property
    def lost_connections(self) -> int:
        """Those of the errors that no proxy sent."""
        return self.total("failed_connects") + self.total("unanswered")

    @property
    def is_faultless(self) -> bool:
        excused = self.lost_connections if self.victim else 0
        return (self.total("errors"), self.total("stale"), self.total("wrong")) == (excused, 0, 0)

    @property
    def hit_rate(self) -> float:
        return self.total("hits") / (self.total("hits") + self.total("misses"))

    @property
    def p99_us(self) -> float:
        counts: Counter[float] = Counter()
        for second in self.seconds:
            counts.update(dict(second["latency_us"]))
        remaining = 0.99 * counts.total()
        for limit in sorted(counts):
            remaining -= counts[limit]
            if remaining <= 0:
                return limit
        raise AssertionError(f"no request was answered during {self.name}")


def member_health(pool: Json) -> Counter[str]:
    return Counter(server["health"] for server in pool["servers"] if server["role"] == "member")


class Tour:
    def __init__(self, stack: Stack, announce: Callable[[str], None] = print) -> None:
        self.stack = stack
        self.announce = announce
        self.phases: dict[str, Phase] = {}
        self.seconds: list[Json] = []
        self.seconds_used = 0
        self.servers = stack.containers("memcached")
        self.follower = stack.enter_context(subprocess.Popen(
            ["docker", "logs", "--follow", *stack.containers("load")],
            stdout=subprocess.PIPE, text=True))
        reader = threading.Thread(target=self.read_load)
        reader.start()
        stack.callback(reader.join)
        stack.callback(self.follower.kill)

    def read_load(self) -> None:
        assert self.follower.stdout
        for line in map(json.loads, self.follower.stdout):
            if line["type"] == "interval":
                self.seconds.append(line)

    def wait(self, condition: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + PHASE_PATIENCE
        while True:
            assert self.follower.poll() is None, "the load has stopped"
            if condition():
                return
            assert time.monotonic() < deadline, f"waited {PHASE_PATIENCE} s for {what}"
            time.sleep(0.1)

    def phase(self, name: str, story: str, action: Callable[[], object], live: int, down: int = 0,
              copies: int = 1, detached: str | None = None, victim: str | None = None) -> None:
        """Lasts until every running proxy sees the pool and the fleet as described, and then a
        whole second passes without a miss."""
        def is_as_described(proxy: str, pool: Json) -> bool:
            fleet = pool["fleet"]
            members = len(self.stack.status_urls) - bool(detached)
            in_place = (not fleet["attached"] if proxy == detached else
                        fleet["attached"] and fleet["member_count"] == members
                        and bool(detached or pool["guaranteed"]))
            return (in_place and member_health(pool) == Counter(up=live, down=down)
                    and pool["copies"] == copies and not pool["handover"]["active"])

        def is_steady() -> bool:
            return all(is_as_described(*each) for each in self.stack.pools().items())

        self.announce(f"{name}: {story}")
        action()
        self.wait(is_steady, f"{live} servers up and {down} down, in {name}")
        # The second under way began before the pool was steady, and the next may be in transit.
        earliest_end = max(len(self.seconds) + 2, self.seconds_used + SHORTEST_PHASE)
        # A new placement shows a moment before its handover does, so the pool is asked again.
        self.wait(lambda: len(self.seconds) >= earliest_end and not self.seconds[-1]["misses"]
                  and is_steady(), "a second without a miss")
        seconds = self.seconds[self.seconds_used:]
        self.seconds_used += len(seconds)
        self.phases[name] = Phase(name, seconds, self.stack.pools(), victim)

    def steady(self) -> None:
        self.phase("steady", "three servers, 5,000 requests a second",
                   lambda: None, live=3)

    def kill_and_return(self) -> None:
        server = self.servers[0]
        self.phase("kill", "a server dies, and its keys miss until they are stored again",
                   lambda: docker("kill", server), live=2)
        self.phase("return", "it starts again, empty, and is handed its keys",
                   lambda: docker("start", server), live=3)

    def pause_and_resume(self) -> None:
        server = self.servers[1]
        self.phase("pause", "a server freezes, and its keys are overwritten elsewhere",
                   lambda: docker("pause", server), live=2, down=1)
        self.phase("resume", "it wakes with old values, which must go before it serves",
                   lambda: docker("unpause", server), live=3)

    def leader(self) -> str:
        name = self.stack.pool(PROXIES[0])["fleet"]["leader"]
        (proxy,) = (each for each in PROXIES if name.startswith(each))
        return proxy

    def start_proxy(self, proxy: str, address: str) -> None:
        def has_the_load() -> bool:
            try:
                pool = self.stack.pool(proxy)
            except OSError:
                return False
            return bool(pool["hits"] and pool["clients"]["connected"] >= CONNECTIONS_PER_PROXY)

        self.stack.start_proxy(proxy)
        assert self.stack.address(self.stack.container(proxy)) == address, (
            f"Docker gave {proxy} another address, where the load cannot find it")
        self.wait(has_the_load, f"the load to return to {proxy}")

    def kill_and_start_proxy(self) -> None:
        proxy = self.leader()
        address = self.stack.address(self.stack.container(proxy))
        self.phase("kill proxy", f"{proxy}, which leads the fleet, dies",
                   lambda: self.stack.kill_proxy(proxy), live=3, victim=proxy)
        self.phase("start proxy", "it joins again, and the load reconnects",
                   lambda: self.start_proxy(proxy, address), live=3, victim=proxy)

    def crash_during_outage(self) -> None:
        server, proxy = self.servers[1], self.stack.form.proxies[0]
        address = self.stack.address(self.stack.container(proxy))

        def crash() -> None:
            self.stack.kill_proxy(proxy)
            docker("unpause", server)
            self.start_proxy(proxy, address)

        self.phase("outage", "a server freezes, and its keys are overwritten elsewhere",
                   lambda: docker("pause", server), live=2, down=1)
        self.phase("crash", "the proxy dies, and starts again after the server has woken",
                   crash, live=3, victim=proxy)

    def partition_and_heal(self) -> None:
        proxy, server = PROXIES[1], self.servers[2]
        self.phase("partition", f"{proxy} alone loses a server, so all three do without it",
                   lambda: self.stack.drop_packets(proxy, server), live=2, down=1)
        self.phase("heal", "the packets arrive again, and the server is repaired",
                   lambda: self.stack.deliver_packets(proxy, server), live=3)

    def lose_and_regain_etcd(self) -> None:
        proxy, etcd = self.leader(), self.stack.container("etcd")
        self.phase("lose etcd", f"{proxy}, which leads the fleet, is cut off from it and serves on",
                   lambda: self.stack.drop_packets(proxy, etcd), live=3, detached=proxy)
        self.phase("regain etcd", "it joins again",
                   lambda: self.stack.deliver_packets(proxy, etcd), live=3)

    def cut_and_reconnect(self) -> None:
        server = self.servers[2]
        self.phase("cut", "a server is taken off the network",
                   lambda: self.stack.disconnect(server), live=2)
        self.phase("reconnect", "it is back, with old values",
                   lambda: self.stack.connect(server), live=3)

    def change_address(self) -> None:
        server = self.servers[0]

        def move() -> None:
            old = self.stack.address(server)
            self.stack.disconnect(server)
            self.stack.occupy_free_address()
            self.wait(lambda: all(member_health(pool).total() == 2
                                  for pool in self.stack.pools().values()), "it to be dropped")
            self.stack.connect(server)
            assert self.stack.address(server) != old

        self.phase("new address", "one leaves, and returns elsewhere with old values", move, live=3)

    def scale_up(self) -> None:
        self.phase("scale up", "from three servers to five", lambda: self.stack.scale(5), live=5)

    def scale_down(self) -> None:
        self.phase("scale down", "to four: the fifth is gone before its keys can be moved",
                   lambda: self.stack.scale(4), live=4)
        self.phase("copies = 2", "one edit and a reload",
                   lambda: self.stack.set_copies(2), live=4, copies=2)
        self.phase("scale down again", "to three: every key has another copy",
                   lambda: self.stack.scale(3), live=3, copies=2)

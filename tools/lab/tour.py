"""Things that happen to a pool, one after another, under one unbroken run of ringway-load."""

import json
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from .stack import Json, Stack, docker

SHORTEST_PHASE = 4  # seconds
PHASE_PATIENCE = 90


@dataclass
class Phase:
    name: str
    seconds: list[Json]  # ringway-load's lines
    pool: Json  # as the status page had it at the end

    def total(self, field: str) -> int:
        return sum(second[field] for second in self.seconds)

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
            time.sleep(0.05)

    def phase(self, name: str, story: str, action: Callable[[], object], live: int, down: int = 0,
              copies: int = 1) -> None:
        """Lasts until the pool is as described, and then a whole second passes without a miss."""
        def settled() -> bool:
            pool = self.stack.pool()
            return (member_health(pool) == Counter(up=live, down=down)
                    and pool["copies"] == copies and not pool["handover"]["active"])

        self.announce(f"{name}: {story}")
        action()
        self.wait(settled, f"{live} servers up and {down} down")
        # The second under way began before the pool settled, and the next may be on its way here.
        earliest_end = max(len(self.seconds) + 2, self.seconds_used + SHORTEST_PHASE)
        # A new placement shows a moment before its handover does, so the pool is asked again.
        self.wait(lambda: len(self.seconds) >= earliest_end and not self.seconds[-1]["misses"]
                  and settled(), "a second without a miss")
        seconds = self.seconds[self.seconds_used:]
        self.seconds_used += len(seconds)
        self.phases[name] = Phase(name, seconds, self.stack.pool())

    def steady(self) -> None:
        self.phase("steady", "three servers, 5,000 requests a second", lambda: None, live=3)

    def kill_and_return(self) -> None:
        server = self.servers[0]
        self.phase("kill", "one dies, and its keys miss until they are stored again",
                   lambda: docker("kill", server), live=2)
        self.phase("return", "it starts again, empty, and is handed its keys",
                   lambda: docker("start", server), live=3)

    def pause_and_resume(self) -> None:
        server = self.servers[1]
        self.phase("pause", "one freezes, and its keys are overwritten elsewhere",
                   lambda: docker("pause", server), live=2, down=1)
        self.phase("resume", "it wakes with old values, which must go before it serves",
                   lambda: docker("unpause", server), live=3)

    def cut_and_reconnect(self) -> None:
        server = self.servers[2]
        self.phase("cut", "one is taken off the network",
                   lambda: self.stack.disconnect(server), live=2)
        self.phase("reconnect", "it is back, with old values",
                   lambda: self.stack.connect(server), live=3)

    def change_address(self) -> None:
        server = self.servers[0]

        def move() -> None:
            old = self.stack.address(server)
            self.stack.disconnect(server)
            self.stack.occupy_free_address()
            self.wait(lambda: member_health(self.stack.pool()).total() == 2, "it to be dropped")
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

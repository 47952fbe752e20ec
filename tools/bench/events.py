"""What may befall a pool in the middle of a turn."""

import time
from collections.abc import Callable

from harness import Rig, wait_until

from .contenders import SERVER_OPTIONS, Contender, Peer, Ringway, Summary
from .workloads import Workload

Event = Callable[[], None]


def nothing(rig: Rig, contender: Contender) -> Event:
    return lambda: None


def kill(rig: Rig, contender: Contender) -> Event:
    return contender.servers[0].kill


def resize(rig: Rig, contender: Contender) -> Event:
    """ringway is reloaded with a fourth server. A peer has no reload, and is restarted."""
    contender.servers = [*contender.servers, rig.server(*SERVER_OPTIONS)]

    def apply() -> None:
        if isinstance(contender, Ringway):
            contender.process.wait_handover(contender.process.reload(contender.servers))
        elif isinstance(contender, Peer):
            contender.process.kill()
            contender.start(rig)
    return apply


def hits_of(contender: Contender) -> int:
    return sum(int(server.stats()["get_hits"]) for server in contender.servers)


def take_turn_through(event: Event, contender: Contender, workload: Workload,
                      seconds: float) -> Summary:
    """The event comes after a quarter of the turn. Misses and errors are part of the result."""
    contender.may_miss = contender.may_fail = True
    in_flight = workload.connections * workload.depth * workload.keys_per_get
    under_way = hits_of(contender) + in_flight + 100  # a proxy's own probes hit too
    load = contender.begin("--no-fill", *workload.traffic(), "--duration", seconds)
    wait_until(lambda: load.poll() is not None or hits_of(contender) >= under_way, "the load")
    time.sleep(seconds / 4)
    event()
    return contender.finish(load)

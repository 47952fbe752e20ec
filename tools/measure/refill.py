"""What copying items costs: the refill of a restarted server, and a handover."""

import statistics
import time
from argparse import Namespace
from collections.abc import Callable

from bench.contenders import Ringway, RingwayInHandover, Turn
from bench.rounds import one_cpu, race
from bench.workloads import WORKLOADS
from harness import Memcached, Rig
from harness.fleet import Lone

from .load import Load, latency, total
from .rigs import new_rig
from .table import heading, row

KEYS = 1_500_000  # each of three servers has a copy of two thirds
RATE = 10_000
TURNS = Namespace(keys=200_000, rounds=4, seconds=0.6)


def restart_a_server(rig: Rig) -> None:
    servers: list[Memcached] = rig.servers(3, "-m", 512)
    lone = Lone(rig, servers, copies=2, timeout=None, probe_interval=None, lease=None)
    load = Load(rig, lone.proxies, f"--keys={KEYS}", f"--rate={RATE}", "--depth=16", "--no-refill")
    load.run_on(2)
    before = load.run_on(5)
    held = servers[0].stats()["curr_items"]

    first = len(load.seconds)
    servers[0].kill()
    lone.wait_out(servers[0])
    servers[0].start()
    started = time.monotonic()
    lone.wait_settled(servers, timeout=600)
    took = time.monotonic() - started
    load.run_on(1)
    meanwhile = load.seconds[first:]
    load.stop()

    refilled, misses = servers[0].stats()["curr_items"], total(meanwhile, "misses")
    row(held, refilled, f"{took:.1f} s",
        *(f"{latency(seconds, share):.2f} ms" for share in (0.5, 0.99)
          for seconds in (before, meanwhile)),
        misses, total(meanwhile, "stale"), total(meanwhile, "errors"))
    assert (refilled, misses) == (held, 0)


def throughput(turns: list[Turn]) -> float:
    return statistics.median(turn.keys / float(turn.summary["seconds"]) for turn in turns)


def efficiency(turns: list[Turn]) -> float:
    return statistics.median(turn.keys_per_cpu_second for turn in turns)


def hand_over(has_state_dir: bool) -> None:
    """By the method of `./dev bench handover`."""
    def maker(kind: type[Ringway]) -> Callable[[Rig], Ringway]:
        return lambda rig: kind(rig, state_dir=rig.directory / kind.__name__ if has_state_dir
                                else None)

    with one_cpu():
        turns = race({"steady": maker(Ringway), "handover": maker(RingwayInHandover)},
                     WORKLOADS["pipeline"], TURNS)
    steady, moving = turns["steady"], turns["handover"]
    summaries = [turn.summary for turn in moving]
    row("Yes" if has_state_dir else "No", round(throughput(steady)), round(throughput(moving)),
        f"{throughput(moving) / throughput(steady):.2f}",
        f"{efficiency(moving) / efficiency(steady):.2f}",
        f"{statistics.median(summary['seconds'] for summary in summaries):.1f} s",
        total(summaries, "misses"))


def refill() -> None:
    heading("Keys before", "After", "Refill", "p50 before", "Meanwhile", "p99 before", "Meanwhile",
            "Misses", "Stale", "Errors")
    with new_rig() as rig:
        restart_a_server(rig)
    heading("`state_dir`", "Requests a second, steady", "In a handover", "Share",
            "Share, per CPU second", "Handover", "Misses")
    for has_state_dir in (False, True):
        hand_over(has_state_dir)

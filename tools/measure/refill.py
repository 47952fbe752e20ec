"""The refill of a restarted server, and what clients see meanwhile."""

import time

from harness import Memcached, Rig
from harness.fleet import Lone

from .load import Load, latency, total
from .rigs import new_rig
from .table import heading, row

KEYS = 1_500_000  # each of three servers has a copy of two thirds
RATE = 10_000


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
    lone.wait_steady(servers, timeout=600)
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


def refill() -> None:
    heading("Keys before", "After", "Refill", "p50 before", "Meanwhile", "p99 before", "Meanwhile",
            "Misses", "Stale", "Errors")
    with new_rig() as rig:
        restart_a_server(rig)

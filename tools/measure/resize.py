"""A million keys, from three servers to four and back, under traffic."""

import time

from harness import Memcached, Proxy, Rig

from .load import Load, total
from .rigs import new_rig
from .table import heading, megabytes, row

KEYS = [f"key{i:08}" for i in range(1_000_000)]
RATE = 20_000
FAST = 1_000_000  # a sweep_rate that holds nothing back


def change(proxy: Proxy, load: Load, members: list[Memcached], label: str) -> float:
    """Returns the lowest hit rate of any second."""
    sizes = f"{len(proxy.settings['server'])} to {len(members)}"
    first, started = len(load.seconds), time.monotonic()
    proxy.wait_handover(proxy.reload(members), timeout=600)
    sweep = f"{time.monotonic() - started:.1f} s"
    load.run_on(5)
    seconds = load.seconds[first:]
    hits, misses = total(seconds, "hits"), total(seconds, "misses")
    worst: float = min(second["hit_rate"] for second in seconds)
    row(label, sizes, hits + misses, misses, f"{hits / (hits + misses):.2%}", f"{worst:.2%}",
        total(seconds, "stale"), total(seconds, "errors"), sweep, megabytes(proxy.peak_resident()))
    return worst


def assert_only_on_owners(proxy: Proxy, servers: list[Memcached]) -> None:
    walks = proxy.locate(KEYS)
    for server in servers:
        assert server.holds(KEYS).keys() == {key for key in KEYS if walks[key] == [server.name]}


def grow_and_shrink(rig: Rig, mode: str, has_record: bool, sweep_rate: int | None) -> None:
    servers = rig.servers(4)
    label = ", ".join([mode, *["`state_dir`"] * has_record,
                       *[f"`sweep_rate = {sweep_rate}`"] * bool(sweep_rate)])
    proxy: Proxy = rig.proxy(servers[:3], resize=mode, timeout=None, probe_interval=None,
                             sweep_rate=sweep_rate,
                             state_dir=rig.directory / "state" if has_record else None)
    load = Load(rig, [proxy], "--prefix=key", f"--keys={len(KEYS)}", f"--rate={RATE}", "--depth=16")
    load.run_on(3)
    for members in (servers, servers[:3]):
        worst = change(proxy, load, members, label)
        if mode == "warm":
            assert worst >= 0.999
            assert_only_on_owners(proxy, members if has_record else servers)
    servers[3].kill()
    if mode == "warm":
        assert len(proxy.client().get_many(KEYS)) == len(KEYS)
    load.stop()


def resize() -> None:
    heading("Settings", "Servers", "Reads", "Misses", "Hit rate", "In the worst second", "Stale",
            "Errors", "Sweep", "Peak memory")
    for setup in (("warm", True, None), ("warm", True, FAST), ("warm", False, None),
                  ("warm", False, FAST), ("cold", False, None)):
        with new_rig() as rig:
            grow_and_shrink(rig, *setup)

"""A server misses a million writes, and returns."""

import time

from harness import Proxy, values, wait_until

from .rigs import new_rig
from .table import heading, megabytes, row

WRITTEN, KEPT = 1_000_000, 10_000


def debts() -> None:
    heading("Keys written while away", "Memory before", "With the debts", "After repair",
            "From thaw to up", "Stale", "Other keys kept")
    with new_rig() as rig:
        servers = rig.servers(3)
        absent = servers[0]
        proxy: Proxy = rig.proxy([absent.line("weight=8"), *servers[1:]], timeout=None,
                                 probe_interval=None)
        walks = proxy.locate(f"user:{i:015}" for i in range(WRITTEN * 3 // 2))
        keys = [key for key, walk in walks.items() if walk == [absent.name]]
        kept, written = keys[:KEPT], keys[KEPT:KEPT + WRITTEN]
        client = proxy.client()
        client.set_many(values(kept + written))
        before = proxy.resident()

        absent.freeze()
        new = values(written, "new")
        client.set_many(new)
        owing = proxy.resident()
        started = time.monotonic()
        absent.thaw()
        wait_until(lambda: proxy.health(absent) == "up", "the repair", timeout=300)
        repair = time.monotonic() - started

        stale = len(client.get_many(written).items() - new.items())
        hits = len(client.get_many(kept))
        wait_until(lambda: all(server.stats()["curr_items"] == 1 for server in servers[1:]),
                   "the stand-ins to hold only their markers", timeout=300)
        time.sleep(3)  # for memory to be given back
        row(len(written), megabytes(before), megabytes(owing), megabytes(proxy.resident()),
            f"{repair:.1f} s", stale, f"{hits:,} of {KEPT:,}")
        assert (len(written), stale, hits) == (WRITTEN, 0, KEPT)

"""What it costs to list a million keys while clients use the pool."""

import statistics
import time

from harness import Client, Rig

from .load import Load, latency, total
from .rigs import new_rig
from .table import heading, megabytes, row

KEYS = 1_000_000
RATE = 10_000
LISTINGS = 3
MB = 1 << 20


def list_keys(client: Client) -> bytearray:
    client.send("lru_crawler metadump all\r\n")
    text = bytearray()
    while not text.endswith(b"\r\n"):  # only the last line has a CR
        piece = client.socket.recv(MB)
        assert piece
        text += piece
    assert text.endswith(b"\nEND\r\n"), text[-100:]
    return text


def list_under_load(rig: Rig, copies: int, max_memory: str) -> None:
    proxy = rig.proxy(rig.servers(3, "-m", 512), copies=copies, max_memory=max_memory,
                      state_dir=rig.directory / "state", timeout=None, probe_interval=None)
    load = Load(rig, [proxy], f"--keys={KEYS}", f"--rate={RATE}", "--depth=16", "--no-refill")
    load.run_on(3)
    before = load.run_on(4)
    resident = megabytes(proxy.resident())

    first = len(load.seconds)
    times = []
    for _ in range(LISTINGS):
        started = time.monotonic()
        text = list_keys(proxy.client())
        times.append(time.monotonic() - started)
    load.run_on(1)
    meanwhile = load.seconds[first:]
    load.stop()

    keys = [line.partition(b" ")[0] for line in bytes(text).splitlines()[:-1]]
    row(copies, max_memory, len(keys), f"{statistics.median(times):.1f} s", resident,
        megabytes(proxy.peak_resident()),
        *(f"{latency(seconds, share):.2f} ms" for share in (0.5, 0.99)
          for seconds in (before, meanwhile)), total(meanwhile, "misses"))
    assert len(keys) == len(set(keys)) == KEYS


def listing() -> None:
    heading("Copies", "`max_memory`", "Keys listed", "In", "Memory before", "At most", "p50 before",
            "Meanwhile", "p99 before", "Meanwhile", "Misses")
    for copies, max_memory in ((1, "1GB"), (2, "1GB"), (1, "128MB")):
        with new_rig() as rig:
            list_under_load(rig, copies, max_memory)

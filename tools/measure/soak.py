"""The history checker, for minutes on end."""

import time
from typing import Any

from checker import SETUPS, Schedule, Traffic
from harness import Rig

from .rigs import new_rig
from .table import heading, row


def run(rig: Rig, title: str, seconds: float, seed: int, **settings: object) -> Traffic:
    schedule = Schedule(rig, seed, **settings)
    started = time.monotonic()
    traffic = Traffic(schedule.proxy, seed=seed, rivals=schedule.allows_rivals)
    with traffic:
        while time.monotonic() < started + seconds:
            schedule.run_round(traffic)
    counts, resizes = traffic.counts, schedule.done["resize"]
    row(title, round(time.monotonic() - started), schedule.done.total() - resizes, resizes,
        counts["reads"], counts["writes"] + counts["deletes"],
        f"{counts['hits'] / (counts['hits'] + counts['lost']):.1%}",
        counts["stale read"], counts["revived delete"], counts["error"])
    return traffic


def soak(seconds: float, seed: int) -> None:
    heading("Setup", "Seconds", "Faults", "Resizes", "Reads", "Writes", "Stored keys that hit",
            "Stale reads", "Revived deletes", "Errors")
    setups: dict[str, Any] = SETUPS
    for offset, (name, settings) in enumerate(setups.items()):
        with new_rig() as rig:
            run(rig, name, seconds / len(setups), seed * 100 + offset, **settings).assert_clean()
    with new_rig() as rig:
        control = run(rig, "one-copy, repair taken out", 20, seed, program="ringway-without-repair")
        assert control.counts["stale read"], "the checker is blind"

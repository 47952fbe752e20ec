"""The history checker, for minutes on end."""

import time

from checker import SETUPS, Schedule, Traffic

from .table import heading, row


def run(rig, title, seconds, seed, **settings):
    schedule = Schedule(rig, seed, **settings)
    started = time.monotonic()
    with Traffic(schedule.proxy, seed=seed, rivals=schedule.allows_rivals) as traffic:
        while time.monotonic() < started + seconds:
            schedule.run_round(traffic)
    counts, resizes = traffic.counts, schedule.done["resize"]
    row(title, round(time.monotonic() - started), schedule.done.total() - resizes, resizes,
        counts["reads"], counts["writes"] + counts["deletes"],
        f"{counts['hits'] / (counts['hits'] + counts['lost']):.1%}",
        counts["stale read"], counts["revived delete"], counts["error"])
    return traffic


def soak(new_rig, seconds, seed):
    heading("Setup", "Seconds", "Faults", "Resizes", "Reads", "Writes", "Stored keys that hit",
            "Stale reads", "Revived deletes", "Errors")
    for offset, (name, settings) in enumerate(SETUPS.items()):
        with new_rig() as rig:
            run(rig, name, seconds / len(SETUPS), seed * 100 + offset, **settings).assert_clean()
    with new_rig() as rig:
        control = run(rig, "one-copy, repair taken out", 20, seed, program="ringway-without-repair")
        assert control.counts["stale read"], "the checker is blind"

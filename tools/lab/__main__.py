"""Runs a fleet and its pool in containers, disturbs them, and shows what the clients saw."""

import argparse
import sys
from functools import partial
from pathlib import Path

from . import report
from .stack import Stack
from .tour import Tour

say = partial(print, file=sys.stderr)


def main() -> bool:
    parser = argparse.ArgumentParser(prog="./dev lab", description=__doc__)
    parser.add_argument("--plot", type=Path, default="build/lab.svg", metavar="FILE",
                        help="default: %(default)s")
    parser.add_argument("--log", type=Path, default="build/lab.log", metavar="FILE",
                        help="for the proxies' log; default: %(default)s")
    options = parser.parse_args()
    for path in (options.plot, options.log):
        path.parent.mkdir(parents=True, exist_ok=True)

    with Stack("ringway-lab", keep_images=True) as stack:
        say("Building and starting. The first build takes a few minutes.")
        stack.up()
        say(f"Watch it at {' or '.join(stack.status_urls.values())}\n")
        tour = Tour(stack, say)
        try:
            tour.steady()
            tour.kill_and_return()
            tour.pause_and_resume()
            tour.kill_and_start_proxy()
            tour.partition_and_heal()
            tour.lose_and_regain_etcd()
            tour.scale_up()
            tour.scale_down()
        finally:
            options.log.write_text(stack.log() + "\n")
        phases = list(tour.phases.values())
        print(f"\n{report.table(phases)}\n", flush=True)
        report.plot(phases, options.plot)
        say(f"The plot is {options.plot}, and the proxies' log is {options.log}")
    return not all(phase.is_faultless for phase in phases)


try:
    sys.exit(main())
except (AssertionError, OSError) as failure:
    sys.exit(f"lab: {failure}")
except KeyboardInterrupt:
    sys.exit("lab: interrupted")

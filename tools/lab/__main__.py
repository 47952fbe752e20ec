"""Runs a pool in containers under load, disturbs it, and shows what the clients saw."""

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
                        help="for the proxy's log; default: %(default)s")
    options = parser.parse_args()
    for path in (options.plot, options.log):
        path.parent.mkdir(parents=True, exist_ok=True)

    with Stack("ringway-lab", keep_images=True) as stack:
        say("Building and starting. The first build takes a few minutes.")
        stack.up()
        say(f"Watch it at {stack.status_url}\n")
        tour = Tour(stack, say)
        tour.steady()
        tour.kill_and_return()
        tour.pause_and_resume()
        tour.scale_up()
        tour.scale_down()
        options.log.write_text(stack.log("proxy") + "\n")
        phases = list(tour.phases.values())
        print(f"\n{report.table(phases)}\n", flush=True)
        report.plot(phases, options.plot)
        say(f"The plot is {options.plot}, and the proxy's log is {options.log}")
    return any(phase.total(field) for phase in phases for field in ("errors", "stale", "wrong"))


try:
    sys.exit(main())
except (AssertionError, OSError) as failure:
    sys.exit(f"lab: {failure}")
except KeyboardInterrupt:
    sys.exit("lab: interrupted")

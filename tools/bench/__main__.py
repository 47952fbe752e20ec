"""What ringway costs to run, beside twemproxy and any other proxy, in one run on loopback.

The cost is the proxy's own CPU time, user and system, all threads. Each proxy has one worker and
three memcached servers of its own. The proxies take turns in short rounds; a figure is the median
of the rounds, and a ratio is the median of the rounds' ratios, with their range in brackets.
"""

import argparse
import inspect
import os
import re
import shlex
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from tabulate import tabulate

from .plot import draw_ratios
from .sections import SECTIONS
from .workloads import WORKLOADS


def positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < kind(text) < float("inf"):
            raise ValueError
        return kind(text)
    return number


def peer(text: str) -> tuple[str, list[str]]:
    name, _, command = text.partition("=")
    if name in ("", "ringway", "twemproxy", "memcached") or not shlex.split(command):
        raise argparse.ArgumentTypeError("expected NAME=COMMAND, with a name of its own")
    return name, shlex.split(command)


def description(section: str) -> list[str]:
    """Its title, then the lines that give its method."""
    return (inspect.getdoc(SECTIONS[section]) or section).splitlines()


def parse_arguments() -> argparse.Namespace:
    summaries = "".join(f"\n  {name:13}{description(name)[0]}" for name in SECTIONS)
    parser = argparse.ArgumentParser(
        prog="./dev bench", description=__doc__, epilog="sections:" + summaries,
        formatter_class=argparse.RawDescriptionHelpFormatter)
    option = parser.add_argument
    option("sections", nargs="*", metavar="SECTION", help="default: all")
    option("--peer", type=peer, action="append", default=[], metavar="NAME=COMMAND",
           help="another proxy. COMMAND is given LISTEN_PORT WORKERS SERVER_PORT..., all on "
                "127.0.0.1, and must become the proxy (exec), so that its CPU time is counted")
    option("--workload", action="append", choices=WORKLOADS,
           help="only this one, in every section; repeatable")
    option("--rounds", type=positive(int), default=5, help="default: %(default)s")
    option("--seconds", type=positive(float), default=0.6, help="of a turn; default: %(default)s")
    option("--keys", type=positive(int), default=50_000, help="default: %(default)s")
    option("--plot", type=Path, default="build/bench.svg", metavar="FILE",
           help="for the `cost` section; default: %(default)s")
    options = parser.parse_args()
    for name in set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section '{name}': choose from {', '.join(SECTIONS)}")
    return options


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{len(os.sched_getaffinity(0))} CPUs ({model[1] if model else os.uname().machine}), "
            f"Linux {os.uname().release}, load average {os.getloadavg()[0]:.1f} at the start")


def main() -> None:
    options = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(f"{machine()}; {options.rounds} rounds of {options.seconds} s; {options.keys:,} keys.")
    for name in options.sections or SECTIONS:
        title, *method = description(name)
        title = title.rstrip(".")
        print(f"\n## {title}", *method, "", sep="\n", flush=True)
        rows = list(SECTIONS[name](options))
        print(tabulate([{column: str(cell) for column, cell in row.items()} for row in rows],
                       "keys", "github", disable_numparse=True), flush=True)
        if name == "cost":
            draw_ratios(rows, options.plot)
            print(f"\n![{title}]({options.plot})")


try:
    main()
except (AssertionError, OSError) as failure:
    sys.exit(f"bench: {failure}")
except KeyboardInterrupt:
    sys.exit("bench: interrupted")

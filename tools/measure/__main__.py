"""Behind `./dev measure` and `./dev soak`."""

import argparse

from . import growth
from .debts import debts
from .fleet import fleet
from .listing import listing
from .refill import refill
from .resize import resize
from .soak import soak

MEASUREMENTS = {"resize": resize, "debts": debts, "refill": refill, "fleet": fleet,
                "clients": growth.idle_clients, "gets": growth.long_gets,
                "pools": growth.large_pools, "metrics": growth.scrapes, "listing": listing}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev")
    commands = parser.add_subparsers(dest="command", required=True)
    measure = commands.add_parser("measure")
    measure.add_argument("names", nargs="*", metavar="NAME", help=", ".join(MEASUREMENTS))
    long_run = commands.add_parser("soak")
    long_run.add_argument("minutes", nargs="?", type=float, default=12)
    long_run.add_argument("seed", nargs="?", type=int, default=1)
    arguments = parser.parse_args()

    if arguments.command == "soak":
        soak(arguments.minutes * 60, arguments.seed)
        return
    if unknown := set(arguments.names) - set(MEASUREMENTS):
        measure.error(f"there is no '{unknown.pop()}'; there are {', '.join(MEASUREMENTS)}")
    for name in arguments.names or MEASUREMENTS:
        MEASUREMENTS[name]()


main()

"""The method: contenders take turns, and are compared round by round."""

import contextlib
import os
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from statistics import median

from harness import Rig

from .contenders import Contender, Turn
from .workloads import Workload

WARM_UP = 0.1  # seconds

# Both are keyed by the contender's name.
Makers = Mapping[str, Callable[[Rig], Contender]]
Turns = dict[str, list[Turn]]

TakeTurn = Callable[[Contender, Workload, float], Turn]


@contextlib.contextmanager
def one_cpu() -> Iterator[None]:
    """What starts within shares one CPU, and a process that wakes does not preempt another.

    Every proxy then finds work waiting, as a saturated one does. With a CPU to itself, a faster
    proxy would wake more often for less work, and look dearer for it.
    """
    cpus, policy = os.sched_getaffinity(0), os.sched_getscheduler(0)
    os.sched_setaffinity(0, {max(cpus)})
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    try:
        yield
    finally:
        os.sched_setscheduler(0, policy, os.sched_param(0))
        os.sched_setaffinity(0, cpus)


@contextlib.contextmanager
def new_rig() -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as directory, Rig(Path(directory)) as rig:
        yield rig


@contextlib.contextmanager
def started(makers: Makers) -> Iterator[dict[str, Contender]]:
    """Gives a contender for each name in `makers`, and stops them all afterwards."""
    with new_rig() as rig:
        yield {name: make(rig) for name, make in makers.items()}


@contextlib.contextmanager
def blame(name: str) -> Iterator[None]:
    try:
        yield
    except AssertionError as failure:
        raise AssertionError(f"{name}: {failure}") from None


def play(contenders: dict[str, Contender], workload: Workload, options: Namespace,
         take_turn: TakeTurn = Contender.take_turn) -> Turns:
    """For each contender, its turn of every round. A drift in the machine's speed hits them all."""
    for name, contender in contenders.items():
        with blame(name):
            contender.prepare(workload.data(options.keys))
            take_turn(contender, workload, WARM_UP)
    turns: Turns = {name: [] for name in contenders}
    for _ in range(options.rounds):
        for name, contender in contenders.items():
            with blame(name):
                turns[name].append(take_turn(contender, workload, options.seconds))
    return turns


def race(makers: Makers, workload: Workload, options: Namespace) -> Turns:
    with started(makers) as contenders:
        return play(contenders, workload, options)


class Ratio:
    """Keys per CPU second, as a multiple of another contender's in the same rounds."""

    def __init__(self, turns: list[Turn], base: list[Turn]) -> None:
        ratios = [ours.keys_per_cpu_second / theirs.keys_per_cpu_second
                  for ours, theirs in zip(turns, base)]
        self.low, self.median, self.high = min(ratios), median(ratios), max(ratios)

    def __str__(self) -> str:
        spread = f" ({self.low:.2f}-{self.high:.2f})" if self.low < self.high else ""
        return f"{self.median:.2f}{spread}"

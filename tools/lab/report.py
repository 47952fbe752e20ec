"""A tour's phases as a table and as a plot."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from tabulate import tabulate

from .tour import Phase


def table(phases: Iterable[Phase]) -> str:
    rows = [[phase.name, len(phase.seconds), f"{phase.total('requests'):,}",
             f"{phase.hit_rate:.2%}", f"{phase.total('misses'):,}", phase.total("errors"),
             phase.total("stale"), f"{phase.p99_us / 1000:.1f}"] for phase in phases]
    columns = ["phase", "seconds", "requests", "hit rate", "misses", "errors", "stale", "p99 ms"]
    return tabulate(rows, columns, "pipe", disable_numparse=True,
                    colalign=["left"] + ["right"] * (len(columns) - 1))


def plot(phases: Sequence[Phase], path: Path) -> None:
    seconds = [second for phase in phases for second in phase.seconds]
    edges = [0] + [second["elapsed"] for second in seconds]
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    hits, latency, faults = panels = figure.subplots(3, sharex=True, height_ratios=[3, 2, 1])

    def draw(axes: Axes, values: list[float], color: str = "#0b7a75", **style: str) -> None:
        axes.stairs(values, edges, baseline=None, color=color, linewidth=1.5, **style)

    draw(hits, [100 * second["hit_rate"] for second in seconds])
    hits.set_ylabel("hit rate, %")
    draw(latency, [second["p99_us"] / 1000 for second in seconds])
    latency.set(ylabel="p99, ms", yscale="log")
    latency.yaxis.set_major_formatter("{x:g}")
    draw(faults, [second["errors"] for second in seconds], "#c2410c", label="errors")
    draw(faults, [second["stale"] for second in seconds], "#1f2933", label="stale reads",
         linestyle=":")
    worst = max(1, *(second[field] for second in seconds for field in ("errors", "stale")))
    faults.set(xlabel="seconds", xlim=(0, edges[-1]), ylim=(-0.2 * worst, 1.2 * worst),
               yticks=[0, worst])
    faults.legend(frameon=False, ncols=2, loc="upper left")

    began = 0
    for number, phase in enumerate(phases):
        ended = phase.seconds[-1]["elapsed"]
        hits.text((began + ended) / 2, 1.02, phase.name, fontsize=8, rotation=45,
                  rotation_mode="anchor", transform=hits.get_xaxis_transform())
        for axes in panels if number % 2 else ():
            axes.axvspan(began, ended, color="#eef1f4", zorder=0)
        began = ended
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})

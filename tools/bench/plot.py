"""The `cost` table as bars."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from .sections import Row

GREYS = ["#9aa5b1", "#52606d", "#cbd2d9", "#1f2933"]


def draw_ratios(rows: list[Row], path: Path) -> None:
    workloads = list(dict.fromkeys(row["workload"] for row in rows))
    proxies = list(dict.fromkeys(row["proxy"] for row in rows))
    width = 0.8 / len(proxies)
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    for place, proxy in enumerate(proxies):
        ratios = [row["x twemproxy"] for row in rows if row["proxy"] == proxy]
        bars = axes.bar([group - 0.4 + (place + 0.5) * width for group in range(len(workloads))],
                        [ratio.median for ratio in ratios], width, label=proxy,
                        yerr=[[ratio.median - ratio.low for ratio in ratios],
                              [ratio.high - ratio.median for ratio in ratios]],
                        error_kw={"linewidth": 0.8},
                        color="#0b7a75" if proxy == "ringway" else GREYS[place % len(GREYS)])
        axes.bar_label(bars, [f"{ratio.median:.2f}" for ratio in ratios], fontsize=8, padding=2)
    axes.set_xticks(range(len(workloads)), workloads)
    axes.set_title("Keys per second of proxy CPU, as a multiple of twemproxy's (higher is cheaper)",
                   fontsize=10)
    axes.margins(y=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper left")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})

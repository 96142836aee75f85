"""Results as Markdown tables and as a performance profile."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

import psutil

COLOURS = {
    "Karush over HTTP": "#d55e00",
    "Ipopt": "#0072b2",
    "POUNCE": "#009e73",
    "PIQP": "#0072b2",
    "Clarabel": "#009e73",
}


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def versions(packages: Iterable[str]) -> str:
    return ", ".join(f"{name} {version(name)}" for name in packages)


def machine() -> str:
    processor, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else []:
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
            break
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}, {versions(['karush'])}. "
        f"Load average at the start: {psutil.getloadavg()[0]:.1f}."
    )


def draw_profiles(groups: Mapping[str, Mapping[str, Sequence[float]]], path: Path) -> None:
    """Dolan and Moré's profile for each group, from each solver's seconds (inf where it failed)."""
    import numpy as np
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5 * len(groups), 4), layout="constrained")
    panels = figure.subplots(1, len(groups), squeeze=False)[0]
    for axes, (title, times) in zip(panels, groups.items(), strict=True):
        seconds = np.array(list(times.values()))
        with np.errstate(invalid="ignore"):
            ratios = seconds / seconds.min(axis=0)
        widest = 1.5 * ratios[np.isfinite(ratios)].max(initial=2)
        for name, own in zip(times, ratios, strict=True):
            reached = np.sort(own[np.isfinite(own)])
            shares = np.r_[0 : len(reached) + 1, len(reached)] / len(own)
            axes.step(np.r_[1, reached, widest], shares, where="post", label=name, c=COLOURS[name])
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(1, widest), ylim=(0, 1.02), title=f"{title} ({seconds.shape[1]})")
        axes.set(xlabel="time, as a multiple of the fastest", ylabel="share of problems solved")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)

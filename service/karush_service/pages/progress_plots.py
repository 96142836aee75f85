"""The residuals and the objective against the iteration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from karush_service.pages.axes import BOTTOM, LEFT, RIGHT, TOP, Axis, drawable, polyline

Row = dict[str, Any]
Points = list[tuple[float, float]]

RESIDUALS = ("feasibility", "stationarity", "complementarity")
# Smaller residuals, exact zeros among them, are drawn at this level.
FLOOR = 1e-16
MOST_MARKERS = 60
# The pixels that an upright label takes across.
LABEL_WIDTH = 15


@dataclass
class Curve:
    name: str
    path: str
    markers: Points


@dataclass
class Handover:
    """Where an attempt begins. Its method is written beside the line only if there is room."""

    x: float
    method: str
    labelled: bool


@dataclass
class LinePlot:
    across: Axis
    up: Axis
    curves: list[Curve]
    handovers: list[Handover] = field(default_factory=list)
    tolerance: float | None = None


def residual_plot(rows: Sequence[Row], tolerance: float) -> LinePlot | None:
    series = {
        name: [(k, math.log10(max(value, FLOOR))) for k, value in _points(rows, name)]
        for name in RESIDUALS
    }
    levels = [level for points in series.values() for _, level in points]
    if not levels:
        return None
    goal = math.log10(max(tolerance, FLOOR))
    low, high = min(*levels, goal - 1) - 0.5, max(*levels, goal + 1) + 0.5
    up = Axis("residual", low, high, BOTTOM, TOP, logarithmic=True, smallest_step=1)
    plot = _plot(rows, up, series)
    plot.tolerance = round(up.place(goal), 1)
    return plot


def objective_plot(rows: Sequence[Row]) -> LinePlot | None:
    bounds = [(row["iteration"], row.get("details", {}).get("bound")) for row in rows]
    series = {
        "objective": _points(rows, "objective"),
        "bound": [(k, bound) for k, bound in bounds if drawable(bound)],
    }
    if not (values := [value for points in series.values() for _, value in points]):
        return None
    low, high = min(values), max(values)
    margin = max(0.05 * (high - low), 1e-4 * abs(high), 1e-12)
    return _plot(rows, Axis("", low - margin, high + margin, BOTTOM, TOP), series)


def _points(rows: Sequence[Row], name: str) -> Points:
    return [(row["iteration"], row[name]) for row in rows if drawable(row[name])]


def _plot(rows: Sequence[Row], up: Axis, series: dict[str, Points]) -> LinePlot:
    last = max(1, *(row["iteration"] for row in rows))
    across = Axis("iteration", 0, last, LEFT, RIGHT, smallest_step=1)
    curves = []
    for name, points in series.items():
        if points:
            marked = points if len(points) <= MOST_MARKERS else points[-1:]
            markers = [(round(across.place(k), 1), round(up.place(v), 1)) for k, v in marked]
            curves.append(Curve(name, polyline(across, up, points), markers))
    handovers, free_from = [], LEFT + LABEL_WIDTH
    for before, row in pairwise(rows):
        if row["method"] != before["method"]:
            x = round(across.place(row["iteration"]), 1)
            handovers.append(Handover(x, row["method"], labelled=x >= free_from))
            free_from = x + LABEL_WIDTH if x >= free_from else free_from
    return LinePlot(across, up, curves, handovers)

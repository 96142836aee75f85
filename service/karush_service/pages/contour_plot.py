"""A problem in two variables: the objective's contours, the feasible region and the path."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator

from karush.core.arrays import Floats
from karush.core.problem import Problem
from karush_service.pages.axes import BOTTOM, HUGE, LEFT, RIGHT, TOP, Axis, polyline, round_step

# The grid is as fine as this many seconds of evaluation allow.
SECONDS = 0.5
COARSEST, FINEST = 13, 101
LEVELS = 14
# Beyond this many sides, the region is drawn from their worst violation alone.
MOST_SIDES = 24
# The lines of a function that oscillates could fill megabytes.
MOST_POINTS = 20_000

Point = tuple[float, float]


@dataclass
class ContourPlot:
    across: Axis
    up: Axis
    contours: list[str]
    # The areas that break an inequality or a bound, or where a function has no value.
    excluded: list[str]
    boundaries: list[str]
    equalities: list[str]
    path: str
    markers: list[Point]


def contour_plot(problem: Problem, points: Sequence[Point]) -> ContourPlot:
    path = np.array(points)
    first, second = problem.variable_names.labels(range(2))
    reach = float(np.ptp(path, axis=0).max())
    across = Axis(first, *_window(path[:, 0], reach), LEFT, RIGHT)
    up = Axis(second, *_window(path[:, 1], reach), BOTTOM, TOP)
    canvas = _Canvas(across, up, _resolution(problem, path[-1]))
    values = canvas.sample(problem)
    objective, bodies = values[0], values[1:]
    lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]

    equal = lower == upper
    violations = list(_violations(bodies[~equal], lower[~equal], upper[~equal]))
    if len(violations) > MOST_SIDES:
        violations = [np.max(violations, axis=0)]
    undefined = np.isnan(values).any(axis=0).astype(float) - 0.5
    curves = list(zip(bodies[equal], lower[equal], strict=True))[:MOST_SIDES]
    return ContourPlot(
        across,
        up,
        excluded=[canvas.positive_area(grid) for grid in (*violations, undefined)],
        boundaries=[canvas.line(grid, 0.0) for grid in violations],
        equalities=[canvas.line(grid, side) for grid, side in curves],
        contours=[canvas.line(objective, level) for level in _levels(objective)],
        path=polyline(across, up, points),
        markers=[(round(across.place(x), 1), round(up.place(y), 1)) for x, y in points],
    )


def _window(coordinates: Floats, reach: float) -> tuple[float, float]:
    """A round interval with room about the path, which may be level or a single point."""
    low, high = float(coordinates.min()), float(coordinates.max())
    size = max(abs(low), abs(high))
    if reach <= 1e-4 * max(size, 1e-8):
        reach = max(size, 1.0)
    margin = max(0.5 * (high - low), 0.4 * min(reach, max(size, 1.0)), 1e-4 * size)
    step = round_step(margin / 4)
    return step * math.floor((low - margin) / step), step * math.ceil((high + margin) / step)


def _resolution(problem: Problem, x: Floats) -> int:
    problem.functions.values(x)  # The first call may load kernels.
    began, trials = time.thread_time(), 10
    for _ in range(trials):
        problem.functions.values(x)
    each = max(time.thread_time() - began, 1e-9) / trials
    return min(FINEST, max(COARSEST, math.isqrt(int(SECONDS / each))))


def _violations(bodies: Floats, lower: Floats, upper: Floats) -> Iterator[Floats]:
    """A grid for each side that is broken somewhere in the window, positive where it is."""
    for body, low, high in zip(bodies, lower, upper, strict=True):
        yield from (grid for grid in (low - body, body - high) if (grid > 0).any())


def _levels(objective: Floats) -> list[float]:
    """Quantiles spread the lines evenly over the picture, however steep the function is."""
    finite = objective[np.isfinite(objective)]
    if not finite.size:
        return []
    shares = (np.arange(1, LEVELS + 1) / (LEVELS + 0.5)) ** 1.6
    return sorted(set(np.quantile(finite, shares).tolist()))


class _Canvas:
    """A grid over the window, and SVG paths traced on it."""

    def __init__(self, across: Axis, up: Axis, resolution: int) -> None:
        self._across, self._up = across, up
        self._xs = np.linspace(across.low, across.high, resolution)
        self._ys = np.linspace(up.low, up.high, resolution)
        self._points_left = MOST_POINTS

    def sample(self, problem: Problem) -> Floats:
        """A grid each for the objective, the rows and the two variables; NaN for no value."""
        values = np.empty((problem.m + 3, len(self._ys), len(self._xs)))
        values[-2], values[-1] = np.meshgrid(self._xs, self._ys)
        for j, i in np.ndindex(values[0].shape):
            point = np.array([self._xs[i], self._ys[j]])
            values[0, j, i], values[1:-2, j, i] = problem.functions.values(point)
        return np.where(np.abs(values) < HUGE, values, np.nan)

    def line(self, grid: Floats, level: float) -> str:
        return self._draw(self._tracer(grid).lines(level), "")

    def positive_area(self, grid: Floats) -> str:
        corners, offsets = self._tracer(grid).filled(0.0, np.inf)
        rings = [
            ring
            for points, starts in zip(corners, offsets, strict=True)
            for ring in np.split(points, starts[1:-1])
        ]
        return self._draw(rings, "Z")

    def _tracer(self, grid: Floats) -> Any:
        return contour_generator(
            self._xs, self._ys, grid, line_type="Separate", fill_type="OuterOffset"
        )

    def _draw(self, pieces: Sequence[Floats], ending: str) -> str:
        size = sum(map(len, pieces))
        if size > self._points_left:
            return ""
        self._points_left -= size
        return "".join(
            polyline(self._across, self._up, piece.tolist()) + ending for piece in pieces
        )

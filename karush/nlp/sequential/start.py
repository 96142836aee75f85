"""The scaling and the first point of a sequential method."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import TypeVar

import numpy as np

from karush.core.arrays import Floats, Mask, largest
from karush.core.iterate import Accuracy, Iterate, NoValue
from karush.core.problem import Problem
from karush.globalization.steps import Point
from karush.linalg.held_kkt import Projector
from karush.reformulations.gradient_scaling import GradientSizes, gradient_sizes

# Least-squares multipliers beyond this multiple of the gradient come from a nearly singular
# Jacobian, and zero is the better guess.
IMPLAUSIBLE = 1e3
LARGEST_ROW_SIZE = 1e6

Settings = TypeVar("Settings")
Method = Callable[[Problem, Iterate, Settings, Accuracy], Iterator[Iterate]]


def on_scaled_rows(method: Method[Settings]) -> Method[Settings]:
    """Scale steep rows down, so that one of them does not make up the whole violation."""

    @wraps(method)
    def run(
        problem: Problem, start: Iterate, settings: Settings, accuracy: Accuracy
    ) -> Iterator[Iterate]:
        rows = gradient_sizes(problem, start.x, relative=True).rows.clip(max=LARGEST_ROW_SIZE)
        sizes = GradientSizes(1.0, np.exp2(np.log2(rows).round()))
        return sizes.run(lambda scaled, at: method(scaled, at, settings, accuracy), problem, start)

    return run


def first_point(problem: Problem, start: Iterate) -> Point:
    """The start, moved off its bounds if a formula has no value on them, with multipliers."""
    for x in (start.x, _off_bounds(problem, start.x)):
        point = Point(problem, x, start.y, start.z)
        if point.has_values and point.has_derivatives:
            return point if start.warm else with_least_squares_multipliers(point)
    raise NoValue(start.x)


def first_penalty(start: Iterate, initial: float) -> float:
    """A warm start needs a penalty above its multipliers, or it would be led away."""
    return max(initial, 2 * largest(start.y)) if start.warm else initial


def least_squares_multipliers(point: Point, held: Mask) -> tuple[Floats, Floats]:
    _, _, gradient, jacobian = point.evaluation
    projector = Projector(jacobian.pattern)
    projector.hold(jacobian, held)
    return projector.multipliers(gradient)[1:]


def with_least_squares_multipliers(point: Point) -> Point:
    """Multipliers (18.21) for the constraints that are active or violated."""
    problem, (_, rows, gradient, _) = point.problem, point.evaluation
    values = np.concatenate((point.x, rows))
    low = values <= np.concatenate((problem.lower, problem.row_lower))
    high = values >= np.concatenate((problem.upper, problem.row_upper))
    equal = np.concatenate((problem.lower == problem.upper, problem.row_lower == problem.row_upper))
    weights = np.zeros(len(values))
    if (low | high).any():
        y, z = least_squares_multipliers(point, low | high)
        if largest(y) <= IMPLAUSIBLE * max(1.0, largest(gradient)):
            weights = np.concatenate((z, y))
            weights *= equal | np.where(weights > 0, low, high)
    return Point(problem, point.x, weights[problem.n :], weights[: problem.n])


def _off_bounds(problem: Problem, x: Floats) -> Floats:
    margin = 0.01 * np.minimum(np.maximum(1.0, abs(x)), problem.upper - problem.lower)
    return np.minimum(np.maximum(x, problem.lower + margin), problem.upper - margin)

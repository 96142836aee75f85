"""Which constraints and bounds are active. Arrays here list the rows first, then the variables."""

from typing import Literal, NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.problem import Evaluation, Problem
from karush.core.result import Side

INACTIVE, LOWER, UPPER, BOTH = 0, 1, 2, 3
_WORDS: tuple[Literal["lower", "upper", "both"], ...] = ("both", "lower", "upper", "both")


class Activity(NamedTuple):
    sides: Indices
    # Equalities, and inequalities that clearly take part in balancing the gradient.
    binding: Mask
    strictly_complementary: bool


def find_activity(
    problem: Problem, x: Floats, y: Floats, z: Floats, evaluation: Evaluation, tolerance: float
) -> Activity:
    _, rows, gradient, jacobian = evaluation
    sides, binding, strict = _classify(
        x, y, z, rows, gradient, jacobian.pattern.indptr, jacobian.values,
        problem.lower, problem.upper, problem.row_lower, problem.row_upper, tolerance,
    )  # fmt: skip
    return Activity(sides, binding, strict)


def sides_selected(y: Floats, z: Floats) -> Indices:
    """The side that each weight's sign selects."""
    weights = np.concatenate([y, z])
    return (LOWER * (weights > 0) + UPPER * (weights < 0)).astype(np.int32)


def name_sides(problem: Problem, sides: Indices) -> list[Side]:
    named: list[Side] = []
    kind: Literal["constraint", "bound"] = "constraint"
    for names, part in (
        (problem.constraint_names, sides[: problem.m]),
        (problem.variable_names, sides[problem.m :]),
    ):
        places = part.nonzero()[0]
        if len(places):
            pairs = zip(names.labels(places.tolist()), part[places].tolist(), strict=True)
            named += [{"kind": kind, "name": name, "side": _WORDS[side]} for name, side in pairs]
        kind = "bound"
    return named


@kernel
def without_missing_sides(weights: Floats, lower: Floats, upper: Floats, sense: int) -> Floats:
    """The multipliers in the caller's sense, with 0 for any that selects a missing side."""
    kept = np.zeros(len(weights))
    for i in range(len(weights)):
        if weights[i] != 0 and np.isfinite(lower[i] if weights[i] > 0 else upper[i]):
            kept[i] = sense * weights[i]
    return kept


@kernel
def _classify(
    x: Floats,
    y: Floats,
    z: Floats,
    rows: Floats,
    gradient: Floats,
    indptr: Indices,
    jacobian: Floats,
    lower: Floats,
    upper: Floats,
    row_lower: Floats,
    row_upper: Floats,
    tolerance: float,
) -> tuple[Indices, Mask, bool]:
    n, m = len(x), len(y)
    sides, binding = np.zeros(m + n, np.int32), np.zeros(m + n, np.bool_)
    steepest, strict = 1.0, True
    for slope in gradient:
        steepest = max(steepest, abs(slope))
    for i in range(m + n):
        if i < m:
            value, weight, low, high = rows[i], y[i], row_lower[i], row_upper[i]
        else:
            value, weight, low, high = x[i - m], z[i - m], lower[i - m], upper[i - m]
        if np.isfinite(low) and abs(value - low) <= tolerance * max(1.0, abs(low)):
            sides[i] += LOWER
        if np.isfinite(high) and abs(value - high) <= tolerance * max(1.0, abs(high)):
            sides[i] += UPPER
        if sides[i] == LOWER or sides[i] == UPPER:
            strict = strict and abs(weight) > tolerance * steepest
        force = abs(weight)
        if i < m:
            for entry in range(indptr[i], indptr[i + 1]):
                force = max(force, abs(weight * jacobian[entry]))
        has_side = np.isfinite(low if weight > 0 else high)
        binding[i] = sides[i] == BOTH or (has_side and force > tolerance * steepest)
    return sides, binding, strict

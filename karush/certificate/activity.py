"""Which constraints and bounds are active. Arrays here list the rows first, then the variables."""

from typing import NamedTuple

import numpy as np

from karush.certificate.neighbourhood import Neighbourhood
from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.problem import Evaluation, Problem, Sides
from karush.core.sparse import Arrays
from karush.core.unlisted import NamedSides

INACTIVE, LOWER, UPPER, BOTH = 0, 1, 2, 3
# A multiplier surely binds if its share of the gradient's balance is this many tolerances.
_SURELY = 10


class Activity(NamedTuple):
    # The sides that are within the tolerance of the entry's own size.
    sides: Indices
    # Those of them that are within the tolerance as `feasibility` measures it, too.
    reported: Indices
    # Those that have a multiplier at all, and equalities.
    supported: Mask
    # Equalities, and inequalities that clearly take part in balancing the gradient.
    binding: Mask
    # How far each entry is beyond its active side, or 0.
    misses: Floats
    # Jᵀy + z over the sides that are not active, on which a barrier leaves a little.
    stray: Floats
    # Whether every active side binds, and whether an inactive row has a multiplier.
    strictly_complementary: bool
    has_stray_rows: bool


def find_activity(
    problem: Problem,
    point: tuple[Floats, Floats, Floats],
    evaluation: Evaluation,
    around: Neighbourhood,
    tolerance: float,
) -> Activity:
    sizes = around.lengths, around.widths, around.usual_forces
    jacobian = evaluation.jacobian.arrays
    return Activity(*_classify(point, evaluation.rows, jacobian, problem.sides, sizes, tolerance))


def sides_selected(y: Floats, z: Floats) -> Indices:
    """The side that each weight's sign selects."""
    weights = np.concatenate([y, z])
    return (LOWER * (weights > 0) + UPPER * (weights < 0)).astype(np.int32)


def name_sides(problem: Problem, sides: Indices) -> NamedSides:
    names = problem.constraint_names, problem.variable_names
    return NamedSides(*names, sides[: problem.m], sides[problem.m :])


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
    point: tuple[Floats, Floats, Floats],
    rows: Floats,
    jacobian: Arrays,
    limits: Sides,
    sizes: tuple[Floats, Floats, Floats],
    tolerance: float,
) -> tuple[Indices, Indices, Mask, Mask, Floats, Floats, bool, bool]:
    (x, y, z), (indptr, indices, entries), (lengths, widths, forces) = point, jacobian, sizes
    lower, upper, row_lower, row_upper = limits
    n, m, strict, has_stray_rows = len(x), len(y), True, False
    sides, reported = np.zeros(m + n, np.int32), np.zeros(m + n, np.int32)
    supported, binding = np.zeros(m + n, np.bool_), np.zeros(m + n, np.bool_)
    misses, stray, least = np.zeros(m + n), np.zeros(n), _SURELY * tolerance
    for i in range(m + n):
        if i < m:
            value, weight, low, high, size = rows[i], y[i], row_lower[i], row_upper[i], widths[i]
        else:
            j = i - m
            value, weight, low, high, size = x[j], z[j], lower[j], upper[j], lengths[j]
        for side, mark in ((low, LOWER), (high, UPPER)):
            distance, reach = (
                abs(value - side),
                size + (abs(side) if i < m else min(abs(side), size)),
            )
            if np.isfinite(side) and (low == high or distance <= tolerance * reach):
                sides[i] += mark
                reported[i] += mark * (distance <= tolerance * max(1.0, abs(side)))
        is_lower = sides[i] == LOWER or (sides[i] == BOTH and weight > 0)
        misses[i] = value - (low if is_lower else high) if sides[i] else 0.0
        binding[i] = supported[i] = sides[i] == BOTH
        if weight != 0 and np.isfinite(low if weight > 0 else high):
            supported[i] = sides[i] & (LOWER if weight > 0 else UPPER) > 0
            if i < m:
                has_stray_rows |= not supported[i]
                for entry in range(indptr[i], indptr[i + 1]):
                    j, pull = indices[entry], weight * entries[entry]
                    binding[i] |= supported[i] and abs(pull) > least * forces[j]
                    stray[j] += 0.0 if supported[i] else pull
            else:
                binding[i] |= supported[i] and abs(weight) > least * forces[i - m]
                stray[i - m] += 0.0 if supported[i] else weight
        strict &= binding[i] or sides[i] == INACTIVE
    return sides, reported, supported, binding, misses, stray, strict, has_stray_rows

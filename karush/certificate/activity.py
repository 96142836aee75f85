"""Which constraints and bounds are active. Arrays here list the rows first, then the variables."""

from typing import Literal, NamedTuple

import numpy as np

from karush.certificate.neighbourhood import Neighbourhood
from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.problem import Evaluation, Problem, Sides
from karush.core.result import Side
from karush.core.sparse import Arrays

INACTIVE, LOWER, UPPER, BOTH = 0, 1, 2, 3
_WORDS: tuple[Literal["lower", "upper", "both"], ...] = ("both", "lower", "upper", "both")
# A multiplier surely binds if its share of the gradient's balance is this many tolerances.
_SURELY = 10


class Activity(NamedTuple):
    # The sides that are within the tolerance of the entry's own size.
    sides: Indices
    # Those of them that are within the tolerance as `feasibility` measures it, too.
    reported: Indices
    # Equalities, and inequalities that clearly take part in balancing the gradient.
    binding: Mask
    # How far each entry is beyond its active side, or 0.
    misses: Floats

    @property
    def strictly_complementary(self) -> bool:
        return bool(self.binding[self.reported != INACTIVE].all())


def find_activity(
    problem: Problem,
    point: tuple[Floats, Floats, Floats],
    evaluation: Evaluation,
    around: Neighbourhood,
    tolerance: float,
) -> Activity:
    sizes = around.lengths, around.widths, around.forces
    jacobian = evaluation.jacobian.arrays
    return Activity(*_classify(point, evaluation.rows, jacobian, problem.sides, sizes, tolerance))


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
    point: tuple[Floats, Floats, Floats],
    rows: Floats,
    jacobian: Arrays,
    limits: Sides,
    sizes: tuple[Floats, Floats, Floats],
    tolerance: float,
) -> tuple[Indices, Indices, Mask, Floats]:
    (x, y, z), (indptr, indices, entries), (lengths, widths, forces) = point, jacobian, sizes
    n, m = len(x), len(y)
    sides, reported = np.zeros(m + n, np.int32), np.zeros(m + n, np.int32)
    binding, misses = np.zeros(m + n, np.bool_), np.zeros(m + n)
    for i in range(m + n):
        if i < m:
            value, weight, low, high, size = rows[i], y[i], limits[2][i], limits[3][i], widths[i]
        else:
            j = i - m
            value, weight, low, high, size = x[j], z[j], limits[0][j], limits[1][j], lengths[j]
        for side, mark in ((low, LOWER), (high, UPPER)):
            distance = abs(value - side)
            if np.isfinite(side) and (low == high or distance <= tolerance * (size + abs(side))):
                sides[i] += mark
                reported[i] += mark * (distance <= tolerance * max(1.0, abs(side)))
        chosen = LOWER if weight > 0 else UPPER
        if weight != 0 and sides[i] & chosen:
            if i < m:
                for entry in range(indptr[i], indptr[i + 1]):
                    pull = abs(weight * entries[entry])
                    binding[i] |= pull > _SURELY * tolerance * forces[indices[entry]]
            else:
                binding[i] = abs(weight) > _SURELY * tolerance * forces[i - m]
        binding[i] |= sides[i] == BOTH
        if sides[i]:
            misses[i] = value - (
                low if sides[i] == LOWER or (weight > 0 and sides[i] == BOTH) else high
            )
    return sides, reported, binding, misses

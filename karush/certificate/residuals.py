"""The first-order residuals of a point and its multipliers."""

from math import inf
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, kernel
from karush.core.problem import Evaluation, Problem, Sides
from karush.core.sparse import Arrays

_NO_ALLOWANCE = np.zeros(0)


class Residuals(NamedTuple):
    """Each is inf where a function has no value. `gap` is 0 except for an LP or a QP."""

    feasibility: float
    stationarity: float
    complementarity: float
    gap: float

    @property
    def worst(self) -> float:
        return max(self)


def residuals(
    problem: Problem,
    x: Floats,
    y: Floats,
    z: Floats,
    evaluation: Evaluation,
    absolute: bool,
    rounding: Floats = _NO_ALLOWANCE,
) -> Residuals:
    """An entry of ∇f − Jᵀy − z that is within its entry of `rounding` counts as 0."""
    feasibility, stationarity, complementarity, gap = _measure(
        (x, y, z), evaluation[:3], evaluation.jacobian.arrays, problem.sides, absolute, rounding
    )
    has_gap = problem.functions.is_quadratic
    return Residuals(feasibility, stationarity, complementarity, gap if has_gap else 0.0)


@kernel
def _measure(
    point: tuple[Floats, Floats, Floats],
    values: tuple[float, Floats, Floats],
    matrix: Arrays,
    sides: Sides,
    absolute: bool,
    rounding: Floats,
) -> tuple[float, float, float, float]:
    (x, y, z), (objective, rows, gradient), (indptr, indices, jacobian) = point, values, matrix
    lower, upper, row_lower, row_upper = sides
    n, m = len(x), len(y)
    remainder = np.zeros(n)  # First Jᵀy, then r.
    feasibility = complementarity = gap = 0.0
    for i in range(m + n):
        if i < m:
            value, weight, low, high = rows[i], y[i], row_lower[i], row_upper[i]
        else:
            value, weight, low, high = x[i - m], z[i - m], lower[i - m], upper[i - m]
        if not np.isfinite(value):
            feasibility = inf
        elif value < low:
            feasibility = max(
                feasibility, (low - value) / (1.0 if absolute else max(1.0, abs(low)))
            )
        elif value > high:
            divisor = 1.0 if absolute else max(1.0, abs(high))
            feasibility = max(feasibility, (value - high) / divisor)
        side = low if weight > 0 else high
        if np.isfinite(side):
            gap += weight * (value - side)
            complementarity = max(complementarity, abs(weight * (value - side)))
        elif np.isfinite(weight):
            weight = 0.0
        if i < m:
            for entry in range(indptr[i], indptr[i + 1]):
                remainder[indices[entry]] += jacobian[entry] * weight
        else:
            # Rounded as the formula is written, so that whoever checks it gets the same bits.
            remainder[i - m] = (gradient[i - m] - remainder[i - m]) - weight
    if not np.isfinite(gap + objective):
        complementarity = inf
    stationarity, steepest = 0.0, 1.0
    for i in range(n):
        if len(rounding) and abs(remainder[i]) <= rounding[i] < inf:
            remainder[i] = 0.0
        gap += remainder[i] * x[i]
        stationarity = max(stationarity, abs(remainder[i]))
        steepest = max(steepest, abs(gradient[i]))
    if not np.isfinite(gap + objective):
        return feasibility, inf, complementarity, inf
    if absolute:
        return feasibility, stationarity, complementarity, abs(gap)
    size = max(1.0, abs(objective))
    return feasibility, stationarity / steepest, complementarity / size, abs(gap) / size

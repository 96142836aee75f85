"""The first-order residuals of a point and its multipliers."""

from math import inf
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, kernel, largest
from karush.core.problem import Evaluation, Problem

_FAR, _LARGE_FALL = 1e5, 1e-3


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
    problem: Problem, x: Floats, y: Floats, z: Floats, evaluation: Evaluation, absolute: bool
) -> Residuals:
    objective, rows, gradient, ((indptr, indices, _), jacobian) = evaluation
    feasibility, stationarity, complementarity, gap = _measure(
        x, y, z, objective, rows, gradient, indptr, indices, jacobian,
        problem.lower, problem.upper, problem.row_lower, problem.row_upper, absolute,
    )  # fmt: skip
    has_gap = problem.functions.is_quadratic
    return Residuals(feasibility, stationarity, complementarity, gap if has_gap else 0.0)


def runs_away(x: Floats, y: Floats, z: Floats, evaluation: Evaluation) -> bool:
    """Far out, a residual too small to count may still promise a large fall further out."""
    objective, _, gradient, jacobian = evaluation
    if not (objective < -1 and largest(x) > _FAR):
        return False
    remainder = gradient - jacobian.transposed_times(y) - z
    return bool(remainder @ x < _LARGE_FALL * objective)


@kernel
def _measure(
    x: Floats,
    y: Floats,
    z: Floats,
    objective: float,
    rows: Floats,
    gradient: Floats,
    indptr: Indices,
    indices: Indices,
    jacobian: Floats,
    lower: Floats,
    upper: Floats,
    row_lower: Floats,
    row_upper: Floats,
    absolute: bool,
) -> tuple[float, float, float, float]:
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
        gap += remainder[i] * x[i]
        stationarity = max(stationarity, abs(remainder[i]))
        steepest = max(steepest, abs(gradient[i]))
    if not np.isfinite(gap + objective):
        return feasibility, inf, complementarity, inf
    if absolute:
        return feasibility, stationarity, complementarity, abs(gap)
    size = max(1.0, abs(objective))
    return feasibility, stationarity / steepest, complementarity / size, abs(gap) / size

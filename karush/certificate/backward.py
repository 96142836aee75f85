"""The backward error: each residual beside the terms that it sums (Oettli and Prager 1964).

Where all the terms of a sum vanish at the solution, the ratio would be 1 however near the point.
So each variable and multiplier counts with a small share of its natural size added to it (after
Arioli, Demmel and Duff 1989).
"""

from typing import NamedTuple

import numpy as np

from karush.certificate.units import Units
from karush.core.arrays import Floats, kernel
from karush.core.problem import Evaluation, Problem, Sides
from karush.core.sparse import Arrays, Matrix
from karush.core.tolerances import SUM_ROUNDING

# The share of its natural size below which a number need not be exact in all its digits.
FLOOR = 1e-6
_HOMOGENEOUS = 1e-6
# Below this, numbers have lost digits to underflow.
UNDERFLOW = 1e-290


class Balance(NamedTuple):
    """How well the optimality conditions hold, entry by entry. Rows come before variables."""

    # The largest relative violation, and the largest relative entry of r.
    primal: float
    dual: float
    # The largest of each side's `distance` and `force`, whichever is the less.
    slack: float
    # ∇f − Jᵀy − z, and the size of its terms, without any floor.
    remainder: Floats
    sizes: Floats
    # From the side that the multiplier selects, or else from the nearer side, relatively.
    distance: Floats
    # The multiplier's largest share in any entry of r.
    force: Floats

    @property
    def backward_error(self) -> float:
        return max(self.primal, self.dual, self.slack)


def weigh(
    problem: Problem,
    point: tuple[Floats, Floats, Floats],
    evaluation: Evaluation,
    hessian: Matrix,
    units: Units,
) -> Balance:
    """`point` is (x, y, z), and `hessian` the Lagrangian's there."""
    cleaned, has_dust = _without_dust(point[0], units.variables)
    rows_then = problem.functions.values(cleaned)[1] if has_dust and problem.m else evaluation.rows
    values = evaluation.rows, evaluation.gradient, rows_then
    natural = units.variables, units.prices
    matrices = evaluation.jacobian.arrays, hessian.arrays
    balance = Balance(*_weigh(point, values, matrices, problem.sides, natural))
    return balance if np.isfinite(evaluation.objective) else balance._replace(dual=np.inf)


@kernel
def _without_dust(x: Floats, lengths: Floats) -> tuple[Floats, bool]:
    cleaned, has_dust = x.copy(), False
    for j in range(len(x)):
        if 0 < abs(x[j]) < FLOOR * lengths[j]:
            cleaned[j], has_dust = 0.0, True
    return cleaned, has_dust


@kernel
def _relative(amount: float, terms: float, natural: float) -> float:
    """`natural` is what the terms would sum to if each number had its natural size."""
    if not np.isfinite(amount + terms):
        return np.inf
    if amount <= SUM_ROUNDING * natural and terms <= FLOOR * natural:
        return 0.0
    return amount / (terms + FLOOR * natural + UNDERFLOW)


@kernel
def _from_side(miss: float, terms: float, side: float, sums: tuple[float, float, float]) -> float:
    """`sums` has J·x, what the variables near 0 add to the row, and the natural terms.

    A row gets no floor unless it would hold with those, or all, at 0: in h·oh = 1e-14, a tiny h
    is the answer and no dust.
    """
    linear, dust, natural = sums
    has_floor = min(abs(miss - linear), abs(miss - dust)) <= _HOMOGENEOUS * terms
    return _relative(abs(miss), terms + abs(side), natural if has_floor else 0.0)


@kernel
def _weigh(
    point: tuple[Floats, Floats, Floats],
    values: tuple[Floats, Floats, Floats],
    matrices: tuple[Arrays, Arrays],
    sides: Sides,
    natural: tuple[Floats, Floats],
) -> tuple[float, float, float, Floats, Floats, Floats, Floats]:
    (x, y, z), (rows, gradient, rows_without_dust), (lengths, prices) = point, values, natural
    n, m = len(x), len(y)
    remainder, sizes, reach = np.zeros(n), np.zeros(n), np.zeros(n)
    indptr, indices, entries = matrices[1]
    for j in range(n):
        for entry in range(indptr[j], indptr[j + 1]):
            k, size = indices[entry], abs(entries[entry])
            if size < np.inf:  # At a cusp there is no curvature to count.
                sizes[j] += size * abs(x[k])
                reach[j] += size * lengths[k]
                if k != j:
                    sizes[k] += size * abs(x[j])
                    reach[k] += size * lengths[j]

    indptr, indices, entries = matrices[0]
    weights, distance, force = np.zeros(m + n), np.empty(m + n), np.zeros(m + n)
    primal = dual = slack = 0.0
    for i in range(m + n):
        if i < m:
            value, weight, low, high = rows[i], y[i], sides[2][i], sides[3][i]
        else:
            value, weight, low, high = x[i - m], z[i - m], sides[0][i - m], sides[1][i - m]
        if np.isfinite(low if weight > 0 else high) or not np.isfinite(weight):
            weights[i] = weight
        if i < m:
            terms, extent, linear, dust = 0.0, 0.0, 0.0, value - rows_without_dust[i]
            for entry in range(indptr[i], indptr[i + 1]):
                j, size = indices[entry], abs(entries[entry])
                terms += size * abs(x[j])
                extent += size * lengths[j]
                linear += entries[entry] * x[j]
                remainder[j] += entries[entry] * weights[i]
                sizes[j] += size * abs(weights[i])
            # The multiplier of a row that is clear of its sides is exactly 0, and needs no floor.
            if min(value - low, high - value) <= FLOOR * (terms + extent):
                for entry in range(indptr[i], indptr[i + 1]):
                    reach[indices[entry]] += abs(entries[entry]) * prices[i]
        else:
            j = i - m
            terms, extent, linear, dust = abs(value), lengths[j], value, value
            remainder[j] = (gradient[j] - remainder[j]) - weights[i]
            sizes[j] += abs(gradient[j]) + abs(weights[i])
            dual = max(dual, _relative(abs(remainder[j]), sizes[j], reach[j]))
        if not low <= value <= high:
            side = low if value < low else high
            primal = max(primal, _from_side(value - side, terms, side, (linear, dust, extent)))
        takes_lower = weights[i] > 0 if weights[i] != 0 else value - low < high - value
        side = low if takes_lower else high
        distance[i] = _from_side(value - side, terms, side, (linear, dust, extent))

    for i in range(m + n):
        if weights[i] == 0:
            continue
        if i < m:
            for entry in range(indptr[i], indptr[i + 1]):
                j = indices[entry]
                share = _relative(abs(entries[entry] * weights[i]), sizes[j], reach[j])
                force[i] = max(force[i], share)
        else:
            force[i] = _relative(abs(weights[i]), sizes[i - m], reach[i - m])
        slack = max(slack, min(distance[i], force[i]))
    return primal, dual, slack, remainder, sizes, distance, force

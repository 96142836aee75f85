"""The vector work of one iteration, fused.

Throughout, v = (x, s) holds the variables and one slack for each row, `bounds` their lower and
upper bounds, and `z` the multipliers of those bounds, in two rows each. A fixed entry of v, such as
an equality's slack, has no bounds and never moves.
"""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.tolerances import EPSILON
from karush.linalg import kkt

# A linear term that keeps the barrier from pushing a one-sided variable to infinity (section 3.7).
_DAMPING = 1e-5
# How far z may stray from μ / distance (equation 16).
_SPREAD = 1e10


class Terms(NamedTuple):
    """What Newton's equations at a point are made of, beside the Hessian and the Jacobian."""

    v: Floats
    z: Floats
    bounds: Floats
    fixed: Mask
    # ∇f, ∇f − Jᵀy, and Σ, the sum of z / distance. They are 0 where v is fixed.
    gradient: Floats
    lagrangian: Floats
    sigma: Floats


# `Terms`, sliced whole: Numba dispatches faster on a plain tuple.
Bundle = tuple[Floats, Floats, Floats, Mask, Floats, Floats, Floats]
# Steps in v, y and z; their limits at the boundary (15); the barrier's slope; and two norms.
Step = tuple[Floats, Floats, Floats, float, float, float, float, float]


@kernel
def move(v: Floats, step: Floats, length: float, bounds: Floats) -> tuple[Floats, float]:
    """The trial point, kept inside its bounds despite rounding, and the barrier function there."""
    trial = np.empty(len(v))
    barrier, product = 0.0, 1.0
    for i in range(len(v)):
        value, low, high = v[i] + length * step[i], bounds[0, i], bounds[1, i]
        if low > -np.inf:
            value = max(value, low + EPSILON * abs(low) + 1e-60)
        if high < np.inf:
            value = min(value, high - EPSILON * abs(high) - 1e-60)
            product *= high - value
            barrier += 0.0 if low > -np.inf else _DAMPING * (high - value)
        if low > -np.inf:
            product *= value - low
            barrier += 0.0 if high < np.inf else _DAMPING * (value - low)
        trial[i] = value
        if not 1e-100 < product < 1e100:  # One logarithm serves many factors.
            barrier, product = barrier - np.log(product), 1.0
    return trial, barrier - np.log(product)


@kernel
def violation(v: Floats, rows: Floats) -> tuple[Floats, float]:
    """c(x) − s, and its ℓ1 norm."""
    n = len(v) - len(rows)
    residual, total = np.empty(len(rows)), 0.0
    for i in range(len(rows)):
        residual[i] = rows[i] - v[n + i]
        total += abs(residual[i])
    return residual, total


@kernel
def advance_multipliers(
    v: Floats, z: Floats, step: Floats, length: float, bounds: Floats, weight: float
) -> Floats:
    advanced = np.zeros((2, len(v)))
    for side in range(2):
        for i in range(len(v)):
            distance = abs(v[i] - bounds[side, i])
            if distance < np.inf:
                central, value = weight / distance, z[side, i] + length * step[side, i]
                advanced[side, i] = min(max(value, central / _SPREAD), central * _SPREAD)
    return advanced


@kernel
def linearize(
    terms: Bundle,
    y: Floats,
    residual: Floats,
    slopes: Floats,
    indptr: Indices,
    indices: Indices,
    jacobian: Floats,
) -> tuple[Floats, tuple[float, float, float, float, float, float, float]]:
    """Fill the zeroed vectors of `terms`. Gives the bounds' shadow prices, and the errors."""
    v, z, bounds, fixed, gradient, lagrangian, sigma = terms
    n, m, bound_prices = len(slopes), len(y), np.empty(len(slopes))
    for i in range(n):
        gradient[i] = lagrangian[i] = slopes[i]
    primal = dual = total = steepest = 0.0
    for i in range(m):
        for entry in range(indptr[i], indptr[i + 1]):
            lagrangian[indices[entry]] -= jacobian[entry] * y[i]
        lagrangian[n + i] = y[i]
        primal, total = max(primal, abs(residual[i])), total + abs(y[i])
    least, most, products, bound_total, count = np.inf, 0.0, 0.0, 0.0, 0
    for i in range(n + m):
        if i < n:
            bound_prices[i] = lagrangian[i] if fixed[i] else z[0, i] - z[1, i]
        if fixed[i]:
            gradient[i] = lagrangian[i] = 0.0
        for side in range(2):
            distance = abs(v[i] - bounds[side, i])
            if distance < np.inf:
                product = z[side, i] * distance
                least, most = min(least, product), max(most, product)
                products, bound_total = products + product, bound_total + z[side, i]
                count += 1
                sigma[i] += z[side, i] / distance
        error = abs(lagrangian[i] - z[0, i] + z[1, i])
        dual = max(dual, error) if np.isfinite(error) else np.inf
        steepest = max(steepest, abs(gradient[i]))
    # Large multipliers excuse large errors (equation 6).
    dual_unit = max(1.0, 0.01 * (total + bound_total) / max(1, m + count), 0.01 * steepest)
    product_unit = max(1.0, 0.01 * bound_total / max(1, count))
    dual = dual / dual_unit if dual < np.inf else np.inf
    errors = primal, dual, least, products / max(1, count), most, product_unit, products
    return bound_prices, errors


@kernel
def diagonals(
    sigma: Floats, fixed: Mask, n: int, shift: float, dual_shift: float
) -> tuple[Floats, Floats]:
    """The diagonal blocks of the KKT matrix once slacks and bound multipliers are eliminated."""
    primal, dual = np.empty(n), np.empty(len(fixed) - n)
    for i in range(n):
        primal[i] = 1.0 if fixed[i] else sigma[i] + shift
    for i in range(n, len(fixed)):
        dual[i - n] = dual_shift + (0.0 if fixed[i] else 1.0 / (sigma[i] + shift + 1e-30))
    return primal, dual


@kernel
def right_side(
    terms: Bundle, residual: Floats, shift: float, weight: float, correction: Floats
) -> tuple[Floats, Floats]:
    """The right-hand side that aims each product at `weight` less its `correction`, if any.

    Also gives that side before the slacks are eliminated.
    """
    v, _, bounds, fixed, _, lagrangian, sigma = terms
    n = len(v) - len(residual)
    full, reduced = np.empty(len(v)), np.empty(len(v))
    for i in range(len(v)):
        value, low, high = -lagrangian[i], bounds[0, i], bounds[1, i]
        if low > -np.inf:
            value += (weight - correction[0, i] if correction.size else weight) / (v[i] - low)
            value -= _DAMPING * weight
        if high < np.inf:
            value -= (weight - correction[1, i] if correction.size else weight) / (high - v[i])
            value += _DAMPING * weight
        full[i] = reduced[i] = value
        if i >= n:
            slack_part = 0.0 if fixed[i] else value / (sigma[i] + shift + 1e-30)
            reduced[i] = slack_part - residual[i - n]
    return reduced, full


@kernel
def expand_step(
    terms: Bundle,
    solution: Floats,
    full: Floats,
    n: int,
    shift: float,
    weight: float,
    correction: Floats,
) -> Step:
    v, z, bounds, fixed, gradient, _, sigma = terms
    step, y_step, z_step = np.zeros(len(v)), np.empty(len(v) - n), np.zeros((2, len(v)))
    primal_limit, dual_limit, fraction = 1.0, 1.0, max(0.99, 1 - weight)
    slope = norm = relative = 0.0
    for i in range(len(v)):
        if i >= n:
            y_step[i - n] = -solution[i]
        if fixed[i]:
            continue
        change = solution[i] if i < n else (full[i] + solution[i]) / (sigma[i] + shift + 1e-30)
        step[i] = change
        slope += gradient[i] * change
        norm = max(norm, abs(change)) if i < n else norm
        relative = max(relative, abs(change) / (1.0 + abs(v[i])))
        for side in range(2):
            distance = abs(v[i] - bounds[side, i])
            if distance < np.inf:
                away = -change if side else change
                target = weight - correction[side, i] if correction.size else weight
                z_change = (target - z[side, i] * away) / distance - z[side, i]
                z_step[side, i] = z_change
                slope += weight * away * (_DAMPING - 1.0 / distance)
                if primal_limit * away < -fraction * distance:
                    primal_limit = -fraction * distance / away
                if dual_limit * z_change < -fraction * z[side, i]:
                    dual_limit = -fraction * z[side, i] / z_change
    return step, y_step, z_step, primal_limit, dual_limit, slope, norm, relative


@kernel
def factor_dense(
    system: kkt.DenseKkt,
    hessian: Floats,
    jacobian: Floats,
    sigma: Floats,
    fixed: Mask,
    shift: float,
    dual_shift: float,
) -> tuple[int, int, int]:
    primal, dual = diagonals(sigma, fixed, len(system[1]) - 1, shift, dual_shift)
    return kkt.factor_dense(system, hessian, primal, jacobian, dual)


@kernel
def dense_step(
    system: kkt.DenseKkt,
    terms: Bundle,
    residual: Floats,
    shift: float,
    weight: float,
    correction: Floats,
) -> tuple[Step, float]:
    """Also gives the residual of the linear solve."""
    rhs, full = right_side(terms, residual, shift, weight, correction)
    solution, error = kkt.solve_dense(system, rhs)
    n = len(rhs) - len(residual)
    return expand_step(terms, solution, full, n, shift, weight, correction), error


@kernel
def products_after(
    terms: Bundle, step: Floats, z_step: Floats, length: float, dual_length: float
) -> tuple[float, Floats]:
    """The sum of distance × multiplier after a step, and the terms that its linear model omits."""
    v, z, bounds, _, _, _, _ = terms
    total, second_order = 0.0, np.zeros((2, len(v)))
    for side in range(2):
        for i in range(len(v)):
            distance = abs(v[i] - bounds[side, i])
            if distance < np.inf:
                away = -step[i] if side else step[i]
                total += (distance + length * away) * (z[side, i] + dual_length * z_step[side, i])
                second_order[side, i] = length * away * dual_length * z_step[side, i]
    return total, second_order

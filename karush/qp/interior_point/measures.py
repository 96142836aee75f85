"""The residuals of the optimality conditions at a point, and how large they are."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, kernel
from karush.core.tolerances import ROUNDING
from karush.qp.interior_point.layout import PrimalDual, Program, Sides, Units, Vectors
from karush.qp.interior_point.model import ScaledQp

_TINY = 1e-100


class Measures(NamedTuple):
    # Px + q − Aᵀy − z, and then Ax − b on the equality rows.
    residual: Floats
    # sign·v − level − slack.
    side_residual: Floats
    # The mean of slack·price, and the rest of the duality gap divided in the same way.
    mu: float
    imbalance: float
    # The errors that the next step may leave in the primal and the dual equations: no more than is
    # there now, unless that is less than would show beside μ.
    primal_room: float
    dual_room: float
    # As the certificate measures them, but never more kindly because the data are tiny.
    feasibility: float
    stationarity: float
    gap: float
    # The largest of those three, and the largest entry of x.
    error: float
    size: float
    # Far above 1 where the multipliers are close to a Farkas proof, or x is far along a ray.
    contradiction: float
    recession: float


def measure(model: ScaledQp, point: PrimalDual, absolute: bool) -> Measures:
    residual, side_residual = np.zeros(model.n + model.m), np.empty(model.side_count)
    scaled, relative = (model.program, model.sides, model.units), 0.0 if absolute else 1.0
    figures = _measure(*scaled, point[:], relative, residual, side_residual)
    return Measures(residual, side_residual, *figures)


@kernel
def _measure(
    program: Program,
    sides: Sides,
    units: Units,
    point: Vectors,
    relative: float,
    residual: Floats,
    side_residual: Floats,
) -> tuple[float, ...]:
    (x, y, slack, price), (owner, sign, levels) = point, sides
    (indptr, indices, entries), q, constant, lower, equalities = program
    _, scale, cost_scale = units
    n, m = len(x), len(y)
    pull, values = np.zeros(n), np.empty(n + m)
    for row in range(n):
        values[row], own, total = x[row], x[row], 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            total += entries[entry] * x[indices[entry]]
            residual[indices[entry]] += entries[entry] * own
        residual[row] += total

    primal = feasibility = margin = gap = 0.0
    longest = heaviest = reach = drift = _TINY
    for row in range(m):
        i, own, total = n + row, y[row], 0.0
        for entry in range(indptr[i], indptr[i + 1]):
            total += entries[entry] * x[indices[entry]]
            pull[indices[entry]] += entries[entry] * own
        values[i], heaviest = total, max(heaviest, abs(y[row]))
        if equalities[row]:
            residual[i] = total - lower[i]
            primal = max(primal, abs(residual[i]))
            unit = max(min(1.0, scale[i]), relative * abs(lower[i]))
            feasibility = max(feasibility, abs(residual[i]) / unit)
            margin += y[row] * lower[i]
            gap += y[row] * residual[i]
            drift += abs(total) * max(1.0, abs(y[row]))

    products = 0.0
    for k in range(len(slack)):
        i, level = owner[k], levels[k]
        value = sign[k] * values[i]
        side_residual[k] = value - level - slack[k]
        primal, heaviest = max(primal, abs(side_residual[k])), max(heaviest, price[k])
        if value < level:
            unit = max(min(1.0, scale[i]), relative * abs(level))
            feasibility = max(feasibility, (level - value) / unit)
        if i < n:
            pull[i] += sign[k] * price[k]
        products += slack[k] * price[k]
        margin += price[k] * level
        gap += price[k] * (value - level)
        drift += max(0.0, -value) * max(1.0, price[k])

    curvature = slope = dual = stationarity = steepest = 0.0
    for i in range(n):
        curvature, slope = curvature + x[i] * residual[i], slope + x[i] * q[i]
        gradient = residual[i] + q[i]
        residual[i] = gradient - pull[i]
        gap += residual[i] * x[i]
        reach += abs(pull[i]) * max(1.0, abs(x[i]))
        dual, longest = max(dual, abs(residual[i])), max(longest, abs(x[i]))
        stationarity = max(stationarity, abs(residual[i]) * scale[i])
        steepest = max(steepest, abs(gradient) * scale[i])

    count, unit = max(1, len(slack)), min(1.0, cost_scale)
    mu, objective = products / count, 0.5 * curvature + slope + constant
    stationarity /= max(unit, relative * steepest)
    relative_gap = max(abs(gap), products) / max(unit, relative * abs(objective))
    return (
        mu,
        abs(gap - products) / count,
        max(primal, mu / heaviest, ROUNDING * longest),
        max(dual, mu / longest, ROUNDING * heaviest),
        feasibility,
        stationarity,
        relative_gap,
        max(feasibility, stationarity, relative_gap) if np.isfinite(gap + products) else np.inf,
        longest,
        margin / reach,
        -slope / (max(0.0, curvature - n * ROUNDING * longest**2) + drift + 1.0),
    )

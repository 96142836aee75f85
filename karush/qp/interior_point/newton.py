"""Newton directions of the regularised optimality conditions, with slacks and prices eliminated.

With θ = price / (slack + δ·price) on each side, summed into Θ on its owner, the system is
[[P + ρ + Θ, Aᵀ], [A, −1/Θ]] (Δx, −Δy) = rhs, where an equality row has δ for 1/Θ. The weights ρ
and δ belong to proximal terms centred on the iterate, so they slow the steps but move no solution.
"""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Mask, kernel
from karush.linalg.shifted_kkt import ShiftedKkt, factor, solve
from karush.qp.interior_point.layout import Sides, Triangle, Vectors, portable
from karush.qp.interior_point.measures import Measures
from karush.qp.interior_point.model import ScaledQp
from karush.qp.interior_point.saddle import refined

# For each side θ, 1/slack and 1/price; and then for each variable and row, the change in its
# multiplier if its own value were to stand still.
_Scratch = tuple[Floats, Floats, Floats, Floats]


class Newton(NamedTuple):
    """What the equations are made of, and room to work in."""

    sides: Sides
    equalities: Mask
    triangle: Triangle
    diagonal: Floats
    scratch: _Scratch
    rhs: Floats
    # The change in each slack·price that a step is to make, to first order.
    change: Floats


class Reach(NamedTuple):
    """How far the slacks and the prices can each follow a direction and stay positive."""

    primal: float
    dual: float
    # Above 1 where the linear solve's error outweighs the residuals that the step should remove.
    error: float


def newton_equations(model: ScaledQp, diagonal: Floats) -> Newton:
    size, count = len(diagonal), model.side_count
    scratch = np.empty(count), np.empty(count), np.empty(count), np.empty(size)
    room = scratch, np.empty(size), np.empty(count)
    return Newton(model.sides, model.equalities, model.triangle, diagonal, *room)


@portable
def factor_at(kkt: ShiftedKkt, newton: Newton, point: Vectors, rho: float, delta: float) -> bool:
    """Also sets `change` to that of the affine step, which aims at slack·price = 0."""
    sides, equalities, _, diagonal, scratch, _, change = newton
    _weigh(sides, equalities, point, rho, delta, scratch, diagonal, change)
    return factor(kkt, diagonal, len(diagonal) - len(equalities))


@portable
def newton_step(
    kkt: ShiftedKkt, newton: Newton, measures: Measures, precision: float, direction: Vectors
) -> Reach:
    """Find the `direction` that removes the residuals and makes the `change`.

    With an infinite `precision` the solve is not checked.
    """
    sides, equalities, triangle, diagonal, scratch, rhs, change = newton
    side_residual, n = measures.side_residual, len(rhs) - len(equalities)
    _right_side(sides, side_residual, change, scratch, diagonal, measures.residual, n, rhs)
    if precision < np.inf:
        rooms = measures.dual_room, measures.primal_room
        solution, error = refined(kkt, triangle, diagonal, rhs, n, rooms, precision)
    else:
        solution, error = solve(kkt, rhs), 0.0
    primal, dual = _recover(sides, side_residual, change, scratch, diagonal, solution, direction)
    return Reach(primal, dual, error)


@kernel
def _weigh(
    sides: Sides,
    equalities: Mask,
    point: Vectors,
    rho: float,
    delta: float,
    scratch: _Scratch,
    diagonal: Floats,
    change: Floats,
) -> None:
    (x, _, slack, price), (theta, per_slack, per_price, _), (owner, _, _) = point, scratch, sides
    n = len(x)
    for k in range(len(theta)):
        per_slack[k], per_price[k] = 1 / slack[k], 1 / price[k]
        change[k] = -slack[k] * price[k]
        theta[k] = price[k] / (slack[k] + delta * price[k])
    for i in range(len(diagonal)):
        diagonal[i] = rho if i < n else 0.0
    for k in range(len(theta)):
        diagonal[owner[k]] += theta[k]
    for row in range(len(equalities)):
        diagonal[n + row] = delta if equalities[row] else 1 / diagonal[n + row]


@kernel
def _right_side(
    sides: Sides,
    side_residual: Floats,
    change: Floats,
    scratch: _Scratch,
    diagonal: Floats,
    residual: Floats,
    n: int,
    rhs: Floats,
) -> None:
    (owner, sign, _), (theta, _, per_price, pull) = sides, scratch
    for i in range(len(rhs)):
        pull[i] = 0.0
    for k in range(len(theta)):
        pull[owner[k]] += sign[k] * theta[k] * (change[k] * per_price[k] - side_residual[k])
    for i in range(len(rhs)):
        rhs[i] = pull[i] * (1.0 if i < n else diagonal[i]) - residual[i]


@kernel
def _recover(
    sides: Sides,
    side_residual: Floats,
    change: Floats,
    scratch: _Scratch,
    diagonal: Floats,
    solution: Floats,
    direction: Vectors,
) -> tuple[float, float]:
    (owner, sign, _), (theta, per_slack, per_price, pull) = sides, scratch
    x, y, slack, price = direction
    n = len(x)
    for i in range(n):
        x[i] = solution[i]
    for row in range(len(y)):
        y[row] = -solution[n + row]
    slack_fall = price_fall = 1e-300
    for k in range(len(theta)):
        i, aim = owner[k], change[k] * per_price[k]
        moved = solution[i] if i < n else (pull[i] + solution[i]) * diagonal[i]
        price[k] = theta[k] * (aim - side_residual[k] - sign[k] * moved)
        fall = -price[k] * per_price[k]
        slack[k] = aim + fall / per_slack[k]
        if fall > price_fall:
            price_fall = fall
        if -slack[k] * per_slack[k] > slack_fall:
            slack_fall = -slack[k] * per_slack[k]
    return 1 / slack_fall, 1 / price_fall

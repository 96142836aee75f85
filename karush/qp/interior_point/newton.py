"""Newton directions of the regularised optimality conditions, with slacks and prices eliminated.

With θ = price / (slack + δ·price) on each side, summed into Θ on its owner, the system is
[[P + ρ + Θ, Aᵀ], [A, −1/Θ]] (Δx, −Δy) = rhs, where an equality row has δ for 1/Θ. The weights ρ
and δ belong to proximal terms centred on the iterate, so they slow the steps but move no solution.
"""

from typing import NamedTuple

import numpy as np

from karush.arrays import Floats, Mask, kernel
from karush.qp.interior_point.layout import Point, Sides
from karush.qp.interior_point.measures import Measures
from karush.qp.interior_point.model import Model
from karush.qp.interior_point.saddle import SaddleSystem

# A solve goes unchecked while its error is expected to be negligible. That expectation starts from
# the last check, and grows by this factor with each factorisation.
_NEGLIGIBLE_ERROR = 1e-3
_ERROR_GROWTH = 300.0

# For each side θ, 1/slack and 1/price; and then for each variable and row, the change in its
# multiplier if its own value were to stand still.
_Scratch = tuple[Floats, Floats, Floats, Floats]


class Step(NamedTuple):
    """A direction, and how far slacks and prices can each follow it and stay positive."""

    direction: Point
    primal_reach: float
    dual_reach: float
    # The same, but at most a full step.
    primal: float
    dual: float
    # Above 1 where the linear solve's error outweighs the residuals that the step should remove.
    error: float


class NewtonSystem:
    def __init__(self, model: Model, saddle: SaddleSystem) -> None:
        self._sides, self._equalities, self._saddle = model.sides, model.equalities, saddle
        size, count = model.n + model.m, model.side_count
        self._scratch = np.empty(count), np.empty(count), np.empty(count), np.empty(size)
        self._rhs = np.empty(size)
        self._direction, self._spare = model.empty_point(), model.empty_point()
        self._expected_error = np.inf

    def factor(self, point: Point, rho: float, delta: float) -> bool:
        saddle = self._saddle
        _weigh(self._sides, self._equalities, point, rho, delta, self._scratch, saddle.diagonal)
        self._expected_error *= _ERROR_GROWTH
        return saddle.factor()

    def step(self, measures: Measures, change: Floats, refine: bool = True) -> Step:
        """The step that removes the residuals and, to first order, adds `change` to slack·price.

        Its arrays are reused by the next call but one.
        """
        saddle, rhs = self._saddle, self._rhs
        terms = self._sides, measures.side_residual, change, self._scratch, saddle.diagonal
        _right_side(*terms, measures.residual, len(self._equalities), rhs)
        if refine and self._expected_error > _NEGLIGIBLE_ERROR:
            solution, error = saddle.refined(rhs, measures.dual_room, measures.primal_room)
            self._expected_error = max(error, 1e-12)
        else:
            solution, error = saddle.solve(rhs), 0.0
        self._direction, self._spare = self._spare, self._direction
        return Step(self._direction, *_recover(*terms, solution, self._direction), error)


@kernel
def _weigh(
    sides: Sides,
    equalities: Mask,
    point: Point,
    rho: float,
    delta: float,
    scratch: _Scratch,
    diagonal: Floats,
) -> None:
    (x, _, slack, price), (theta, per_slack, per_price, _), owner = point, scratch, sides[0]
    n = len(x)
    for k in range(len(theta)):
        per_slack[k], per_price[k] = 1 / slack[k], 1 / price[k]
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
    m: int,
    rhs: Floats,
) -> None:
    (owner, sign, _), (theta, _, per_price, pull) = sides, scratch
    n = len(rhs) - m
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
    direction: Point,
) -> tuple[float, float, float, float]:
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
    return 1 / slack_fall, 1 / price_fall, 1 / max(1.0, slack_fall), 1 / max(1.0, price_fall)

"""Newton directions of the regularised optimality conditions, with slacks and prices eliminated.

With θ = price / (slack + δ·price) on each side, summed into Θ on its owner, the system is
[[P + ρ + Θ, Aᵀ], [A, −1/Θ]] (Δx, −Δy) = rhs, where an equality row has δ for 1/Θ. The weights ρ
and δ belong to proximal terms centred on the iterate, so they slow the steps but move no solution.
"""

from typing import NamedTuple

import numpy as np

from karush.arrays import Floats, Mask, kernel
from karush.qp.interior_point.measures import Measures
from karush.qp.interior_point.model import Model, Point, Sides
from karush.qp.interior_point.saddle import SaddleSystem


class Step(NamedTuple):
    """A direction, and how far slacks and prices can each follow it and stay positive."""

    direction: Point
    primal_reach: float
    dual_reach: float
    # Above 1 where the linear solve's error outweighs the residuals that the step should remove.
    error: float


class NewtonSystem:
    def __init__(self, model: Model, saddle: SaddleSystem) -> None:
        self._sides, self._equalities, self._saddle = model.sides, model.equalities, saddle
        self._theta = np.empty(len(model.sides.owner))
        self._pull = np.empty(model.n + model.m)

    def factor(self, point: Point, rho: float, delta: float) -> bool:
        _weigh(self._sides, self._equalities, point, rho, delta, self._theta, self._saddle.diagonal)
        return self._saddle.factor()

    def step(self, point: Point, measures: Measures, change: Floats, refine: bool = True) -> Step:
        """The step that removes the residuals and, to first order, adds `change` to slack·price."""
        saddle = self._saddle
        terms = self._sides, point, measures.side_residual, change, self._theta, saddle.diagonal
        rhs = _right_side(*terms, self._pull, measures.residual)
        if refine:
            solution, error = saddle.refined(rhs, measures.dual_room, measures.primal_room)
        else:
            solution, error = saddle.solve(rhs), 0.0
        y, slack, price, primal_reach, dual_reach = _recover(*terms, self._pull, solution)
        direction = Point(solution[: len(point.x)], y, slack, price)
        return Step(direction, primal_reach, dual_reach, error)


@kernel
def _weigh(
    sides: Sides,
    equalities: Mask,
    point: Point,
    rho: float,
    delta: float,
    theta: Floats,
    diagonal: Floats,
) -> None:
    n = len(point.x)
    for i in range(len(diagonal)):
        diagonal[i] = rho if i < n else 0.0
    for k in range(len(theta)):
        theta[k] = point.price[k] / (point.slack[k] + delta * point.price[k])
        diagonal[sides.owner[k]] += theta[k]
    for row in range(len(equalities)):
        diagonal[n + row] = delta if equalities[row] else 1 / diagonal[n + row]


@kernel
def _right_side(
    sides: Sides,
    point: Point,
    side_residual: Floats,
    change: Floats,
    theta: Floats,
    diagonal: Floats,
    pull: Floats,
    residual: Floats,
) -> Floats:
    """`pull` is set to the change in each multiplier if its own value were to stand still."""
    size, n, price = len(pull), len(point.x), point.price
    for i in range(size):
        pull[i] = 0.0
    for k in range(len(theta)):
        pull[sides.owner[k]] += sides.sign[k] * theta[k] * (change[k] / price[k] - side_residual[k])
    rhs = np.empty(size)
    for i in range(n):
        rhs[i] = pull[i] - residual[i]
    for i in range(n, size):
        rhs[i] = pull[i] * diagonal[i] - residual[i]
    return rhs


@kernel
def _recover(
    sides: Sides,
    point: Point,
    side_residual: Floats,
    change: Floats,
    theta: Floats,
    diagonal: Floats,
    pull: Floats,
    solution: Floats,
) -> tuple[Floats, Floats, Floats, float, float]:
    n, m = len(point.x), len(point.y)
    y, slack, price = np.empty(m), np.empty(len(theta)), np.empty(len(theta))
    for row in range(m):
        y[row] = -solution[n + row]
    for k in range(len(theta)):
        i = sides.owner[k]
        price[k] = sides.sign[k] * (solution[i] if i < n else (pull[i] + solution[i]) * diagonal[i])
    slack_fall = price_fall = 1e-300
    for k in range(len(theta)):
        inverse = 1 / point.price[k]
        price[k] = theta[k] * (change[k] * inverse - side_residual[k] - price[k])
        slack[k] = (change[k] - point.slack[k] * price[k]) * inverse
        slack_fall = max(slack_fall, -slack[k] / point.slack[k])
        price_fall = max(price_fall, -price[k] * inverse)
    return y, slack, price, 1 / slack_fall, 1 / price_fall

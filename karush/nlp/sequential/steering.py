"""Raises an ℓ1 penalty until the step makes headway to feasibility (Algorithm 18.5)."""

from collections.abc import Callable

import numpy as np

from karush.core.arrays import largest
from karush.globalization.merit import ExactPenaltyFunction
from karush.nlp.sequential.linearization import (
    Solution,
    model_value,
    row_violation,
    without_curvature,
)
from karush.qp.active_set.working_set import Qp

# The step must achieve this share of the best possible drop in the linearised violation, and the
# model's decrease must be this share of the penalty term's.
HEADWAY = 0.1
LARGEST_PENALTY = 1e14

Solve = Callable[[Qp, float], Solution | None]


def steer(
    merit: ExactPenaltyFunction, qp: Qp, solve: Solve, growth: float, *, eager: bool
) -> Solution | None:
    """The elastic solution under the penalty reached. If `eager`, it is feasible when it can be."""
    present, least = row_violation(qp, np.zeros(len(qp.linear))), None
    while (solution := solve(qp, merit.penalty)) is not None and merit.penalty < LARGEST_PENALTY:
        direction = solution.direction
        left = row_violation(qp, direction)
        allowed = negligible = 1e-12 + 1e-9 * (
            present + largest(qp.rows.values) * largest(direction)
        )
        if left > allowed:
            least = _least_violation(qp, solve) if least is None else least
            if least > negligible or not eager:
                allowed += present - HEADWAY * (present - least)
        decrease = merit.penalty * present - model_value(qp, direction, merit.penalty)
        pays = present - left <= negligible or decrease >= HEADWAY * merit.penalty * (
            present - left
        )
        if left <= allowed and pays:
            break
        merit.penalty *= growth
    return solution


def _least_violation(qp: Qp, solve: Solve) -> float:
    origin = np.zeros(len(qp.linear))
    solution = solve(without_curvature(qp)._replace(linear=origin), 1.0)
    return row_violation(qp, origin if solution is None else solution.direction)

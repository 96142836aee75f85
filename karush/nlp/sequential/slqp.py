"""Sequential linear-quadratic programming (Nocedal and Wright, §18.5)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.globalization.merit import ExactPenaltyFunction
from karush.globalization.steps import Point, Step
from karush.globalization.trust_region import TrustRegion
from karush.linalg.held_kkt import Projector
from karush.nlp.sequential.descent import Descent
from karush.nlp.sequential.equality_step import EqualityStep, with_pull
from karush.nlp.sequential.hessians import ExactHessian
from karush.nlp.sequential.linear_phase import LinearPhase
from karush.nlp.sequential.linearization import (
    Solution,
    as_step,
    linearize,
    model_value,
    within_bounds,
    without_curvature,
)
from karush.nlp.sequential.start import first_penalty, first_point, on_scaled_rows
from karush.nlp.sequential.steering import steer
from karush.qp.active_set.working_set import Qp
from karush.settings.nlp import Slqp

# The Cauchy step keeps this share of the linear model's decrease in the quadratic model.
CAUCHY_SHARE = 0.1
# At a feasible point, a penalty above this multiple of the multipliers is lowered again.
EXCESSIVE = 1e3


@on_scaled_rows
def slqp(problem: Problem, start: Iterate, settings: Slqp, accuracy: Accuracy) -> Iterator[Iterate]:
    """Minimise the ℓ1 penalty function in a trust region, with no inequality QP to solve."""
    merit = ExactPenaltyFunction(problem, first_penalty(start, settings.initial_penalty))
    model = LinearQuadraticModel(merit, settings.growth)
    control = TrustRegion(model, merit, corrects=True)
    yield from Descent(control, LinearQuadraticModel, accuracy).run(first_point(problem, start))


class LinearQuadraticModel:
    """An LP in its own smaller box picks the working set, and an equality QP gives the step."""

    def __init__(self, merit: ExactPenaltyFunction, growth: float | None = None) -> None:
        """Without `growth` the penalty stays as it is."""
        self.merit, self.growth = merit, growth
        jacobian = merit.problem.functions.jacobian_pattern
        self._hessian = ExactHessian(merit.problem, merit.weight)
        self._linear = LinearPhase()
        self._equality = EqualityStep(self._hessian.pattern, jacobian)
        self._projector = Projector(jacobian)
        self._point: Point | None = None
        self._lp_radius = self._next_lp_radius = np.inf

    def step(self, point: Point, radius: float) -> Step | None:
        self._resize_lp(point, radius)
        qp = linearize(point, self._hessian.at(point), self.merit.weight, radius)
        vertex = self._solve_lp(point, qp)
        if vertex is None:
            return None
        self._states = states = within_bounds(point, self._lp_radius, vertex.states)
        # Rows that the LP leaves violated enter the equality QP through their penalty.
        pulled, prices = with_pull(qp, states, self.merit.penalty)
        self._projector.hold(qp.rows, abs(states) == 1)
        _, y, z = self._projector.multipliers(pulled.linear)
        cauchy, length = self._cauchy_step(qp, vertex.direction)
        start = Solution(cauchy, np.concatenate((z, y + prices)), states)
        direction, multipliers, states, _ = self._equality.improve(qp, start, self.merit.penalty)
        self._plan_lp_radius(direction, cauchy, length)
        if states is not start.states:
            self._projector.hold(qp.rows, abs(states) == 1)
        wrong = (multipliers * states < 0) & (qp.lower < qp.upper)
        # At a degenerate vertex, only the LP knows which multipliers have the right signs.
        at_vertex = (start.states == vertex.states).all()
        multipliers = vertex.multipliers if wrong.any() and at_vertex else multipliers * ~wrong
        multipliers[len(z) :] = multipliers[len(z) :].clip(-self.merit.penalty, self.merit.penalty)
        return as_step(point, qp, Solution(direction, multipliers, states), radius)

    def corrected(self, point: Point, step: Step, trial: Point) -> Step | None:
        misses = np.concatenate((np.zeros(len(point.x)), step.rows - trial.rows))
        bend = self._projector.shortest_step(misses) * point.scale
        return step._replace(direction=step.direction + bend) if np.isfinite(bend).all() else None

    def figures(self) -> dict[str, Any]:
        iterations, self._linear.simplex_iterations = self._linear.simplex_iterations, 0
        return {
            "working_set_size": int((abs(self._states) == 1).sum()),
            "lp_radius": self._lp_radius,
            "simplex_iterations": iterations,
            "hessian_shift": float(self._equality.correction.shift),
        }

    def _solve_lp(self, point: Point, qp: Qp) -> Solution | None:
        lp = linearize(point, without_curvature(qp).hessian, self.merit.weight, self._lp_radius)
        if self.growth is None:
            return self._linear.solve(lp, self.merit.penalty)
        # The LP cannot see the objective beside a penalty that is far above the multipliers.
        if point.violation < 1e-6 and self.merit.penalty > EXCESSIVE * (1 + largest(point.y)):
            self.merit.penalty /= self.growth
        return steer(self.merit, lp, self._linear.solve, self.growth, eager=True)

    def _cauchy_step(self, qp: Qp, vertex: Floats) -> tuple[Floats, float]:
        """The LP's step, shortened until the curvature leaves enough of its decrease."""
        penalty, linear = self.merit.penalty, without_curvature(qp)
        gain = max(
            0.0, model_value(linear, 0 * vertex, penalty) - model_value(linear, vertex, penalty)
        )
        curvature = float(vertex @ qp.hessian.symmetric_times(vertex))
        length = 1.0 if 0.5 * curvature <= (1 - CAUCHY_SHARE) * gain else min(1.0, gain / curvature)
        return length * vertex, length

    def _resize_lp(self, point: Point, radius: float) -> None:
        if point is self._point:
            self._next_lp_radius = min(max(radius, 0.1 * self._lp_radius), self._lp_radius)
        self._lp_radius = min(max(self._next_lp_radius, 1e-9), 0.8 * radius)
        self._point = point

    def _plan_lp_radius(self, direction: Floats, cauchy: Floats, length: float) -> None:
        """Keep the LP's box near the size of the steps, so that it sees only nearby constraints."""
        wanted = max(1.2 * largest(direction), 1.2 * largest(cauchy), 0.1 * self._lp_radius)
        self._next_lp_radius = min(wanted, (7 if length == 1 else 1) * self._lp_radius)

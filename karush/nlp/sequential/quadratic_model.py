"""Steps from a quadratic model of the Lagrangian and linearised constraints (18.11 and 18.49)."""

from typing import Any

import numpy as np

from karush.core.arrays import Indices, largest
from karush.core.tolerances import SUM_ROUNDING
from karush.globalization.merit import ExactPenaltyFunction
from karush.globalization.steps import Point, Step
from karush.linalg.inertia_correction import InertiaCorrection
from karush.nlp.sequential.hessians import Hessian
from karush.nlp.sequential.linearization import (
    QpSolver,
    Solution,
    as_step,
    linearize,
    shifted,
    within_bounds,
)
from karush.nlp.sequential.steering import steer
from karush.qp.active_set.working_set import Qp, selected_by

# A box lets every variable run to a corner for the slightest gain. So while the trust region is
# what limits the steps, a proximal term charges a step like the last this share of its promise.
PROXIMAL_SHARE = 0.1


class QuadraticModel:
    """The SQP subproblem. With `relax`, rows that contradict each other are widened."""

    def __init__(self, hessian: Hessian, solver: QpSolver, *, relax: bool) -> None:
        self.hessian = hessian
        self.solver = solver
        self.relax = relax
        self._proximal = 0.0
        self._states: Indices | None = None
        self._figures: dict[str, Any] = {}

    def step(self, point: Point, radius: float) -> Step | None:
        qp = linearize(point, self.hessian.at(point), self.hessian.weight, radius)
        damped = shifted(qp, self._proximal / radius / radius) if self._proximal else qp
        step = self._step(point, damped, radius)
        if step is not None:
            promise = step.decrease + largest(step.y) * (point.violation - step.violation)
            rounding = SUM_ROUNDING * self.hessian.weight * abs(point.objective)
            reach = self._solution.direction / radius
            weight = PROXIMAL_SHARE * abs(promise) / (float(reach @ reach) or 1.0) + rounding
            self._proximal = weight if largest(reach) > 0.5 else 0.0
        return step

    def corrected(self, point: Point, step: Step, trial: Point) -> Step | None:
        # The rows are linearised about c(x + d) − Jd in place of c(x): equation 18.56.
        misses = np.concatenate((np.zeros(len(point.x)), trial.rows - step.rows))
        qp = self._qp._replace(lower=self._qp.lower - misses, upper=self._qp.upper - misses)
        solution = self._solve(qp, self._solution.states * (abs(self._solution.states) == 1))
        return solution and as_step(point, qp, solution, self._radius)

    def figures(self) -> dict[str, Any]:
        return self._figures

    def _step(self, point: Point, qp: Qp, radius: float) -> Step | None:
        self._qp, self._radius = qp, radius
        solution = self._first_solution(qp, self._guess(point, qp))
        if solution is None:
            return None
        self._solution, self._states = solution, within_bounds(point, radius, solution.states)
        step = as_step(point, qp, solution, radius)
        self._figures = {
            "working_set_size": int(step.held.sum()),
            "linearized_violation": step.violation,
        }
        return step

    def _guess(self, point: Point, qp: Qp) -> Indices:
        states = self._states
        if states is None:
            states = selected_by(qp, np.concatenate((point.z, point.y)))
        states = np.where(abs(states) == 1, states, qp.lower == qp.upper).astype(np.int32)
        return within_bounds(point, self._radius, states)

    def _first_solution(self, qp: Qp, guess: Indices) -> Solution | None:
        return self._solve(qp, guess)

    def _solve(self, qp: Qp, guess: Indices) -> Solution | None:
        return self.solver.solve(qp, guess, relax=self.relax)


class ConvexifiedModel(QuadraticModel):
    """For a line search: adds a multiple of I to the Hessian until the step leads downhill."""

    def __init__(self, hessian: Hessian, solver: QpSolver, *, relax: bool) -> None:
        super().__init__(hessian, solver, relax=relax)
        self._correction = InertiaCorrection(growth=4, decay=1 / 4)

    def step(self, point: Point, radius: float) -> Step | None:
        qp = linearize(point, self.hessian.at(point), self.hessian.weight, radius)
        size, correction = largest(qp.hessian.values), self._correction
        step = self._step(point, qp, radius)
        correction.restart()
        while step and not self._descends(point, step) and correction.shift < len(point.x) * size:
            correction.increase(1e-10 * size)
            step = self._step(point, shifted(qp, correction.shift), radius)
        self._figures["hessian_shift"] = correction.shift
        return step

    def _descends(self, point: Point, step: Step) -> bool:
        return not self._solution.concave and (
            step.curvature >= 0 or step.slope < largest(step.y) * point.violation
        )


class ElasticModel(QuadraticModel):
    """The smooth QP (17.31) whose elastic variables model the ℓ1 penalty function `merit`."""

    def __init__(
        self,
        hessian: Hessian,
        solver: QpSolver,
        merit: ExactPenaltyFunction,
        growth: float | None = None,
    ) -> None:
        """Without `growth` the penalty stays as it is."""
        super().__init__(hessian, solver, relax=True)
        self.merit = merit
        self.growth = growth

    def _first_solution(self, qp: Qp, guess: Indices) -> Solution | None:
        if self.growth is None:
            return self._solve(qp, guess)

        def solve(elastic: Qp, penalty: float) -> Solution | None:
            return self.solver.solve(elastic, guess, penalty)

        return steer(self.merit, qp, solve, self.growth, eager=False)

    def _solve(self, qp: Qp, guess: Indices) -> Solution | None:
        return self.solver.solve(qp, guess, self.merit.penalty)

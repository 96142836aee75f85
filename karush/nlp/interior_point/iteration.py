"""One iteration of the barrier method, shared by the main phase and by restoration."""

import numpy as np

from karush.core.arrays import largest
from karush.nlp.interior_point.barrier_problem import BarrierPoint, BarrierProblem
from karush.nlp.interior_point.barrier_weight import BarrierWeight
from karush.nlp.interior_point.line_search import Accepted, FilterLineSearch
from karush.nlp.interior_point.newton import NewtonSolver

# Multipliers this many times the gradient are compared with their least-squares estimate.
_INFLATED = 1e3


class BarrierIteration:
    def __init__(
        self, form: BarrierProblem, newton: NewtonSolver, weight: BarrierWeight, point: BarrierPoint
    ) -> None:
        self.form, self.newton, self.weight, self.point = form, newton, weight, point
        self.line_search = FilterLineSearch(form, newton, point)
        # How many steps in a row were too small to change the point.
        self.tiny_steps = 0
        self._refitted_size = 0.0

    def advance(self) -> Accepted | None:
        """Move to the next point; None if no acceptable one lies along the Newton step."""
        accepted = self._try_step(keep_weight=self.line_search.watchdog.anchor is not None)
        if accepted is None and self.weight.is_free:
            self.weight.hold(self.point)
            accepted = self._try_step(keep_weight=True)
        if accepted is not None:
            is_shifted = self.newton.correction.shift > 0
            self.point = self._deflated(accepted.point) if is_shifted else accepted.point
            self.tiny_steps = self.tiny_steps + 1 if accepted.kind == "tiny" else 0
        return accepted

    def _deflated(self, point: BarrierPoint) -> BarrierPoint:
        """A shifted Hessian inflates y, which calls for a larger shift; refitting y breaks that."""
        size, form, steepest = largest(point.y), self.form, largest(point.terms.gradient)
        if size < max(2 * self._refitted_size, _INFLATED * max(1.0, steepest)):
            return point
        bare = form.linearize(point.primal, np.zeros(form.m), point.z)
        y = self.newton.least_squares_multipliers(bare)
        if y is not None and largest(y) <= 0.1 * size:
            point = form.linearize(point.primal, y, point.z)
        self._refitted_size = largest(point.y)
        return point

    def _try_step(self, *, keep_weight: bool) -> Accepted | None:
        if keep_weight:
            step = self.newton.factor_and_step(self.point, self.weight.value, self.weight.value)
        else:
            step = self.weight.next_step(self.newton, self.point, stuck=self.tiny_steps > 0)
        return step and self.line_search.search(self.point, step, self.weight.value)

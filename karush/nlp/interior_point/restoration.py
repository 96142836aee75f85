"""Feasibility restoration: the same barrier method on the ℓ1 violation (section 3.3)."""

from collections.abc import Iterator

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.iterate import Accuracy, LocallyInfeasible, Stalled
from karush.nlp.interior_point.barrier_problem import BarrierPoint, BarrierProblem, Primal
from karush.nlp.interior_point.barrier_weight import BarrierWeight
from karush.nlp.interior_point.iteration import BarrierIteration
from karush.nlp.interior_point.line_search import Accepted
from karush.nlp.interior_point.newton import NewtonSolver
from karush.reformulations.slacks import elastic

_PRICE = 1000.0
_REQUIRED_REDUCTION = 0.9
_RESTARTS = 5


class Restoration:
    def __init__(self, main: BarrierIteration, accuracy: Accuracy, row_sizes: Floats) -> None:
        self._main, self._accuracy, self._row_sizes = main, accuracy, row_sizes
        self._form = BarrierProblem(elastic(main.form.problem, _PRICE, weight=0.0))
        self._newton = NewtonSolver(self._form)
        self._filter_resets = 0

    def run(self) -> Iterator[Accepted]:
        """Yields the main problem's view of each point. The last is one that its filter accepts."""
        main, start = self._main, self._main.point
        main.line_search.remember(start.primal)
        first = max(main.weight.value, start.errors.primal)
        weight = BarrierWeight(self._form, first, main.weight.least, adaptive=False)
        inner = BarrierIteration(self._form, self._newton, weight, self._lift(start, weight.value))
        # Damping in x keeps the steps short where the violation is flat.
        closeness = 1 / np.maximum(1.0, np.abs(start.primal.x)) ** 2
        closeness = np.append(closeness, np.zeros(2 * main.form.m))
        restarts = 0
        while True:
            self._newton.damping = np.sqrt(weight.value) * closeness
            if (accepted := inner.advance()) is None:
                restarts += 1
                inner.point = self._lift(main.point, weight.value)
                inner.line_search.filter.clear()
                accepted = Accepted(inner.point, 0.0, 0.0, "restoration")
            primal = self._project(inner.point)
            main.point = self._with_multipliers(primal, start)
            yield Accepted(main.point, accepted.length, accepted.norm, "restoration")
            acceptable = main.line_search.filter.accepts(
                primal.violation, primal.merit(main.weight.value)
            )
            if acceptable and primal.violation <= _REQUIRED_REDUCTION * start.primal.violation:
                return
            converged = inner.point.errors.at(0.0) <= _PRICE * self._accuracy.target
            if converged or inner.tiny_steps > 3 or restarts > _RESTARTS:
                return self._finish(inner.point.errors.at(0.0) <= _PRICE * 1e-5)

    def _finish(self, at_a_minimum: bool) -> None:
        main = self._main
        if largest(main.point.primal.residual * self._row_sizes) > self._accuracy.tolerance:
            if at_a_minimum:
                raise LocallyInfeasible("the violation is at a local minimum")
            raise Stalled("feasibility could not be restored")
        self._filter_resets += 1
        if self._filter_resets > _RESTARTS:
            raise Stalled("no step lowers the objective or the violation")
        main.line_search.filter.clear()

    def _lift(self, point: BarrierPoint, weight: float) -> BarrierPoint:
        """Add the elastic variables that minimise the barrier function here (equation 33)."""
        n, (v, residual) = self._main.form.n, (point.primal.v, point.primal.residual)
        radius = weight / _PRICE
        smaller = 0.5 * (radius + radius**2 / (np.hypot(residual, radius) + np.abs(residual)))
        added = np.maximum(np.append(-residual, residual), 0) + np.tile(smaller, 2)
        z = np.minimum(point.z, _PRICE)
        added_z = np.stack([weight / added, np.zeros(len(added))])
        primal = self._form.at(np.concatenate([v[:n], added, v[n:]]))
        z = np.concatenate([z[:, :n], added_z, z[:, n:]], axis=1)
        return self._form.linearize(primal, np.zeros(len(residual)), z)

    def _project(self, inner: BarrierPoint) -> Primal:
        v, form = inner.primal.v, self._main.form
        return form.at(np.concatenate([v[: form.n], v[self._form.n :]]))

    def _with_multipliers(self, primal: Primal, start: BarrierPoint) -> BarrierPoint:
        """Row multipliers start afresh; the bounds' are centred, unless that makes them large."""
        form, weight = self._main.form, self._main.weight.value
        distances = np.abs(primal.v - form.bounds)
        z = np.minimum(np.maximum(weight / distances, np.minimum(start.z, 1.0)), _PRICE)
        return form.linearize(primal, np.zeros(form.m), np.where(distances < np.inf, z, 0.0))

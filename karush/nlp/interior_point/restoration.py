"""Feasibility restoration: the same barrier method on the ℓ1 violation (section 3.3)."""

from collections.abc import Iterator
from math import isfinite

import numpy as np
import scipy.sparse as sp

from karush.core.arrays import Floats, Mask, largest
from karush.core.iterate import Accuracy, LocallyInfeasible, Stalled
from karush.core.names import Names
from karush.core.problem import Problem
from karush.core.sparse import Matrix, Pattern
from karush.nlp.interior_point.barrier_weight import BarrierWeight
from karush.nlp.interior_point.iteration import BarrierIteration
from karush.nlp.interior_point.line_search import Accepted
from karush.nlp.interior_point.newton import Newton
from karush.nlp.interior_point.slack_form import Point, Primal, SlackForm

_PRICE = 1000.0
_REQUIRED_REDUCTION = 0.9
_RESTARTS = 5


class ElasticFunctions:
    """Minimise ρ Σ(p + q) with the scaled rows c(x) − p + q, over (x, p, q).

    `damping` is added to the Hessian's diagonal in x. It keeps steps short where the violation is
    flat, without moving the minimum.
    """

    is_quadratic = False

    def __init__(self, form: SlackForm) -> None:
        self._form, n, m = form, form.n, form.m
        self.damping = np.zeros(n)
        self.linear_rows: Mask = form.functions.linear_rows
        self._gradient = np.concatenate([np.zeros(n), np.full(2 * m, _PRICE)])

        pattern = form.functions.jacobian_pattern
        self._entry_rows = pattern.entry_rows()
        ends = np.repeat(pattern.indptr[1:], 2)
        columns = n + np.arange(2 * m, dtype=np.int32).reshape(2, m).T.ravel()
        indptr = pattern.indptr + 2 * np.arange(m + 1, dtype=np.int32)
        self.jacobian_pattern = Pattern(
            indptr, np.insert(pattern.indices, ends, columns), n + 2 * m
        )
        self._jacobian = np.insert(np.zeros(len(pattern.indices)), ends, np.tile([-1.0, 1.0], m))
        self._original_entries = self._jacobian == 0

        pattern = form.functions.hessian_pattern
        marked = Matrix(pattern, np.ones(len(pattern.indices))).scipy() + 2 * sp.eye_array(n)
        marked.resize(n + 2 * m, n + 2 * m)
        self.hessian_pattern, marks = Matrix.of(marked)
        self._curved, self._diagonal = marks != 2, marks >= 2

    def values(self, x: Floats) -> tuple[float, Floats]:
        n, m = self._form.n, self._form.m
        objective, rows = self._form.functions.values(x[:n])
        elastic = self._form.row_scale * rows - x[n : n + m] + x[n + m :]
        # The main phase could not go on from a point where its objective has no value.
        return _PRICE * float(x[n:].sum()) if isfinite(objective) else np.nan, elastic

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        form, jacobian = self._form, self._jacobian.copy()
        original = form.functions.derivatives(x[: form.n])[1]
        jacobian[self._original_entries] = form.row_scale[self._entry_rows] * original
        return self._gradient, jacobian

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        form, values = self._form, np.zeros(len(self._curved))
        values[self._curved] = form.functions.hessian(
            x[: form.n], 0.0, form.row_scale * row_weights
        )
        values[self._diagonal] += self.damping
        return values


class Restoration:
    def __init__(self, main: BarrierIteration, accuracy: Accuracy) -> None:
        self._main, self._accuracy = main, accuracy
        form, n, m = main.form, main.form.n, main.form.m
        self._functions = ElasticFunctions(form)
        sides = np.where(form.fixed, main.point.primal.v, form.bounds)
        problem = Problem(
            functions=self._functions,
            lower=np.concatenate([sides[0, :n], np.zeros(2 * m)]),
            upper=np.concatenate([sides[1, :n], np.full(2 * m, np.inf)]),
            row_lower=sides[0, n:],
            row_upper=sides[1, n:],
            start=np.zeros(n + 2 * m),
            variable_names=Names.array("x", n + 2 * m),
            constraint_names=form.problem.constraint_names,
        )
        self._form = SlackForm(problem, 1.0, np.ones(m))
        self._newton = Newton(self._form)
        self._forgiven = 0

    def run(self) -> Iterator[Accepted]:
        """Yields the main problem's view of each point. The last is one that its filter accepts."""
        main, start = self._main, self._main.point
        main.line_search.remember(start.primal)
        weight = BarrierWeight(
            self._form,
            max(main.weight.value, start.errors.primal),
            main.weight.least,
            adaptive=False,
        )
        inner = BarrierIteration(self._form, self._newton, weight, self._lift(start, weight.value))
        closeness = 1 / np.maximum(1.0, np.abs(start.primal.v[: main.form.n])) ** 2
        restarts = 0
        while True:
            self._functions.damping = np.sqrt(weight.value) * closeness
            if (accepted := inner.advance()) is None:
                restarts += 1
                inner.point = self._lift(main.point, weight.value)
                inner.line_search.filter.clear()
                accepted = Accepted(inner.point, 0.0, 0.0, "restoration")
            primal = self._project(inner.point)
            main.point = self._with_multipliers(primal, start)
            yield accepted._replace(point=main.point, kind="restoration")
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
        if largest(main.point.primal.residual / main.form.row_scale) > self._accuracy.tolerance:
            if at_a_minimum:
                raise LocallyInfeasible("the violation is at a local minimum")
            raise Stalled("feasibility could not be restored")
        self._forgiven += 1
        if self._forgiven > _RESTARTS:
            raise Stalled("no step lowers the objective or the violation")
        main.line_search.filter.clear()

    def _lift(self, point: Point, weight: float) -> Point:
        """Add the p and q that minimise the barrier function at this x and s (equation 33)."""
        n, (v, residual) = self._main.form.n, (point.primal.v, point.primal.residual)
        radius = weight / _PRICE
        smaller = 0.5 * (radius + radius**2 / (np.hypot(residual, radius) + np.abs(residual)))
        elastic = np.concatenate([np.maximum(residual, 0), np.maximum(-residual, 0)])
        elastic += np.tile(smaller, 2)
        z = np.minimum(point.z, _PRICE)
        elastic_z = np.stack([weight / elastic, np.zeros(len(elastic))])
        primal = self._form.at(np.concatenate([v[:n], elastic, v[n:]]))
        z = np.concatenate([z[:, :n], elastic_z, z[:, n:]], axis=1)
        return self._form.linearize(primal, np.zeros(len(residual)), z)

    def _project(self, inner: Point) -> Primal:
        v, form = inner.primal.v, self._main.form
        return form.at(np.concatenate([v[: form.n], v[self._form.n :]]))

    def _with_multipliers(self, primal: Primal, start: Point) -> Point:
        """Row multipliers start afresh; the bounds' are centred, unless that makes them large."""
        form, weight = self._main.form, self._main.weight.value
        distances = np.abs(primal.v - form.bounds)
        z = np.minimum(np.maximum(weight / distances, np.minimum(start.z, 1.0)), _PRICE)
        return form.linearize(primal, np.zeros(form.m), np.where(distances < np.inf, z, 0.0))

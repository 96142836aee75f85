"""A problem without the variables that can take only one value."""

from dataclasses import replace

import numpy as np

from karush.certificate.pinned import FREE, Pins
from karush.certificate.units import natural_units
from karush.core.arrays import Floats, Indices, kernel
from karush.core.iterate import Iterate
from karush.core.problem import Functions, Problem
from karush.core.sparse import Arrays, Matrix, indices_of
from karush.expression import TapeFunctions
from karush.expression.editing import with_constants
from karush.reformulations.base import Reformulation

_NAMED = 3


class FixedRemoved(Reformulation):
    """Every row stays, but one that only pins variables loses its sides."""

    def __init__(self, problem: Problem, pins: Pins) -> None:
        self.original, self._pins = problem, pins
        self.free = free = indices_of(pins.causes == FREE)
        self._functions = _Restricted(problem.functions, pins.values, free)
        row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
        row_lower[pins.rows], row_upper[pins.rows] = -np.inf, np.inf
        self.problem = Problem(
            functions=self._functions,
            lower=problem.lower[free],
            upper=problem.upper[free],
            row_lower=row_lower,
            row_upper=row_upper,
            start=problem.start[free],
            variable_names=problem.variable_names.only(free),
            constraint_names=problem.constraint_names,
            sense=problem.sense,
            warnings=problem.warnings,
        )

    def forward(self, iterate: Iterate) -> Iterate:
        y = iterate.y.copy()
        y[self._pins.rows] = 0.0
        return replace(
            iterate, x=iterate.x[self.free], y=y, z=iterate.z[self.free], evaluation=None
        )

    def back(self, iterate: Iterate) -> Iterate:
        x, y, pins = self._functions.whole(iterate.x), iterate.y.copy(), self._pins
        evaluation = self.original.evaluate(x)
        y[pins.rows] = 0.0
        z = evaluation.gradient - evaluation.jacobian.transposed_times(y)
        if len(pins.rows):
            problem = self.original
            rows = pins.rows, pins.signs, problem.row_lower, problem.row_upper
            _price_pinning_rows(evaluation.jacobian.arrays, pins.causes, rows, y, z)
        z[self.free] = iterate.z
        unsettled, details = iterate.unsettled, iterate.details
        return Iterate(
            x, y, z, iterate.step_norm, iterate.step_length, details, evaluation, unsettled
        )


def without_infinite_slopes(problem: Problem, pins: Pins) -> Problem:
    """The same problem, with its value put in for each pinned variable that has no derivative.

    sqrt(x) with x fixed at 0 is just the number 0, but its slope would spoil every residual.
    """
    functions, pinned = problem.functions, pins.causes != FREE
    if not isinstance(functions, TapeFunctions):
        return problem
    push = np.minimum(
        0.01 * natural_units(problem).variables, 0.5 * (problem.upper - problem.lower)
    )
    inside = np.clip(problem.start, problem.lower + push, problem.upper - push)
    x = np.where(pinned, pins.values, inside)
    _, _, gradient, jacobian = problem.evaluate(x)
    hessian = problem.lagrangian_hessian(x, np.ones(problem.m))
    slopes = gradient + jacobian.transposed_times(np.ones(problem.m))
    columns = indices_of(
        pinned & ~np.isfinite(slopes + hessian.symmetric_times(np.ones(problem.n)))
    )
    if not len(columns):
        return problem
    names = ", ".join(problem.variable_names.labels(columns[:_NAMED].tolist()))
    more = f" and {len(columns) - _NAMED:,} more" if len(columns) > _NAMED else ""
    problem.warnings.append(
        f"A formula has no derivative at the only value that {names}{more} can take, so the "
        "multipliers that hold it there leave out the nonlinear formulas."
    )
    return replace(problem, functions=with_constants(functions, columns, pins.values[columns]))


class _Restricted:
    def __init__(self, inner: Functions, values: Floats, free: Indices) -> None:
        self._inner, self._values, self._free = inner, values, free
        jacobian, hessian = inner.jacobian_pattern, inner.hessian_pattern
        every_row = np.arange(jacobian.rows, dtype=np.int32)
        kept, self._slopes = Matrix(jacobian, np.zeros(len(jacobian.indices))).select(
            every_row, free
        )
        self.jacobian_pattern = kept.pattern
        kept, self._curvatures = Matrix(hessian, np.zeros(len(hessian.indices))).select(free, free)
        self.hessian_pattern = kept.pattern
        self.linear_rows, self.is_quadratic = inner.linear_rows, inner.is_quadratic

    def whole(self, x: Floats) -> Floats:
        whole = self._values.copy()
        whole[self._free] = x
        return whole

    def values(self, x: Floats) -> tuple[float, Floats]:
        return self._inner.values(self.whole(x))

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self._inner.derivatives(self.whole(x))
        return gradient[self._free], jacobian[self._slopes]

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        return self._inner.hessian(self.whole(x), objective_weight, row_weights)[self._curvatures]


@kernel
def _price_pinning_rows(
    jacobian: Arrays,
    causes: Indices,
    pinning: tuple[Indices, Floats, Floats, Floats],
    y: Floats,
    z: Floats,
) -> None:
    """Last row first, choose the y that leaves each variable that it pins a z of the right sign."""
    (indptr, indices, entries), (rows, signs, row_lower, row_upper) = jacobian, pinning
    for place in range(len(rows) - 1, -1, -1):
        row, sign = rows[place], signs[place] if signs[place] != 0 else 1.0
        price = -np.inf if row_lower[row] == row_upper[row] else 0.0
        for entry in range(indptr[row], indptr[row + 1]):
            if causes[indices[entry]] == row:
                price = max(price, sign * z[indices[entry]] / entries[entry])
        y[row] = sign * price
        for entry in range(indptr[row], indptr[row + 1]):
            z[indices[entry]] -= y[row] * entries[entry]
            if signs[place] == 0 and causes[indices[entry]] == row:
                z[indices[entry]] = 0.0

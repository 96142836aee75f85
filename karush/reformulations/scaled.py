"""The same problem in other units."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.iterate import Iterate
from karush.core.problem import (
    Evaluation,
    Functions,
    Problem,
    QuadraticFunctions,
    QuadraticProblem,
)
from karush.core.sparse import Matrix
from karush.reformulations.base import Reformulation

_FIELDS = [part.name for part in fields(Problem)]


class _Factors(NamedTuple):
    """The unit of each multiplier, and what each entry of a derivative is multiplied by."""

    row_prices: Floats
    bound_prices: Floats
    jacobian: Floats
    hessian: Floats


class Scaled(Reformulation):
    """The problem in x / `variables`, with the rows c / `rows` and the objective f / `objective`.

    Each argument is a size. Powers of two add no rounding error.
    """

    def __init__(self, problem: Problem, variables: Floats, rows: Floats, objective: float) -> None:
        self.original = problem
        self.variables, self.rows, self.objective = variables, rows, objective
        inner = problem.functions
        patterns = inner.jacobian_pattern[:2], inner.hessian_pattern[:2]
        self._factors = factors = _Factors(*_factors(variables, rows, float(objective), *patterns))
        functions = _ScaledFunctions(inner, variables, rows, objective, factors)
        # Not `replace`, which would take a side that has grown vast for a missing one.
        self.problem = scaled = object.__new__(type(problem))
        vars(scaled).update({name: getattr(problem, name) for name in _FIELDS})
        scaled.functions = functions
        if isinstance(problem, QuadraticProblem):
            scaled.functions = functions.of_matrices(problem.functions)
        scaled.start = problem.start / variables
        scaled.lower, scaled.upper = problem.lower / variables, problem.upper / variables
        scaled.row_lower, scaled.row_upper = problem.row_lower / rows, problem.row_upper / rows

    def forward(self, iterate: Iterate) -> Iterate:
        x = self.problem.clip(iterate.x / self.variables)
        y, z = iterate.y / self._factors.row_prices, iterate.z / self._factors.bound_prices
        return Iterate(x, y, z, warm=iterate.warm)

    def back(self, iterate: Iterate) -> Iterate:
        evaluation = None
        if (seen := iterate.evaluation) is not None:
            jacobian = Matrix(seen.jacobian.pattern, seen.jacobian.values / self._factors.jacobian)
            evaluation = Evaluation(
                seen.objective * self.objective,
                seen.rows * self.rows,
                seen.gradient * self._factors.bound_prices,
                jacobian,
            )
        return Iterate(
            iterate.x * self.variables,
            iterate.y * self._factors.row_prices,
            iterate.z * self._factors.bound_prices,
            iterate.step_norm,
            iterate.step_length,
            iterate.details,
            evaluation,
            iterate.unsettled,
            iterate.warm,
        )


class _ScaledFunctions:
    def __init__(
        self, inner: Functions, variables: Floats, rows: Floats, objective: float, factors: _Factors
    ) -> None:
        self._inner, self._factors = inner, factors
        self._variables, self._rows, self._objective = variables, rows, objective
        self.jacobian_pattern, self.hessian_pattern = inner.jacobian_pattern, inner.hessian_pattern
        self.linear_rows, self.is_quadratic = inner.linear_rows, inner.is_quadratic

    def values(self, x: Floats) -> tuple[float, Floats]:
        objective, rows = self._inner.values(x * self._variables)
        return objective / self._objective, rows / self._rows

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self._inner.derivatives(x * self._variables)
        return gradient / self._factors.bound_prices, jacobian * self._factors.jacobian

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        weights = objective_weight / self._objective, row_weights / self._rows
        return self._inner.hessian(x * self._variables, *weights) * self._factors.hessian

    def of_matrices(self, given: QuadraticFunctions) -> QuadraticFunctions:
        """An LP or a QP stays one."""
        return QuadraticFunctions(
            Matrix(given.P.pattern, given.P.values * self._factors.hessian / self._objective),
            given.q / self._factors.bound_prices,
            given.constant / self._objective,
            Matrix(given.A.pattern, given.A.values * self._factors.jacobian),
        )


@kernel
def _factors(
    variables: Floats,
    rows: Floats,
    objective: float,
    jacobian: tuple[Indices, Indices],
    hessian: tuple[Indices, Indices],
) -> tuple[Floats, Floats, Floats, Floats]:
    row_prices, bound_prices = np.empty(len(rows)), np.empty(len(variables))
    slopes, curvatures = np.empty(len(jacobian[1])), np.empty(len(hessian[1]))
    indptr, indices = jacobian
    for i in range(len(rows)):
        row_prices[i] = objective / rows[i]
        for entry in range(indptr[i], indptr[i + 1]):
            slopes[entry] = variables[indices[entry]] / rows[i]
    indptr, indices = hessian
    for j in range(len(variables)):
        bound_prices[j] = objective / variables[j]
        for entry in range(indptr[j], indptr[j + 1]):
            curvatures[entry] = variables[indices[entry]] * variables[j]
    return row_prices, bound_prices, slopes, curvatures

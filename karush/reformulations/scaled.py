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
    """The units of x, the rows and the multipliers, and what the entries of each derivative are
    multiplied by. None stands for all ones, and spares the work."""

    variables: Floats | None
    rows: Floats | None
    row_prices: Floats
    bound_prices: Floats | None
    jacobian: Floats | None
    hessian: Floats | None


class Scaled(Reformulation):
    """The problem in x / `variables`, with the rows c / `rows` and the objective f / `objective`.

    Each argument is a size. Powers of two add no rounding error.
    """

    def __init__(self, problem: Problem, variables: Floats, rows: Floats, objective: float) -> None:
        self.original = problem
        self.variables, self.rows, self.objective = variables, rows, objective
        self._factors = factors = _find_factors(problem.functions, variables, rows, objective)
        functions = _ScaledFunctions(problem.functions, objective, factors)
        # Not `replace`, which would take a side that has grown vast for a missing one.
        self.problem = scaled = object.__new__(type(problem))
        vars(scaled).update({name: getattr(problem, name) for name in _FIELDS})
        scaled.functions = functions
        if isinstance(problem, QuadraticProblem):
            scaled.functions = functions.of_matrices(problem.functions)
        if factors.variables is not None:
            scaled.start = problem.start / variables
            scaled.lower, scaled.upper = problem.lower / variables, problem.upper / variables
        if factors.rows is not None:
            scaled.row_lower, scaled.row_upper = problem.row_lower / rows, problem.row_upper / rows

    def forward(self, iterate: Iterate) -> Iterate:
        x = self.problem.clip(_over(iterate.x, self._factors.variables))
        y, z = iterate.y / self._factors.row_prices, _over(iterate.z, self._factors.bound_prices)
        return Iterate(x, y, z, warm=iterate.warm)

    def back(self, iterate: Iterate) -> Iterate:
        variables, rows, row_prices, bound_prices, slopes, _ = self._factors
        evaluation = None
        if iterate.evaluation is not None:
            objective, values, gradient, jacobian = iterate.evaluation
            if slopes is not None:
                jacobian = Matrix(jacobian.pattern, jacobian.values / slopes)
            objective, gradient = objective * self.objective, _times(gradient, bound_prices)
            evaluation = Evaluation(objective, _times(values, rows), gradient, jacobian)
        return Iterate(
            _times(iterate.x, variables),
            iterate.y * row_prices,
            _times(iterate.z, bound_prices),
            iterate.step_norm,
            iterate.step_length,
            iterate.details,
            evaluation,
            iterate.unsettled,
            iterate.warm,
        )


class _ScaledFunctions:
    def __init__(self, inner: Functions, objective: float, factors: _Factors) -> None:
        self._inner, self._objective, self._factors = inner, objective, factors
        self._variables, self._rows = factors.variables, factors.rows
        self.jacobian_pattern, self.hessian_pattern = inner.jacobian_pattern, inner.hessian_pattern
        self.linear_rows, self.is_quadratic = inner.linear_rows, inner.is_quadratic

    def values(self, x: Floats) -> tuple[float, Floats]:
        objective, rows = self._inner.values(_times(x, self._variables))
        return objective / self._objective, _over(rows, self._rows)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self._inner.derivatives(_times(x, self._variables))
        return _over(gradient, self._factors.bound_prices), _times(jacobian, self._factors.jacobian)

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        weights = objective_weight / self._objective, _over(row_weights, self._rows)
        values = self._inner.hessian(_times(x, self._variables), *weights)
        return _times(values, self._factors.hessian)

    def of_matrices(self, given: QuadraticFunctions) -> QuadraticFunctions:
        """An LP or a QP stays one."""
        return QuadraticFunctions(
            Matrix(
                given.P.pattern, _times(given.P.values, self._factors.hessian) / self._objective
            ),
            _over(given.q, self._factors.bound_prices),
            given.constant / self._objective,
            Matrix(given.A.pattern, _times(given.A.values, self._factors.jacobian)),
        )


def _times(values: Floats, factors: Floats | None) -> Floats:
    return values if factors is None else values * factors


def _over(values: Floats, sizes: Floats | None) -> Floats:
    return values if sizes is None else values / sizes


def _find_factors(inner: Functions, variables: Floats, rows: Floats, objective: float) -> _Factors:
    patterns = inner.jacobian_pattern[:2], inner.hessian_pattern[:2]
    row_prices, bound_prices, slopes, curvatures = _factors(
        variables, rows, float(objective), *patterns
    )
    moves, weighs = np.count_nonzero(variables != 1), np.count_nonzero(rows != 1)
    return _Factors(
        variables if moves else None,
        rows if weighs else None,
        row_prices,
        bound_prices if moves or objective != 1 else None,
        slopes if moves or weighs else None,
        curvatures if moves else None,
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

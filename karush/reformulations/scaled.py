"""The same problem in other units."""

from dataclasses import replace

from karush.core.arrays import Floats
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


class Scaled(Reformulation):
    """The problem in x / `variables`, with the rows c / `rows` and the objective f / `objective`.

    Each argument is a size. Powers of two add no rounding error.
    """

    def __init__(self, problem: Problem, variables: Floats, rows: Floats, objective: float) -> None:
        self.original = problem
        self.variables, self.rows, self.objective = variables, rows, objective
        self._row_prices, self._bound_prices = objective / rows, objective / variables
        functions = _ScaledFunctions(problem.functions, variables, rows, objective)
        self._jacobian_factors = functions.jacobian_factors
        self.problem = replace(
            problem,
            functions=functions.of_matrices(problem.functions)
            if isinstance(problem, QuadraticProblem)
            else functions,
            start=problem.start / variables,
        )
        # Set afterwards, so that a side that has grown vast is not taken for a missing one.
        scaled = self.problem
        scaled.lower, scaled.upper = problem.lower / variables, problem.upper / variables
        scaled.row_lower, scaled.row_upper = problem.row_lower / rows, problem.row_upper / rows

    def forward(self, iterate: Iterate) -> Iterate:
        x = self.problem.clip(iterate.x / self.variables)
        y, z = iterate.y / self._row_prices, iterate.z / self._bound_prices
        return replace(iterate, x=x, y=y, z=z, evaluation=None)

    def back(self, iterate: Iterate) -> Iterate:
        evaluation = None
        if (seen := iterate.evaluation) is not None:
            jacobian = Matrix(seen.jacobian.pattern, seen.jacobian.values / self._jacobian_factors)
            evaluation = Evaluation(
                seen.objective * self.objective,
                seen.rows * self.rows,
                seen.gradient * self._bound_prices,
                jacobian,
            )
        return Iterate(
            iterate.x * self.variables,
            iterate.y * self._row_prices,
            iterate.z * self._bound_prices,
            iterate.step_norm,
            iterate.step_length,
            iterate.details,
            evaluation,
            iterate.unsettled,
            iterate.warm,
        )


class _ScaledFunctions:
    def __init__(self, inner: Functions, variables: Floats, rows: Floats, objective: float) -> None:
        self._inner = inner
        self._variables, self._rows, self._objective = variables, rows, objective
        self.jacobian_pattern = jacobian = inner.jacobian_pattern
        self.hessian_pattern = hessian = inner.hessian_pattern
        self.linear_rows, self.is_quadratic = inner.linear_rows, inner.is_quadratic
        self.jacobian_factors = variables[jacobian.indices] / rows[jacobian.entry_rows()]
        self._hessian_factors = variables[hessian.indices] * variables[hessian.entry_rows()]
        self._gradient_factors = variables / objective

    def values(self, x: Floats) -> tuple[float, Floats]:
        objective, rows = self._inner.values(x * self._variables)
        return objective / self._objective, rows / self._rows

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self._inner.derivatives(x * self._variables)
        return gradient * self._gradient_factors, jacobian * self.jacobian_factors

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        weights = objective_weight / self._objective, row_weights / self._rows
        return self._inner.hessian(x * self._variables, *weights) * self._hessian_factors

    def of_matrices(self, given: QuadraticFunctions) -> QuadraticFunctions:
        """An LP or a QP stays one."""
        return QuadraticFunctions(
            Matrix(given.P.pattern, given.P.values * self._hessian_factors / self._objective),
            given.q * self._gradient_factors,
            given.constant / self._objective,
            Matrix(given.A.pattern, given.A.values * self.jacobian_factors),
        )

"""Problems with further variables that are each added to one row: slack and elastic ones."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.iterate import Iterate
from karush.core.names import Names
from karush.core.problem import Functions, Problem, QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix, Pattern, indices_of
from karush.reformulations.base import Reformulation

Kind = TypeVar("Kind", bound=Problem)


class Slacks(Reformulation):
    """Each inequality as c(x) − s = 0, with its sides moved to the slack s."""

    def __init__(self, problem: Problem) -> None:
        lower, upper = problem.row_lower, problem.row_upper
        sided = (lower != upper) & (np.isfinite(lower) | np.isfinite(upper))
        self.original, self._rows = problem, indices_of(sided)
        functions = _Widened(problem.functions, self._rows, -np.ones(len(self._rows)), 0.0, 1.0)
        self.problem = _widened(problem, functions, lower[sided], upper[sided])
        self.problem.row_lower[sided] = self.problem.row_upper[sided] = 0.0

    def forward(self, iterate: Iterate) -> Iterate:
        slacks = self.original.functions.values(iterate.x)[1][self._rows]
        x = self.problem.clip(np.concatenate([iterate.x, slacks]))
        z = np.concatenate([iterate.z, iterate.y[self._rows]])
        return Iterate(x, iterate.y, z, warm=iterate.warm)

    def back(self, iterate: Iterate) -> Iterate:
        n = self.original.n
        return replace(iterate, x=iterate.x[:n], z=iterate.z[:n], evaluation=None)


def elastic(problem: Kind, price: float, *, weight: float, both_ways: bool = True) -> Kind:
    """Minimise weight·f + price·Σ(v + w) with the rows c(x) + v − w, over x and v, w ≥ 0 (17.31).

    Unless `both_ways`, a row has v only with a lower side, and w only with an upper one. Its
    minimum need not be the original's, so it has no way back.
    """
    sides = problem.row_lower, problem.row_upper
    raised, lowered = (indices_of(np.isfinite(side) | both_ways) for side in sides)
    signs = np.repeat([1.0, -1.0], [len(raised), len(lowered)])
    functions = _Widened(problem.functions, np.append(raised, lowered), signs, price, weight)
    return _widened(problem, functions, np.zeros(len(signs)), np.full(len(signs), np.inf))


def _widened(problem: Kind, functions: "_Widened", lower: Floats, upper: Floats) -> Kind:
    """An LP or a QP stays one."""
    is_quadratic = isinstance(problem, QuadraticProblem)
    return replace(
        problem,
        functions=functions.as_matrices() if is_quadratic else functions,
        lower=np.append(problem.lower, lower),
        upper=np.append(problem.upper, upper),
        start=np.zeros(problem.n + len(lower)),
        variable_names=Names.array("x", problem.n + len(lower)),
    )


class _Widened:
    """weight·f + price·Σs, and the rows with signs[k]·s[k] added to row rows[k]."""

    def __init__(
        self, inner: Functions, rows: Indices, signs: Floats, price: float, weight: float
    ) -> None:
        self._inner, self._rows, self._signs, self._weight = inner, rows, signs, weight
        self._prices = np.full(len(rows), price)
        self.linear_rows, self.is_quadratic = inner.linear_rows, inner.is_quadratic
        given = inner.jacobian_pattern
        self._n, size = given.columns, given.columns + len(rows)
        entry_rows = np.append(given.entry_rows(), rows)
        self._order = entry_rows.argsort(kind="stable")
        indptr = entry_rows[self._order].searchsorted(np.arange(given.rows + 1)).astype(np.int32)
        indices = np.append(given.indices, np.arange(self._n, size, dtype=np.int32))
        self.jacobian_pattern = Pattern(indptr, indices[self._order], size)
        indptr, indices, _ = inner.hessian_pattern
        self.hessian_pattern = Pattern(np.append(indptr, indptr[[-1] * len(rows)]), indices, size)

    def values(self, x: Floats) -> tuple[float, Floats]:
        objective, rows = self._inner.values(x[: self._n])
        added = np.bincount(self._rows, self._signs * x[self._n :], len(rows))
        # Even with no weight, a point where the objective has no value is of no use.
        return self._weight * objective + float(self._prices @ x[self._n :]), rows + added

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self._inner.derivatives(x[: self._n])
        gradient = self._weight * gradient if self._weight else np.zeros(self._n)
        return np.append(gradient, self._prices), np.append(jacobian, self._signs)[self._order]

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        return self._inner.hessian(x[: self._n], self._weight * objective_weight, row_weights)

    def as_matrices(self) -> QuadraticFunctions:
        origin = np.zeros(self.jacobian_pattern.columns)
        q, A = self.derivatives(origin)
        P = Matrix(self.hessian_pattern, self.hessian(origin, 1.0, np.zeros(len(self.linear_rows))))
        return QuadraticFunctions(P, q, self.values(origin)[0], Matrix(self.jacobian_pattern, A))

"""A problem with each inequality written as c(x) − s = 0, and its sides moved to the slack s."""

from dataclasses import replace

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.iterate import Iterate
from karush.core.names import Names
from karush.core.problem import Functions, Problem
from karush.core.sparse import Pattern, indices_of


class SlackForm:
    """`problem` has the variables x and then the slacks."""

    def __init__(self, original: Problem) -> None:
        self._original = original
        lower, upper = original.row_lower, original.row_upper
        sided = (lower != upper) & (np.isfinite(lower) | np.isfinite(upper))
        self._rows = indices_of(sided)
        size = original.n + len(self._rows)
        self.problem = Problem(
            _WithSlacks(original.functions, self._rows),
            np.concatenate([original.lower, lower[sided]]),
            np.concatenate([original.upper, upper[sided]]),
            np.where(sided, 0.0, lower),
            np.where(sided, 0.0, upper),
            np.zeros(size),
            Names.array("x", size),
            original.constraint_names,
        )

    def extend(self, start: Iterate) -> Iterate:
        slacks = self._original.functions.values(start.x)[1][self._rows]
        x = self.problem.clip(np.concatenate([start.x, slacks]))
        return Iterate(x, start.y, np.concatenate([start.z, start.y[self._rows]]), warm=start.warm)

    def restrict(self, iterate: Iterate) -> Iterate:
        n = self._original.n
        return replace(iterate, x=iterate.x[:n], z=iterate.z[:n], evaluation=None)


class _WithSlacks:
    def __init__(self, functions: Functions, rows: Indices) -> None:
        self._functions, self._rows = functions, rows
        self.linear_rows, self.is_quadratic = functions.linear_rows, functions.is_quadratic
        indptr, indices, self._n = functions.jacobian_pattern
        size = self._n + len(rows)
        self._row_ends = indptr[rows + 1]
        self.jacobian_pattern = Pattern(
            (indptr + np.searchsorted(rows, np.arange(len(indptr)))).astype(np.int32),
            np.insert(indices, self._row_ends, np.arange(self._n, size)),
            size,
        )
        indptr, indices, _ = functions.hessian_pattern
        self.hessian_pattern = Pattern(np.pad(indptr, (0, len(rows)), "edge"), indices, size)

    def values(self, x: Floats) -> tuple[float, Floats]:
        objective, rows = self._functions.values(x[: self._n])
        rows = rows.copy()
        rows[self._rows] -= x[self._n :]
        return objective, rows

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self._functions.derivatives(x[: self._n])
        gradient = np.concatenate([gradient, np.zeros(len(self._rows))])
        return gradient, np.insert(jacobian, self._row_ends, -1.0)

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        return self._functions.hessian(x[: self._n], objective_weight, row_weights)

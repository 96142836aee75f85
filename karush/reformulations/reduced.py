"""A problem in the coordinates u of x = x₀ + Zu, where its linear equalities always hold."""

from dataclasses import replace

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.iterate import Iterate
from karush.core.names import Names
from karush.core.problem import Problem
from karush.core.sparse import Matrix, indices_of
from karush.linalg.null_space import LuBasis, NullSpace
from karush.reformulations.base import Reformulation


class Reduced(Reformulation):
    """`problem` keeps the other rows, and turns a bound into a row unless u has that variable."""

    def __init__(
        self, original: Problem, basis: NullSpace, b: Floats, solved: Indices, redundant: Indices
    ) -> None:
        """`basis` is that of the `solved` rows, which equal `b` and imply the `redundant` ones."""
        self.original, self._solved, self._basis = original, solved, basis
        size = basis.dimension
        self.origin, self.Z = basis.particular(b), basis.expand(np.eye(size))
        is_carried = np.isfinite(original.row_lower) | np.isfinite(original.row_upper)
        is_carried[solved] = is_carried[redundant] = False
        self._rows = indices_of(is_carried)
        self._own = basis.nonbasic if isinstance(basis, LuBasis) else np.zeros(0, np.int32)
        is_bounded = np.isfinite(original.lower) | np.isfinite(original.upper)
        is_bounded[self._own] = False
        self._bounded = indices_of(is_bounded)
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        if len(self._own):
            lower, upper = original.lower[self._own], original.upper[self._own]
        self.problem = Problem(
            _ReducedFunctions(original, self.origin, self.Z, self._rows, self._bounded),
            lower,
            upper,
            np.concatenate([original.row_lower[self._rows], original.lower[self._bounded]]),
            np.concatenate([original.row_upper[self._rows], original.upper[self._bounded]]),
            np.zeros(size),
            Names.array("u", size),
            Names.array("c", len(self._rows) + len(self._bounded)),
        )

    def forward(self, iterate: Iterate) -> Iterate:
        u = self.problem.clip(self._basis.coordinates(iterate.x))
        y = np.concatenate([iterate.y[self._rows], iterate.z[self._bounded]])
        return Iterate(u, y, iterate.z[self._own] if len(self._own) else 0 * u, warm=iterate.warm)

    def back(self, iterate: Iterate) -> Iterate:
        """The eliminated rows' multipliers are those that explain the rest of the gradient."""
        original, x = self.original, self.origin + self.Z @ iterate.x
        y, z = np.zeros(original.m), np.zeros(original.n)
        y[self._rows], z[self._bounded] = np.split(iterate.y, [len(self._rows)])
        z[self._own] = iterate.z[: len(self._own)]
        evaluation = original.evaluate(x)
        rest = evaluation.gradient - evaluation.jacobian.transposed_times(y) - z
        y[self._solved] = self._basis.multipliers(rest)
        return replace(iterate, x=x, y=y, z=z, evaluation=evaluation)


class _ReducedFunctions:
    """The chain rule, with dense matrices."""

    def __init__(
        self, original: Problem, origin: Floats, Z: Floats, rows: Indices, bounded: Indices
    ) -> None:
        self._functions, self._m = original.functions, original.m
        self._origin, self._Z, self._rows, self._bounded = origin, Z, rows, bounded
        self.linear_rows = np.append(self._functions.linear_rows[rows], bounded >= 0)
        self.is_quadratic = self._functions.is_quadratic
        size = Z.shape[1]
        self.jacobian_pattern = Matrix.of(np.ones((len(self.linear_rows), size))).pattern
        self.hessian_pattern = Matrix.of(np.tri(size)).pattern
        self._triangle = np.tril_indices(size)

    def values(self, x: Floats) -> tuple[float, Floats]:
        point = self._origin + self._Z @ x
        objective, rows = self._functions.values(point)
        return objective, np.concatenate([rows[self._rows], point[self._bounded]])

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, values = self._functions.derivatives(self._origin + self._Z @ x)
        jacobian = Matrix(self._functions.jacobian_pattern, values).scipy()[self._rows] @ self._Z
        return gradient @ self._Z, np.concatenate([jacobian, self._Z[self._bounded]]).ravel()

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        weights = np.zeros(self._m)
        weights[self._rows] = row_weights[: len(self._rows)]
        values = self._functions.hessian(self._origin + self._Z @ x, objective_weight, weights)
        hessian = Matrix(self._functions.hessian_pattern, values).symmetric_dense()
        return np.asarray((self._Z.T @ hessian @ self._Z)[self._triangle])

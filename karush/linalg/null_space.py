"""Bases that split x into Y(AY)⁻¹b + Zu, with AZ = 0 (Nocedal and Wright, section 15.3).

The rows of A must be independent.
"""

from typing import Any, Protocol

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse.linalg import splu

from karush.core.arrays import Floats, Indices
from karush.core.sparse import Matrix, indices_of

_SHOWN_ENTRIES = 400


class NullSpace(Protocol):
    """Z and Y as operators. `expand` and `reduce` also take a matrix, column by column."""

    @property
    def dimension(self) -> int: ...

    def particular(self, b: Floats) -> Floats:
        """Y(AY)⁻¹b, a solution of Ax = b."""

    def multipliers(self, gradient: Floats) -> Floats:
        """(AY)⁻ᵀYᵀg, which solves Aᵀy = g if anything does."""

    def expand(self, u: Floats) -> Floats:
        """Zu."""

    def reduce(self, gradient: Floats) -> Floats:
        """Zᵀg."""

    def coordinates(self, x: Floats) -> Floats:
        """The u of x = Y(AY)⁻¹Ax + Zu."""

    def lift(self, reduced: Floats) -> Floats:
        """A gradient g with the given Zᵀg: the transpose of `coordinates`."""


class QrBasis:
    """Orthonormal and dense, from Aᵀ = YR. The particular solution has the least norm."""

    def __init__(self, A: Matrix) -> None:
        rank = A.pattern.rows
        Q, R = qr(A.dense().T)
        self._Y, self._Z, self._R = Q[:, :rank], Q[:, rank:], R[:rank]
        self.dimension = A.pattern.columns - rank

    def particular(self, b: Floats) -> Floats:
        return np.asarray(self._Y @ solve_triangular(self._R, b, trans="T", check_finite=False))

    def multipliers(self, gradient: Floats) -> Floats:
        return np.asarray(solve_triangular(self._R, self._Y.T @ gradient, check_finite=False))

    def expand(self, u: Floats) -> Floats:
        return np.asarray(self._Z @ u)

    def reduce(self, gradient: Floats) -> Floats:
        return np.asarray(self._Z.T @ gradient)

    coordinates, lift = reduce, expand


class LuBasis:
    """Simple elimination, kept sparse: with A = [B N], Z = [−B⁻¹N; I] and u is the nonbasic
    variables. Raises LinAlgError if the basic columns B are singular."""

    def __init__(self, A: Matrix, basic: Indices) -> None:
        self._size = A.pattern.columns
        self.basic, self.nonbasic = basic, indices_of(~np.isin(np.arange(self._size), basic))
        self.dimension = len(self.nonbasic)
        by_columns = A.scipy().tocsc()
        self._N = by_columns[:, self.nonbasic].tocsr()
        try:
            self._B = splu(by_columns[:, basic])
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the basic columns are singular") from error

    def particular(self, b: Floats) -> Floats:
        x = np.zeros(self._size)
        x[self.basic] = self._B.solve(b)
        return x

    def multipliers(self, gradient: Floats) -> Floats:
        return np.asarray(self._B.solve(gradient[self.basic], "T"))

    def expand(self, u: Floats) -> Floats:
        x = self.lift(u)
        x[self.basic] = -self._B.solve(self._N @ u)
        return x

    def reduce(self, gradient: Floats) -> Floats:
        return np.asarray(gradient[self.nonbasic] - self._N.T @ self.multipliers(gradient))

    def coordinates(self, x: Floats) -> Floats:
        return x[self.nonbasic]

    def lift(self, reduced: Floats) -> Floats:
        full = np.zeros((self._size, *reduced.shape[1:]))
        full[self.nonbasic] = reduced
        return full


def describe(basis: NullSpace, size: int) -> dict[str, Any]:
    """For the history: the dimension, and where they are few and short, the columns of Z."""
    details: dict[str, Any] = {"null_space_dimension": basis.dimension}
    if basis.dimension * size <= _SHOWN_ENTRIES:
        details["null_space"] = (basis.expand(np.eye(basis.dimension)).T + 0.0).tolist()
    return details

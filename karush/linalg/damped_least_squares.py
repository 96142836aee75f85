"""The step p that minimises ‖Jp + r‖² + λ‖p‖², for any λ, without forming JᵀJ."""

from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dgesdd

from karush.core.arrays import Floats
from karush.core.sparse import Matrix, Pattern
from karush.linalg.kkt import KktSystem

# A QR factorisation is chosen up to this many multiplications, or where J is mostly full.
_DENSE_WORK, _FULL = 2e7, 0.2


class DampedLeastSquares(Protocol):
    def step(self, r: Floats, damping: float) -> tuple[Floats, float]:
        """p, and pᵀ(JᵀJ + λI)⁻¹p, which is the rate at which ½‖p‖² falls with λ."""


def damped_least_squares(J: Matrix, least: float) -> DampedLeastSquares:
    """J's columns should have norms up to 1. Singular values below `least` count as 0."""
    rows, columns = J.pattern.rows, J.pattern.columns
    if rows * columns**2 <= _DENSE_WORK or len(J.values) >= _FULL * rows * columns:
        return _Dense(J.dense(), least)
    return _Sparse(J, least)


class _Dense:
    """The singular values, which LAPACK takes from the R of a QR factorisation if J is tall."""

    def __init__(self, J: Floats, least: float) -> None:
        U, singular, Vt, failed = dgesdd(J, full_matrices=False)
        if failed:
            raise np.linalg.LinAlgError("the singular values did not converge")
        self._singular, self._images, self._axes = singular, U, Vt
        if not singular.item(-1) > least * singular.item(0):
            rank = np.count_nonzero(singular > least * singular[0])
            self._singular, self._images, self._axes = singular[:rank], U[:, :rank], Vt[:rank]
        self._squares = self._singular * self._singular

    def step(self, r: Floats, damping: float) -> tuple[Floats, float]:
        curvatures = self._squares + damping if damping else self._squares
        along = self._singular * r.dot(self._images) / curvatures
        return -along.dot(self._axes), float(along.dot(along / curvatures))


class _Sparse:
    """The augmented system, with both diagonal blocks √λ so that its condition is that of J."""

    def __init__(self, J: Matrix, least: float) -> None:
        self._least = least
        self._J, self._n, self._root = J, J.pattern.columns, 0.0
        self._system = KktSystem(Pattern.empty(self._n, self._n), J.pattern, pivot_floor=0.0)

    def step(self, r: Floats, damping: float) -> tuple[Floats, float]:
        n, k, root = self._n, len(r), max(np.sqrt(damping), self._least)
        if root != self._root:
            self._system.factor(np.zeros(0), np.full(n, root), self._J.values, np.full(k, root))
            self._root = root
        p = self._system.solve(np.concatenate([np.zeros(n), -r]), tolerance=1e-13)[:n]
        again = self._system.solve(np.concatenate([p, np.zeros(k)]), tolerance=1e-3)[:n]
        return p, float(p @ again) / root

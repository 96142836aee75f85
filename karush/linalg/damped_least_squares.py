"""The step p that minimises ‖Jp + r‖² + λ‖p‖², for any λ, without forming JᵀJ."""

from typing import Protocol

import numpy as np
import scipy.linalg

from karush.core.arrays import Floats
from karush.core.sparse import Matrix, Pattern
from karush.core.tolerances import SOLVE_ROUNDING
from karush.linalg.kkt import KktSystem

# A QR factorisation is chosen up to this many multiplications, or where J is mostly full.
_DENSE_WORK, _FULL = 2e7, 0.2
# The augmented system needs some λ. Its square root is then the least singular value that counts.
_LEAST_DAMPING = 1e-24


class DampedLeastSquares(Protocol):
    def step(self, damping: float) -> tuple[Floats, float]:
        """p, and pᵀ(JᵀJ + λI)⁻¹p, which is the rate at which ½‖p‖² falls with λ."""


def damped_least_squares(J: Matrix, r: Floats) -> DampedLeastSquares:
    """J's columns should have norms of at most about 1."""
    rows, columns = J.pattern.rows, J.pattern.columns
    if rows * columns**2 <= _DENSE_WORK or len(J.values) >= _FULL * rows * columns:
        return _Dense(J.dense(), r)
    return _Sparse(J, r)


class _Dense:
    """A QR factorisation, and the singular values of its R."""

    def __init__(self, J: Floats, r: Floats) -> None:
        if len(J) > 2 * J.shape[1]:
            R = scipy.linalg.qr(np.column_stack([J, r]), mode="raw", check_finite=False)[1]
            J, r = R[:-1, :-1], R[:-1, -1]
        U, singular, Vt = np.linalg.svd(J, full_matrices=False)
        rank = int(np.count_nonzero(singular > SOLVE_ROUNDING * singular.max(initial=0.0)))
        self._squares, self._axes = singular[:rank] ** 2, Vt[:rank]
        self._slopes = singular[:rank] * (r @ U[:, :rank])

    def step(self, damping: float) -> tuple[Floats, float]:
        curvatures = self._squares + damping
        along = self._slopes / curvatures
        return -along @ self._axes, float(along @ (along / curvatures))


class _Sparse:
    """The augmented system, with both diagonal blocks √λ so that its condition is that of J."""

    def __init__(self, J: Matrix, r: Floats) -> None:
        self._J, self._r, self._n = J, r, J.pattern.columns
        self._system = KktSystem(Pattern.empty(self._n, self._n), J.pattern, pivot_floor=0.0)

    def step(self, damping: float) -> tuple[Floats, float]:
        n, k, root = self._n, len(self._r), np.sqrt(max(damping, _LEAST_DAMPING))
        self._system.factor(np.zeros(0), np.full(n, root), self._J.values, np.full(k, root))
        p = self._system.solve(np.concatenate([np.zeros(n), -self._r]), tolerance=1e-13)[:n]
        again = self._system.solve(np.concatenate([p, np.zeros(k)]), tolerance=1e-3)[:n]
        return p, float(p @ again) / root

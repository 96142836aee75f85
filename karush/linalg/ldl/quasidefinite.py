"""Dense LDLᵀ by Cholesky's method where the matrix allows, which is several times quicker.

A quasi-definite matrix [[E, Bᵀ], [B, −F]] has E and F + B E⁻¹ Bᵀ positive definite.
"""

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from karush.core.arrays import Floats, Mask
from karush.core.lazy import lazy
from karush.core.sparse import Matrix, Pattern
from karush.linalg.ldl.backend import Inertia
from karush.linalg.ldl.dense import DenseLdl

# Without pivoting, E's diagonal must be at least this share of the entries of B below it.
_LEAST_PIVOT = 1e-6


class FullLdl:
    """Of a full array's lower triangle, with pivoting unless it is quasi-definite."""

    def __init__(self, size: int) -> None:
        self._size = size
        # The sign of E, the root R of E, R⁻ᵀBᵀ, and the root of the Schur complement.
        self._factors: tuple[float, Floats, Floats, Floats] | None = None

    @lazy
    def _pivoting(self) -> tuple[DenseLdl, Mask]:
        triangle = np.tri(self._size, dtype=np.bool_)
        return DenseLdl(Matrix.of(triangle).pattern), triangle

    def factor(self, matrix: Floats) -> Inertia:
        self._factors = _by_cholesky(matrix.T)
        if self._factors is None:
            backend, triangle = self._pivoting
            return backend.factor(matrix[triangle])
        sign, root, _, last = self._factors
        return Inertia(len(root), len(last), 0) if sign > 0 else Inertia(len(last), len(root), 0)

    def solve(self, rhs: Floats) -> Floats:
        if self._factors is None:
            return self._pivoting[0].solve(rhs)
        sign, root, coupling, last = self._factors
        leading, trailing = dtrsv(root, sign * rhs[: len(root)], trans=1), rhs[len(root) :]
        if len(last):
            trailing = dtrsv(last, dtrsv(last, leading @ coupling - sign * trailing, trans=1))
            leading -= coupling @ trailing
        return np.concatenate((dtrsv(root, leading), trailing))


class QuasidefiniteLdl:
    """`FullLdl` for the values on a pattern."""

    pivots = False

    def __init__(self, pattern: Pattern) -> None:
        size = pattern.rows
        self._places = pattern.entry_rows().astype(np.intp) * size + pattern.indices
        self._matrix, self._full = np.zeros((size, size)), FullLdl(size)

    def factor(self, values: Floats) -> Inertia:
        self._matrix.ravel()[self._places] = values
        return self._full.factor(self._matrix)

    def solve(self, rhs: Floats) -> Floats:
        return self._full.solve(rhs)


def _by_cholesky(upper: Floats) -> tuple[float, Floats, Floats, Floats] | None:
    sign = float(np.sign(upper[0, 0]))
    diagonal = sign * upper.diagonal()
    split = np.count_nonzero(diagonal > 0)
    if not (split and (diagonal[:split] > 0).all()):
        return None
    coupling, last = sign * upper[:split, split:], -sign * upper[split:, split:]
    if len(last) and (diagonal[:split] < _LEAST_PIVOT * np.abs(coupling).max(axis=1)).any():
        return None
    root, failure = dpotrf(sign * upper[:split, :split], clean=False, overwrite_a=True)
    if len(last) and not failure:
        coupling = dtrsm(1.0, root, coupling, trans_a=1, overwrite_b=True)
        last = dsyrk(1.0, coupling, 1.0, last, trans=1, overwrite_c=True)
        last, failure = dpotrf(last, clean=False, overwrite_a=True)
    is_sound = not failure and np.isfinite(root.trace() + last.trace())
    return (sign, root, coupling, last) if is_sound else None

"""Two ways to solve Hp + Aᵀv = top with Ap = bottom, for SciPy matrices and independent rows.

With bottom = 0, p is the projection of H⁻¹·top onto the null space of A.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from karush.core.arrays import Floats, largest
from karush.core.interrupts import checkpoint
from karush.core.sparse import Matrix
from karush.linalg.blocks import independent_blocks, map_blocks
from karush.linalg.kkt import Inertia, KktSystem

# The order of the largest dense matrix that is formed.
DENSE_LIMIT = 3000
# An eigenvalue that a change of the diagonal by this fraction can carry across zero is zero.
_SINGULAR = 1e-13
_REFINEMENTS = 3


class TooDenseError(Exception):
    """AH⁻¹Aᵀ would have more entries than a dense matrix of order `DENSE_LIMIT`."""


class SaddlePointSolver(ABC):
    """A factorisation, with iterative refinement on the whole system."""

    inertia: Inertia

    def __init__(self, H: Any, A: Any) -> None:
        self._H, self._A, self._transposed = H, A, A.T.tocsr()

    @abstractmethod
    def solve_once(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """One solve with the factors."""

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        p, v = self.solve_once(top, bottom)
        for _ in range(_REFINEMENTS):
            left = top - self._H @ p - self._transposed @ v
            p_change, v_change = self.solve_once(left, bottom - self._A @ p)
            p, v = p + p_change, v + v_change
            if largest(p_change) <= 1e-10 * largest(p):
                break
        return p, v

    def project(self, residual: Floats) -> tuple[Floats, Floats]:
        """A preconditioner for CG: the projection, and the residual less Aᵀv."""
        p, _ = self.solve(residual, np.zeros(self._A.shape[0]))
        return p, self._H @ p


class AugmentedSystem(SaddlePointSolver):
    """The symmetric indefinite LDLᵀ of the whole matrix. Where that is singular, the factors are
    those of H + diag(`shift`), a rounding error away."""

    def __init__(self, H: Any, A: Any | None = None) -> None:
        n = H.shape[0]
        super().__init__(H, sp.csr_array((0, n)) if A is None else A)
        hessian, jacobian = Matrix.of(sp.tril(H)), Matrix.of(self._A)
        self._system = KktSystem(hessian.pattern, jacobian.pattern, pivoting=True)
        m = jacobian.pattern.rows

        def factor(primal: Floats) -> Inertia:
            return self._system.factor(hessian.values, primal, jacobian.values, np.zeros(m))

        self.shift = _SINGULAR * diagonal_sizes(H)
        positive = factor(-self.shift).positive
        if positive == n:
            self.inertia = factor(np.zeros(n))
        else:
            negative = factor(self.shift).negative
            self.inertia = Inertia(positive, negative, max(0, n + m - positive - negative))

    def solve_once(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        solution = self._system.solve(np.concatenate([top, bottom]), refinements=0)
        return solution[: len(top)], solution[len(top) :]


class NormalEquations(SaddlePointSolver):
    """Block elimination through the Schur complement AH⁻¹Aᵀ. H must be nonsingular."""

    def __init__(self, H: Any, A: Any) -> None:
        super().__init__(H, A)
        self._inverse = Inverse(H)
        self._complement = AugmentedSystem(self._inverse.between(A))
        outer, inner = self._inverse.inertia, self._complement.inertia
        self.inertia = Inertia(
            outer.positive + inner.negative, outer.negative + inner.positive, inner.zero
        )

    def solve_once(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        right = self._A @ self._inverse.times(top) - bottom
        v, _ = self._complement.solve_once(right, np.zeros(0))
        return self._inverse.times(top - self._transposed @ v), v


class Inverse:
    """H⁻¹ as an operator. Raises LinAlgError if the symmetric H is singular."""

    def __init__(self, H: Any) -> None:
        self.inertia = AugmentedSystem(H).inertia
        if self.inertia.zero:
            raise np.linalg.LinAlgError("the matrix is singular")
        self._H, self._factors = H, splu(H.tocsc())

    def times(self, vector: Floats) -> Floats:
        return np.asarray(self._factors.solve(vector))

    def between(self, A: Any) -> Any:
        """AH⁻¹Aᵀ, which is sparse where H has small blocks that few rows share."""
        m, blocks = A.shape[0], independent_blocks(self._H)
        sizes = np.bincount(blocks).astype(float)
        entries = A.tocoo()
        sharing = np.bincount(blocks[entries.col]).astype(float)
        room = DENSE_LIMIT**2
        if sizes @ sizes <= room and min(sharing @ sharing, m**2) <= room + 10 * A.nnz:
            return (A @ map_blocks(self._H, blocks, np.linalg.inv) @ A.T).tocsr()
        if m > DENSE_LIMIT:
            raise TooDenseError
        product = np.empty((m, m))
        for first in range(0, m, 32):
            checkpoint()
            product[:, first : first + 32] = A @ self.times(A[first : first + 32].toarray().T)
        return sp.csr_array(0.5 * (product + product.T))


def diagonal_sizes(H: Any) -> Floats:
    """|Hᵢᵢ|, or where that is zero, something positive of the matrix's own size."""
    sizes = np.abs(H.diagonal())
    return np.where(sizes > 0, sizes, largest(H.data) or 1.0)

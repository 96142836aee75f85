"""The saddle-point matrix of a Newton step, on whichever factorisation suits it."""

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.lazy import lazy
from karush.core.sparse import Arrays, Pattern, indices_of
from karush.linalg.ldl import dense, simplicial
from karush.linalg.ldl.backend import Backend, Inertia
from karush.linalg.ldl.choice import Choice, fastest_backend, stable_backend

__all__ = ["ACCURATE", "DenseKkt", "Inertia", "KktSystem", "factor_dense", "solve_dense"]

# The matrix, the row starts of its Hessian, and its factors, for kernels that work on their own.
DenseKkt = tuple[Arrays, Indices, dense.Workspace]

# A solve with a smaller residual needs no refinement.
ACCURATE = 1e-10
# A solve that refinement cannot bring below this residual is repeated with pivoting.
_UNSTABLE = 1e-6
# After this many such solves in a row, the fixed order is not tried again.
_PATIENCE = 3


class KktSystem:
    """K = [[H + diag(primal), Jᵀ], [J, −diag(dual)]], analysed once and refactored in place.

    Large matrices are first factored in a fixed order. There a diagonal entry smaller than
    `pivot_floor` times its row's largest entry is lifted to that size, and refinement against the
    true matrix takes the difference out again.

    `equalities` marks rows whose `dual` will be about zero, so that the order can avoid them as
    pivots. `pivoting=True` pivots from the start, which is needed to count zero eigenvalues;
    `False` never falls back to it, for callers who would rather regularise.
    """

    def __init__(
        self,
        hessian: Pattern,
        jacobian: Pattern,
        equalities: Mask | None = None,
        *,
        pivoting: bool | None = None,
        pivot_floor: float = 1e-10,
    ) -> None:
        self.n, self.m = hessian.rows, jacobian.rows
        self._hessian = hessian
        indptr, indices = _pattern(hessian.indptr, hessian.indices, *jacobian[:2])
        self._pattern = Pattern(indptr, indices, self.n + self.m)
        self._values = np.empty(len(indices))
        self._pivot_floor = pivot_floor
        self._may_fall_back = pivoting is None
        self._failures = 0
        if pivoting:
            choice = Choice.full(stable_backend(self._pattern), self.n + self.m)
        else:
            regularised = pivoting is False and not pivot_floor
            choice = fastest_backend(self._pattern, self.n, equalities, regularised=regularised)
        self._backend, self.fill, self.work = choice
        self._stable = self._backend if self._backend.pivots else None
        self._prefer(self._backend)
        # Of the last factorisation. A solve that falls back to pivoting may correct it.
        self.inertia = Inertia(0, 0, self.n + self.m)
        # Of the last solve, relative to its right-hand side.
        self.residual = np.inf

    def has_a_negative_diagonal(self, hessian: Floats, primal: Floats) -> bool:
        """Then H + diag(primal) is not positive definite, which takes no factorisation to see."""
        rows, entries = self._hessian_diagonal
        return bool(np.count_nonzero(hessian[entries] + primal[rows] < 0))

    def factor(self, hessian: Floats, primal: Floats, jacobian: Floats, dual: Floats) -> Inertia:
        indptr, indices, _ = self._pattern
        _assemble(indptr, self._hessian.indptr, hessian, primal, jacobian, dual, self._values)
        self._backend, values = self._preferred, self._values
        if self._pivot_floor and not self._backend.pivots:
            values = _lift_diagonal(indptr, indices, values, self.n, self._pivot_floor)
        self.inertia = self._backend.factor(values)
        return self.inertia

    def solve(self, rhs: Floats, tolerance: float = ACCURATE, refinements: int = 8) -> Floats:
        """Solve with the last factorisation, and refine while that halves the residual."""
        x = self._refined(rhs, tolerance, refinements)
        if self._backend.pivots or not self._may_fall_back:
            return x
        if self.residual <= max(_UNSTABLE, tolerance):
            self._failures = 0
            return x
        self._failures += 1
        self.factor_with_pivoting()
        if self._failures >= _PATIENCE:
            self._prefer(self._backend)
        return self._refined(rhs, tolerance, refinements)

    def solve_once(self, rhs: Floats) -> Floats:
        """Apply the last factorisation alone, for callers who refine by a test of their own."""
        return self._backend.solve(rhs)

    def lend(
        self, hessian: Floats, jacobian: Floats
    ) -> tuple[simplicial.Workspace, Floats, Indices] | None:
        """On the simplicial back end: its arrays, K unshifted, and the places of its diagonal."""
        if not isinstance(self._preferred, simplicial.SimplicialLdl):
            return None
        indptr, values = self._pattern.indptr, np.empty(len(self._values))
        primal, dual = np.zeros(self.n), np.zeros(self.m)
        _assemble(indptr, self._hessian.indptr, hessian, primal, jacobian, dual, values)
        return self._preferred.workspace, values, indptr[1:] - 1

    def factor_with_pivoting(self) -> Inertia:
        """Factor the same matrix again, stably, unless that is how it was factored."""
        if not self._backend.pivots:
            self._backend = self._stable_backend()
            self.inertia = self._backend.factor(self._values)
        return self.inertia

    @lazy
    def _hessian_diagonal(self) -> tuple[Indices, Indices]:
        """The rows that have a diagonal entry, and its place."""
        rows = self._hessian.entry_rows()
        entries = indices_of(rows == self._hessian.indices)
        return rows[entries], entries

    def _refined(self, rhs: Floats, tolerance: float, refinements: int) -> Floats:
        indptr, indices, size = self._pattern
        if self.inertia.zero == size > 0:
            self.residual = np.inf
            return np.full(size, np.nan)
        x = self._backend.solve(rhs)
        remainder = np.empty(size)
        error = _residual(indptr, indices, self._values, x, rhs, remainder)
        for _ in range(refinements):
            if error <= tolerance:
                break
            refined = self._backend.solve(remainder)
            refined += x
            previous, latest = (
                error,
                _residual(indptr, indices, self._values, refined, rhs, remainder),
            )
            if latest < previous:
                x, error = refined, latest
            if not latest < 0.5 * previous:
                break
        self.residual = error
        return x

    def _prefer(self, backend: Backend) -> None:
        self._preferred = backend
        # A small matrix costs less to factor than the calls around that do.
        self.dense: DenseKkt | None = None
        if isinstance(backend, dense.DenseLdl):
            matrix = self._pattern.indptr, self._pattern.indices, self._values
            self.dense = matrix, self._hessian.indptr, backend.workspace

    def _stable_backend(self) -> Backend:
        self._stable = self._stable or stable_backend(self._pattern)
        return self._stable


@kernel
def factor_dense(
    kkt: DenseKkt, hessian: Floats, primal: Floats, jacobian: Floats, dual: Floats
) -> tuple[int, int, int]:
    """As `KktSystem.factor`."""
    (indptr, indices, values), hessian_indptr, workspace = kkt
    _assemble(indptr, hessian_indptr, hessian, primal, jacobian, dual, values)
    return dense.factor_in(workspace, indptr, indices, values)


@kernel
def solve_dense(kkt: DenseKkt, rhs: Floats) -> tuple[Floats, float]:
    """The solution without refinement, and its residual."""
    (indptr, indices, values), _, workspace = kkt
    x = dense.solve_in(workspace, rhs)
    return x, _residual(indptr, indices, values, x, rhs, np.empty(len(x)))


@kernel
def _pattern(
    hessian_indptr: Indices,
    hessian_indices: Indices,
    jacobian_indptr: Indices,
    jacobian_indices: Indices,
) -> tuple[Indices, Indices]:
    n, m = len(hessian_indptr) - 1, len(jacobian_indptr) - 1
    indptr = np.zeros(n + m + 1, np.int32)
    indices = np.empty(len(hessian_indices) + len(jacobian_indices) + n + m, np.int32)
    count = 0
    for row in range(n + m):
        if row < n:
            columns = hessian_indices[hessian_indptr[row] : hessian_indptr[row + 1]]
        else:
            columns = jacobian_indices[jacobian_indptr[row - n] : jacobian_indptr[row - n + 1]]
        for column in columns:
            if column != row:
                indices[count] = column
                count += 1
        indices[count] = row
        count += 1
        indptr[row + 1] = count
    return indptr, indices[:count]


@kernel
def _assemble(
    indptr: Indices,
    hessian_indptr: Indices,
    hessian: Floats,
    primal: Floats,
    jacobian: Floats,
    dual: Floats,
    values: Floats,
) -> None:
    n = len(primal)
    for row in range(n):
        diagonal, shift = indptr[row + 1] - 1, indptr[row] - hessian_indptr[row]
        values[diagonal] = 0.0
        for entry in range(hessian_indptr[row], hessian_indptr[row + 1]):
            values[entry + shift] = hessian[entry]
        values[diagonal] += primal[row]
    entry = 0
    for row in range(len(dual)):
        diagonal = indptr[n + row + 1] - 1
        for place in range(np.uint32(indptr[n + row]), np.uint32(diagonal)):
            values[place] = jacobian[np.uint32(entry)]
            entry += 1
        values[diagonal] = -dual[row]


@kernel
def _lift_diagonal(
    indptr: Indices, indices: Indices, values: Floats, n: int, floor: float
) -> Floats:
    lifted, largest = values.copy(), np.zeros(len(indptr) - 1)
    # Backwards, so that a row's entries in later rows have been seen when its turn comes.
    for row in range(len(largest) - 1, -1, -1):
        diagonal, size = indptr[row + 1] - 1, largest[row]
        for entry in range(indptr[row], diagonal):
            magnitude = abs(values[entry])
            size = max(size, magnitude)
            largest[indices[entry]] = max(largest[indices[entry]], magnitude)
        if abs(values[diagonal]) < floor * size:
            lifted[diagonal] = floor * size if row < n else -floor * size
    return lifted


@kernel
def _residual(
    indptr: Indices, indices: Indices, values: Floats, x: Floats, rhs: Floats, remainder: Floats
) -> float:
    """Put rhs − Kx in `remainder`, and measure it against rhs and each row's own rounding error."""
    size = len(x)
    terms = np.empty(size)
    scale = 1e-300
    for row in range(size):
        diagonal = indptr[row + 1] - 1
        total = values[diagonal] * x[row]
        magnitude = abs(total)
        for entry in range(indptr[row], diagonal):
            column = indices[entry]
            here, there = values[entry] * x[column], values[entry] * x[row]
            total += here
            magnitude += abs(here)
            remainder[column] -= there
            terms[column] += abs(there)
        remainder[row], terms[row] = rhs[row] - total, magnitude
        scale = max(scale, abs(rhs[row]))
    error = 0.0
    for row in range(size):
        if not np.isfinite(remainder[row]):
            return np.inf
        error = max(error, abs(remainder[row]) / (scale + min(1e-4 * terms[row], 1e6 * scale)))
    return error

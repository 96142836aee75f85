"""The saddle-point matrix of a Newton step, on whichever factorisation suits it."""

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.sparse import Pattern
from karush.linalg.ldl import simplicial
from karush.linalg.ldl.backend import Backend, Inertia
from karush.linalg.ldl.bordered import BorderedLdl, find_border
from karush.linalg.ldl.condensed import Condensation, CondensedLdl
from karush.linalg.ldl.dense import DenseLdl, dense_nanoseconds
from karush.linalg.ldl.pivoting import PivotingLdl
from karush.linalg.ldl.supernodal import SupernodalLdl

__all__ = ["Inertia", "KktSystem"]

_ALWAYS_DENSE = 30
_DENSE_WHEN_PIVOTING = 200
# A solve that refinement cannot bring below this residual is repeated with pivoting.
_UNSTABLE = 1e-6
# After this many such solves in a row, the fixed order is not tried again.
_PATIENCE = 3
# A stable order is worth this many times the multiplications of an unstable one.
_CONDENSED_WORK = 2.0
# A border is looked for from this many entries. At up to this many nanoseconds for each, no order
# could save the time that it takes to find one.
_BORDERED_ENTRIES, _BORDERED_RATE = 20_000, 60
# Nanoseconds for a multiplication in a fixed order.
_SIMPLICIAL_RATE = 0.35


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
        self._stable: Backend | None = None
        # Predicted entries of the factor, and multiplications to compute it.
        self.fill, self.work = (self.n + self.m) ** 2 // 2, (self.n + self.m) ** 3 / 3
        self._preferred = self._stable_backend() if pivoting else self._choose(equalities)
        self._backend = self._preferred
        # Of the last factorisation. A solve that falls back to pivoting may correct it.
        self.inertia = Inertia(0, 0, self.n + self.m)
        # Of the last solve, relative to its right-hand side.
        self.residual = np.inf

    def factor(self, hessian: Floats, primal: Floats, jacobian: Floats, dual: Floats) -> Inertia:
        indptr, indices, _ = self._pattern
        _assemble(indptr, self._hessian.indptr, hessian, primal, jacobian, dual, self._values)
        self._backend, values = self._preferred, self._values
        if self._pivot_floor and not self._backend.pivots:
            values = _lift_diagonal(indptr, indices, values, self.n, self._pivot_floor)
        self.inertia = self._backend.factor(values)
        return self.inertia

    def solve(self, rhs: Floats, tolerance: float = 1e-10, refinements: int = 8) -> Floats:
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
            self._preferred = self._backend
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

    def _stable_backend(self) -> Backend:
        if self._stable is None:
            small = self._pattern.rows <= _DENSE_WHEN_PIVOTING
            self._stable = DenseLdl(self._pattern) if small else PivotingLdl(self._pattern)
        return self._stable

    def _choose(self, equalities: Mask | None) -> Backend:
        """Pick the back end with the least predicted time, in nanoseconds, from measured rates."""
        size = self._pattern.rows
        # Callers who regularise gain nothing from pivoting, however small the matrix.
        regularised = not self._may_fall_back and not self._pivot_floor
        if size <= (0 if regularised else _ALWAYS_DENSE) or not simplicial.AVAILABLE:
            return self._stable_backend()
        zero_diagonal = np.zeros(size, np.bool_)
        if equalities is not None:
            zero_diagonal[self.n :] = equalities
        entries, dense_time = len(self._values), dense_nanoseconds(size)
        if entries > 0.45 * size**2 > _BORDERED_ENTRIES:
            return DenseLdl(self._pattern)
        border = find_border(self._pattern, zero_diagonal) if entries > _BORDERED_ENTRIES else None
        if border and border.nanoseconds < min(_BORDERED_RATE * entries, dense_time):
            self.fill, self.work = entries, border.nanoseconds / _SIMPLICIAL_RATE
            return BorderedLdl(self._pattern, border.rows, zero_diagonal)
        fixed_order = simplicial.SimplicialLdl(self._pattern, zero_diagonal)
        self.fill, self.work = fixed_order.fill, fixed_order.work
        simplicial_time = _SIMPLICIAL_RATE * self.work + 8 * self.fill
        supernodal_time = 0.04 * self.work + 30 * self.fill + 700 * size + 1.5e6
        if border and border.nanoseconds < min(simplicial_time, supernodal_time, dense_time):
            return BorderedLdl(self._pattern, border.rows, zero_diagonal)
        if size > _ALWAYS_DENSE and dense_time < min(simplicial_time, supernodal_time):
            return DenseLdl(self._pattern)
        if supernodal_time < simplicial_time:
            condensed = self._condensed() if regularised and zero_diagonal.any() else None
            return condensed or SupernodalLdl(self._pattern, self.work)
        return fixed_order

    def _condensed(self) -> Backend | None:
        """The supernodal back end takes no order, so this is how it avoids zero pivots."""
        condensation = Condensation(self._pattern, self.n)
        if not len(condensation.first):
            return None
        pattern = condensation.pattern
        work = simplicial.SimplicialLdl(pattern, np.zeros(pattern.rows, np.bool_)).work
        if work > _CONDENSED_WORK * self.work:
            return None
        return CondensedLdl(condensation, SupernodalLdl(pattern, work))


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

"""LDLᵀ that takes the pivots of lone variables first, which for an LP gives the normal equations.

A back end that orders by the pattern alone may pivot on an equality row while its diagonal is still
about zero. Eliminating the row's variables first fills that diagonal.
"""

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.sparse import Matrix, Pattern
from karush.linalg.ldl.backend import Backend, Inertia

# A variable in more rows than this would tie them all together, so it stays in the matrix.
_LONGEST_COLUMN = 50


class Condensation:
    """Splits K into [[D, Cᵀ], [C, R]], where the diagonal D belongs to the variables, of the first
    `n` rows, that the Hessian couples to no other. `pattern` is that of R − C D⁻¹ Cᵀ."""

    def __init__(self, pattern: Pattern, n: int) -> None:
        indptr, indices, size = pattern
        lone = np.bincount(indices, minlength=size) <= _LONGEST_COLUMN + 1
        lone &= (np.diff(indptr) == 1) & (np.bincount(indices[: indptr[n]], minlength=size) == 1)
        self.first = np.flatnonzero(lone).astype(np.int32)
        self.rest = np.flatnonzero(~lone).astype(np.int32)
        self._pivots = indptr[self.first]
        whole = Matrix(pattern, np.zeros(len(indices)))
        (remainder, _), self._remainder = whole.select(self.rest, self.rest)
        (coupling, _), source = whole.select(self.rest, self.first)
        (self._coupling, _), order = coupling.by_columns()
        self._source = source[order]
        self._pairs = later, earlier = pairs_within_rows(self._coupling)
        rows = np.concatenate((remainder.entry_rows(), self._coupling.indices[later]))
        columns = np.concatenate((remainder.indices, self._coupling.indices[earlier]))
        kept = len(self.rest)
        keys, self._targets = np.unique(rows.astype(np.int64) * kept + columns, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(kept + 1) * kept)
        self.pattern = Pattern(starts.astype(np.int32), (keys % kept).astype(np.int32), kept)

    def split(self, values: Floats) -> tuple[Floats, Matrix, Floats]:
        """D, D⁻¹Cᵀ and the values of the condensed matrix."""
        pivots, coupling = values[self._pivots], values[self._source]
        scaled = coupling / np.repeat(pivots, np.diff(self._coupling.indptr))
        later, earlier = self._pairs
        terms = np.concatenate((values[self._remainder], -scaled[later] * coupling[earlier]))
        condensed = np.bincount(self._targets, terms).astype(np.float64, copy=False)
        return pivots, Matrix(self._coupling, scaled), condensed


class CondensedLdl:
    """`inner` factors matrices with the condensation's pattern."""

    pivots = False

    def __init__(self, condensation: Condensation, inner: Backend) -> None:
        self._condensation, self._inner = condensation, inner

    def factor(self, values: Floats) -> Inertia:
        with np.errstate(all="ignore"):
            self._diagonal, self._multipliers, condensed = self._condensation.split(values)
        size, first = self._condensation.pattern.rows, len(self._diagonal)
        if not (self._diagonal.all() and np.isfinite(condensed).all()):
            return Inertia(0, 0, first + size)
        inertia, positive = self._inner.factor(condensed), int((self._diagonal > 0).sum())
        if inertia.zero == size:
            return Inertia(0, 0, first + size)
        negative = first - positive
        return Inertia(inertia.positive + positive, inertia.negative + negative, inertia.zero)

    def solve(self, rhs: Floats) -> Floats:
        first, rest = self._condensation.first, self._condensation.rest
        x, leading = np.empty(len(rhs)), rhs[first]
        x[rest] = self._inner.solve(rhs[rest] - self._multipliers.transposed_times(leading))
        x[first] = leading / self._diagonal - self._multipliers.times(x[rest])
        return x


def pairs_within_rows(pattern: Pattern) -> tuple[Indices, Indices]:
    """Each entry, paired with itself and with every entry before it in its row."""
    entries = np.arange(len(pattern.indices))
    counts = entries - pattern.indptr[pattern.entry_rows()] + 1
    later = np.repeat(entries, counts)
    steps_back = np.arange(len(later)) - np.repeat(np.cumsum(counts) - counts, counts)
    return later.astype(np.int32), (later - steps_back).astype(np.int32)

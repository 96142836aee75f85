"""LDLᵀ that condenses a matrix onto its small dense side, and gives that to BLAS.

K = [[A, B], [Bᵀ, C]], where the border C holds the long rows and the interior A falls into small
pieces, such as a scenario's row with its own slack. Where each piece meets the border in just one
row, A⁻¹ is a diagonal G on those rows, so the Schur complement C − BᵀGB is one matrix product.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.sparse.csgraph import connected_components

from karush.core.arrays import Floats, Indices, Mask
from karush.core.sparse import Matrix, Pattern, indices_of
from karush.linalg.ldl.backend import Inertia
from karush.linalg.ldl.dense import dense_nanoseconds
from karush.linalg.ldl.quasidefinite import FullLdl
from karush.linalg.ldl.simplicial import SimplicialLdl

# A row with this many entries is long.
_LONG = 20
# A narrower border does not repay its analysis.
_NARROWEST, _WIDEST = 40, 3000
# The most rows in a piece of the interior.
_PIECE = 8
# A row of B is stored in full if it has this share of the border's columns.
_FULL = 0.1


class Border(NamedTuple):
    rows: Mask
    # Predicted for one factorisation.
    nanoseconds: float


def find_border(pattern: Pattern, zero_diagonal: Mask) -> Border | None:
    """The rows to condense onto, if the matrix has that form."""
    size = pattern.rows
    degrees = np.diff(pattern.indptr) + np.bincount(pattern.indices, minlength=size) - 2
    is_long = degrees >= _LONG
    if np.count_nonzero(is_long) < _NARROWEST:
        return None
    ones = Matrix(pattern, np.ones(len(pattern.indices)))

    def neighbours_among(chosen: Mask) -> Floats:
        return ones.symmetric_times(chosen.astype(np.float64)) - chosen

    # Of two long rows that meet, the longer joins the border, or both if they are alike.
    rows, columns = pattern.entry_rows(), pattern.indices
    meet = is_long.take(rows) & is_long.take(columns) & (rows != columns)
    rows, columns = rows[meet], columns[meet]
    excess = degrees.take(rows) - degrees.take(columns)
    short_neighbours = neighbours_among(~is_long)
    border = (short_neighbours >= _PIECE) | (zero_diagonal & (short_neighbours == 0))
    border[rows[excess >= 0]] = border[columns[excess <= 0]] = True
    border &= is_long
    if np.count_nonzero(is_long) < 1.1 * np.count_nonzero(border):
        border = is_long  # A few more rows cost little there, where they are pivoted stably.
    border |= zero_diagonal & (neighbours_among(~border) == 0)
    width, inner = np.count_nonzero(border), indices_of(~border)
    if not (_NARROWEST <= width <= _WIDEST and len(inner)):
        return None
    _, pieces = connected_components(ones.select(inner, inner)[0].scipy(), directed=False)
    links = neighbours_among(border)[inner]
    if np.bincount(pieces).max() > _PIECE or np.bincount(pieces, links > 0).max() > 1:
        return None
    products = np.where(links >= _FULL * width, 0.05 * width**2 + 5 * width, 5 * links**2).sum()
    return Border(border, dense_nanoseconds(int(width)) + products + 20 * size + 2e5)


class BorderedLdl:
    pivots = False

    def __init__(self, pattern: Pattern, border: Mask, zero_diagonal: Mask) -> None:
        self._inner, self._outer = inner, outer = indices_of(~border), indices_of(border)
        width, whole = len(outer), Matrix(pattern, np.zeros(len(pattern.indices)))
        (interior, _), self._interior_source = whole.select(inner, inner)
        self._interior = SimplicialLdl(interior, zero_diagonal[inner])
        (corner, _), self._corner_source = whole.select(outer, outer)
        self._corner_places = corner.entry_rows().astype(np.intp) * width + corner.indices
        self._schur = FullLdl(width)

        # B lies on both sides of the diagonal, of which the pattern holds one.
        (left, _), left_source = whole.select(inner, outer)
        (below, _), below_source = whole.select(outer, inner)
        rows = np.concatenate((left.entry_rows(), below.indices))
        columns = np.concatenate((left.indices, below.entry_rows()))
        source = np.concatenate((left_source, below_source))
        links = np.bincount(rows, minlength=len(inner))
        self._is_linked, is_full = (links > 0).astype(np.float64), links >= _FULL * width
        self._full_rows, in_full = np.flatnonzero(is_full), is_full[rows]
        self._full = np.zeros((len(self._full_rows), width))
        places = (np.cumsum(is_full) - 1)[rows[in_full]] * width + columns[in_full]
        self._full_source, is_gap = (
            np.zeros(self._full.size, np.intp),
            np.ones(self._full.size, np.bool_),
        )
        self._full_source[places], is_gap[places] = source[in_full], False
        self._gaps, self._scaled = is_gap.nonzero()[0], np.empty_like(self._full)
        others = np.flatnonzero(~in_full)
        others = others[np.argsort(rows[others], kind="stable")]
        starts = np.r_[0, np.cumsum(links * ~is_full)].astype(np.int32)
        self._sparse = Matrix(Pattern(starts, columns[others], width), np.zeros(len(others)))
        self._sparse_source = source[others].astype(np.intp)
        later, earlier = (each.astype(np.intp) for each in _pairs_within_rows(self._sparse.pattern))
        self._pairs = rows[others][later].astype(np.intp), later, earlier
        self._pair_places = (
            columns[others][later].astype(np.intp) * width + columns[others][earlier]
        )

    def factor(self, values: Floats) -> Inertia:
        width = len(self._outer)
        broken = Inertia(0, 0, len(self._inner) + width)
        first = self._interior.factor(values[self._interior_source])
        if first.zero:
            return broken
        inverse, full, sparse = (
            self._interior.solve(self._is_linked),
            self._full,
            self._sparse.values,
        )
        values.take(self._full_source, out=full.ravel(), mode="clip")
        full.ravel()[self._gaps] = 0.0
        sparse[:] = values[self._sparse_source]
        rows, later, earlier = self._pairs
        with np.errstate(all="ignore"):
            terms = -inverse[rows] * sparse.take(later) * sparse.take(earlier)
            schur = np.bincount(self._pair_places, terms, width**2).astype(np.float64, copy=False)
            if len(full):
                schur -= self._weighted_square(inverse[self._full_rows]).ravel()
            schur[self._corner_places] += values[self._corner_source]
        if not np.isfinite(schur).all():
            return broken
        last = self._schur.factor(schur.reshape(width, width))
        return Inertia(first.positive + last.positive, first.negative + last.negative, last.zero)

    def _weighted_square(self, weights: Floats) -> Floats:
        """BᵀGB for the full rows. With weights of one sign, BLAS needs only half the products."""
        full, scaled, sign = self._full, self._scaled, np.sign(weights[0])
        if (sign * weights).min() > 0:
            np.multiply(full, np.sqrt(sign * weights)[:, None], out=scaled)
            square: Floats = dsyrk(sign, scaled.T).T
            return square
        return full.T @ np.multiply(full, weights[:, None], out=scaled)

    def solve(self, rhs: Floats) -> Floats:
        x, leading = np.empty(len(rhs)), rhs.take(self._inner)
        free = self._interior.solve(leading)
        with np.errstate(all="ignore"):
            pull = self._sparse.transposed_times(free) + free[self._full_rows] @ self._full
            x[self._outer] = outer = self._schur.solve(rhs[self._outer] - pull)
            leading -= self._sparse.times(outer)
            leading[self._full_rows] -= self._full @ outer
        x[self._inner] = self._interior.solve(leading)
        return x


def _pairs_within_rows(pattern: Pattern) -> tuple[Indices, Indices]:
    """Each entry, paired with itself and with every entry before it in its row."""
    entries = np.arange(len(pattern.indices))
    counts = entries - pattern.indptr[pattern.entry_rows()] + 1
    later = np.repeat(entries, counts)
    steps_back = np.arange(len(later)) - np.repeat(np.cumsum(counts) - counts, counts)
    return later.astype(np.int32), (later - steps_back).astype(np.int32)

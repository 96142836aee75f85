"""LDLᵀ in a fixed order by QDLDL, for low fill."""

import numpy as np

from karush.core.arrays import Floats, Indices, Longs, Mask, kernel
from karush.core.lazy import lazy
from karush.core.sparse import Pattern
from karush.linalg.ldl.backend import Inertia
from karush.linalg.ldl.condensed import Leaves, condense, condense_side, expand
from karush.linalg.ldl.ordering import delay_zero_pivots, fill_reducing_order
from karush.linalg.ldl.qdldl_routines import qdldl_etree, qdldl_factor, qdldl_solve

# The order; the reordered triangle and its entries' sources; the tree; L; and the pivots.
_Arrays = tuple[Longs, Longs, Longs, Indices, Longs, Longs, Floats, Floats]
# All that a kernel needs to condense a matrix and factor what is left.
Workspace = tuple[Leaves, _Arrays]


class SimplicialLdl:
    """Construction is the symbolic analysis alone, and predicts `fill` and `work`.

    With `leaves`, the pattern is what condensing them leaves of the matrices that it is given.
    """

    pivots = False

    def __init__(self, pattern: Pattern, zero_diagonal: Mask, leaves: Leaves | None = None) -> None:
        (indptr, indices, size), self._leaves = pattern, leaves
        # Holding this one keeps it at hand for other matrices of the same pattern.
        self._order = self._first_order = fill_reducing_order(pattern)
        if zero_diagonal.any():
            self._order = delay_zero_pivots(indptr, indices, self._order, zero_diagonal)
        self._indptr, self._indices, self._source = _permute(indptr, indices, self._order)
        # Rows: entries in each column of L, the elimination tree, L's column starts, and scratch.
        self._tree = np.empty((6, size + 1), np.int64)
        self.fill, self.work = _analyse(self._indptr, self._indices, self._tree)

    @lazy
    def _arrays(self) -> _Arrays:
        """Made on first use, since the predicted fill may rule this back end out."""
        matrix = self._order, self._indptr, self._indices, self._source
        pivots = np.empty((3, len(self._order)))
        return *matrix, self._tree, np.empty(self.fill, np.int64), np.empty(self.fill), pivots

    @property
    def workspace(self) -> Workspace:
        assert self._leaves is not None, "kernels are lent only a condensed matrix"
        return self._leaves, self._arrays

    def factor(self, values: Floats) -> Inertia:
        if self._leaves is None:
            size, positive = len(self._order), _factor(self._arrays, values)
        else:
            size, positive = sum(map(len, self._leaves[0])), factor_in(self.workspace, values)
        return Inertia(positive, size - positive, 0) if positive >= 0 else Inertia(0, 0, size)

    def solve(self, rhs: Floats) -> Floats:
        return _solve(self._arrays, rhs) if self._leaves is None else solve_in(self.workspace, rhs)


@kernel
def _permute(indptr: Indices, indices: Indices, order: Longs) -> tuple[Longs, Longs, Indices]:
    """The reordered triangle, and where each of its entries was."""
    size = len(order)
    position, starts = np.empty(size, np.int64), np.zeros(size + 2, np.int64)
    for place in range(size):
        position[order[place]] = place
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1]):
            starts[max(position[row], position[indices[entry]]) + 2] += 1
    for place in range(size):
        starts[place + 2] += starts[place + 1]
    entries, source = np.empty(len(indices), np.int64), np.empty(len(indices), np.int32)
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1]):
            first, second = position[row], position[indices[entry]]
            place = starts[max(first, second) + 1]
            starts[max(first, second) + 1] += 1
            entries[place], source[place] = min(first, second), entry
    return starts[: size + 1], entries, source


@kernel
def _analyse(indptr: Longs, indices: Longs, tree: Longs) -> tuple[int, float]:
    size = len(indptr) - 1
    counts = tree[0]
    fill = qdldl_etree(
        size, indptr.ctypes, indices.ctypes, tree[3].ctypes, counts.ctypes, tree[1].ctypes
    )
    work = 0.0
    for column in range(size):
        work += float(counts[column]) ** 2
    return fill, work


@kernel
def factor_in(workspace: Workspace, values: Floats) -> int:
    """Condense the matrix, and then as `_factor`."""
    leaves, arrays = workspace
    positive = _factor(arrays, condense(leaves, values))
    for inverse in leaves[-1][0]:
        if positive < 0 or not np.isfinite(inverse):
            return -1
        positive += inverse > 0
    return positive


@kernel
def solve_in(workspace: Workspace, rhs: Floats) -> Floats:
    leaves, arrays = workspace
    return expand(leaves, rhs, _solve(arrays, condense_side(leaves, rhs)))


@kernel
def _factor(arrays: _Arrays, values: Floats) -> int:
    """The number of positive pivots, or −1 on a breakdown."""
    _, indptr, indices, source, tree, factor_indices, factor_values, pivots = arrays
    size = len(indptr) - 1
    if size == 0:  # Condensing may leave nothing, and QDLDL always writes a first pivot.
        return 0
    permuted, marks = np.empty(len(source)), np.empty(size, np.uint8)
    for entry in range(len(source)):
        permuted[entry] = values[np.uint32(source[entry])]
    positive: int = qdldl_factor(
        size, indptr.ctypes, indices.ctypes, permuted.ctypes,
        tree[2].ctypes, factor_indices.ctypes, factor_values.ctypes,
        pivots[0].ctypes, pivots[1].ctypes, tree[0].ctypes, tree[1].ctypes,
        marks.ctypes, tree[3].ctypes, pivots[2].ctypes,
    )  # fmt: skip
    for column in range(size):
        if not np.isfinite(pivots[0, column]):
            return -1
    return positive


@kernel
def _solve(arrays: _Arrays, rhs: Floats) -> Floats:
    order, _, _, _, tree, factor_indices, factor_values, pivots = arrays
    size = len(order)
    permuted, x = pivots[2], np.empty(size)
    for place in range(size):
        permuted[place] = rhs[np.uint64(order[place])]
    qdldl_solve(
        size, tree[2].ctypes, factor_indices.ctypes, factor_values.ctypes,
        pivots[1].ctypes, permuted.ctypes,
    )  # fmt: skip
    for place in range(size):
        x[np.uint64(order[place])] = permuted[place]
    return x

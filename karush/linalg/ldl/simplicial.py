"""LDLᵀ in a fixed order by QDLDL, for low fill.

Kernels call the C routines in the `qdldl` wheel directly: its Python class neither predicts the
fill, nor takes an ordering, nor gives the pivots without copying the whole factor.
"""

import ctypes
from functools import cached_property
from typing import Any

import numpy as np
import qdldl
from numpy.typing import NDArray

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.sparse import Pattern
from karush.linalg.ldl.backend import Inertia
from karush.linalg.ldl.condensed import Leaves, condense, condense_side, expand
from karush.linalg.native import native_routine

Longs = NDArray[np.int64]
# The order; the reordered triangle and its entries' sources; the tree; L; and the pivots.
_Arrays = tuple[Longs, Longs, Longs, Indices, Longs, Longs, Floats, Floats]
# All that a kernel needs to condense a matrix and factor what is left.
Workspace = tuple[Leaves, _Arrays]

_library = ctypes.CDLL(qdldl.__file__)
# A build that hides these symbols leaves the other back ends.
AVAILABLE = hasattr(_library, "QDLDL_factor") and hasattr(_library, "amd_l_order")


def _routine(name: str, returns: str, arguments: str) -> Any:
    address = ctypes.cast(getattr(_library, name), ctypes.c_void_p).value if AVAILABLE else 0
    return native_routine(name, address or 0, returns, arguments)


_amd_order = _routine("amd_l_order", "i", "i" + "p" * 5)
_qdldl_etree = _routine("QDLDL_etree", "i", "i" + "p" * 5)
_qdldl_factor = _routine("QDLDL_factor", "i", "i" + "p" * 13)
_qdldl_solve = _routine("QDLDL_solve", "v", "i" + "p" * 5)


class SimplicialLdl:
    """Construction is the symbolic analysis alone, and predicts `fill` and `work`.

    With `leaves`, the pattern is what condensing them leaves of the matrices that it is given.
    """

    pivots = False

    def __init__(self, pattern: Pattern, zero_diagonal: Mask, leaves: Leaves | None = None) -> None:
        (indptr, indices, size), self._leaves = pattern, leaves
        self._order = _minimum_degree(indptr, indices)
        if zero_diagonal.any():
            self._order = _delay_zero_pivots(indptr, indices, self._order, zero_diagonal)
        self._indptr, self._indices, self._source = _permute(indptr, indices, self._order)
        # Rows: entries in each column of L, the elimination tree, L's column starts, and scratch.
        self._tree = np.empty((6, size + 1), np.int64)
        self.fill, self.work = _analyse(self._indptr, self._indices, self._tree)

    @cached_property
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
def _minimum_degree(indptr: Indices, indices: Indices) -> Longs:
    size = len(indptr) - 1
    starts, entries = np.empty(size + 1, np.int64), np.empty(len(indices), np.int64)
    for i in range(size + 1):
        starts[i] = indptr[i]
    for i in range(len(indices)):
        entries[i] = indices[i]
    order, control, info = np.empty(size, np.int64), np.zeros(5), np.zeros(20)
    control[0], control[1] = 3.0, 1.0  # Rows with over 3√n entries go last; absorb aggressively.
    if (
        _amd_order(size, starts.ctypes, entries.ctypes, order.ctypes, control.ctypes, info.ctypes)
        < 0
    ):
        raise MemoryError
    return order


@kernel
def _delay_zero_pivots(indptr: Indices, indices: Indices, order: Longs, zero: Mask) -> Longs:
    """Put each row with a zero diagonal after a neighbour of its own, which fills that diagonal."""
    size = len(order)
    position = np.empty(size, np.int64)
    for place in range(size):
        position[order[place]] = place
    taken = np.zeros(size, np.bool_)
    slot, starts = position.copy(), np.zeros(size + 1, np.int64)
    for row in order:
        if zero[row]:
            partner, last = -1, position[row]
            for entry in range(indptr[row], indptr[row + 1] - 1):
                column = indices[entry]
                last = max(last, position[column])
                if not taken[column] and (partner < 0 or position[column] < position[partner]):
                    partner = column
            if partner >= 0:
                taken[partner], last = True, max(position[row], position[partner])
            slot[row] = last
        starts[slot[row] + 1] += 1
    for place in range(size):
        starts[place + 1] += starts[place]
    delayed = np.empty(size, np.int64)
    for place in range(size - 1, -1, -1):  # Backwards, so that a slot's own row comes first.
        row = order[place]
        delayed[starts[slot[row]]] = row
        starts[slot[row]] += 1
    return delayed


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
    fill = _qdldl_etree(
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
    positive: int = _qdldl_factor(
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
    _qdldl_solve(
        size, tree[2].ctypes, factor_indices.ctypes, factor_values.ctypes,
        pivots[1].ctypes, permuted.ctypes,
    )  # fmt: skip
    for place in range(size):
        x[np.uint64(order[place])] = permuted[place]
    return x

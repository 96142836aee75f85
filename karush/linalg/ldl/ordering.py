"""The order of a sparse symmetric matrix's pivots: along its band if it is narrow, or by AMD."""

import zlib
from weakref import WeakValueDictionary

import numpy as np

from karush.core.arrays import Indices, Longs, Mask, kernel
from karush.core.sparse import Pattern
from karush.linalg.ldl.qdldl_routines import amd_order

# From this many rows, finding an order takes long enough to look for a shortcut.
_LARGE = 1000

# The orders in use, by their pattern's checksum. The certificate often factors the method's own
# pattern again. A chance match would only cost fill.
_in_use: WeakValueDictionary[tuple[int, int, int], Longs] = WeakValueDictionary()


def fill_reducing_order(pattern: Pattern) -> Longs:
    """Each row of `pattern` ends in its diagonal."""
    indptr, indices, size = pattern
    if size < _LARGE:
        return _minimum_degree(indptr, indices)
    key = size, len(indices), zlib.crc32(indices.data)
    if (order := _in_use.get(key)) is None:
        order = np.empty(size, np.int64)
        if not _along_a_band(indptr, indices, order):
            order = _minimum_degree(indptr, indices)
        _in_use[key] = order
    return order


@kernel
def _along_a_band(indptr: Indices, indices: Indices, order: Longs) -> bool:
    """A search by breadth, reversed (Cuthill and McKee 1969), in a fifth of AMD's time.

    False as soon as the band has more places than the matrix has entries.
    """
    size = len(order)
    # For each column, the entries below its diagonal as a linked list.
    first, links = np.zeros(size, np.int32), np.empty((len(indices), 2), np.int32)
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1] - 1):
            links[entry, 0], links[entry, 1] = row, first[indices[entry]]
            first[indices[entry]] = entry + 1
    is_seen, seed, found, spare = np.zeros(size, np.bool_), 0, 0, size // 20
    for done in range(size):
        if done == found:
            while is_seen[seed]:
                seed += 1
            order[size - 1 - found], is_seen[seed], found = seed, True, found + 1
        row = order[size - 1 - done]
        entry, link = indptr[row], first[row]
        while link or entry < indptr[row + 1]:
            if link:
                other, link = links[link - 1, 0], links[link - 1, 1]
            else:
                other, entry = indices[entry], entry + 1
            if not is_seen[other]:
                order[size - 1 - found], is_seen[other], found = other, True, found + 1
        spare += indptr[row + 1] - indptr[row] - (found - done - 1)
        if spare < 0:
            return False
    return True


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
        amd_order(size, starts.ctypes, entries.ctypes, order.ctypes, control.ctypes, info.ctypes)
        < 0
    ):
        raise MemoryError
    return order


@kernel
def delay_zero_pivots(indptr: Indices, indices: Indices, order: Longs, zero: Mask) -> Longs:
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

"""Takes first the pivots of short rows that do not meet. For an LP that gives the normal equations.

What is left is quicker to order and to factor. And a back end that orders by the pattern alone may
pivot on an equality row while its diagonal is still about zero; eliminating the row's variables
first fills that diagonal.
"""

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.sparse import Pattern
from karush.linalg.ldl.backend import Backend, Inertia

# Kernels index with unsigned numbers, which Numba need not test for a sign.
Places = NDArray[np.uint32]
# The leaves and the rest. C by leaves: its starts, and each entry's leaf, other row and source.
# The sources of D and R, the targets of R and then of each product in C D⁻¹ Cᵀ, and the size of
# the result. Lastly D⁻¹, and D⁻¹Cᵀ.
Leaves = tuple[
    tuple[Places, Places],
    tuple[Places, Places, Places, Places],
    tuple[Places, Places, int],
    tuple[Floats, Floats],
]

# A leaf ties its neighbours together, so it has at most this many.
_MOST_NEIGHBOURS, _FEW_NEIGHBOURS = 50, 3
# Unless it has only a few, it has no more than this share of what they have on average: if it is a
# variable that the Hessian couples to no other, and if it is not.
_LONE_SHARE, _OTHER_SHARE = 1.5, 0.2


class Condensation:
    """Splits K into [[D, Cᵀ], [C, R]], where the diagonal D belongs to the leaves.

    `pattern` is that of R − C D⁻¹ Cᵀ. Each of its rows ends in the diagonal, but is not sorted.
    """

    def __init__(self, pattern: Pattern, n: int, zero_diagonal: Mask) -> None:
        """The first `n` rows are the variables'. No leaf has a `zero_diagonal`."""
        is_leaf = _choose_leaves(pattern.indptr, pattern.indices, n, zero_diagonal)
        self.leaves, indptr, indices, is_reached = _plan(pattern.indptr, pattern.indices, is_leaf)
        (first, rest), (_, owners, _, _), (_, targets, _), _ = self.leaves
        self.pattern = Pattern(indptr, indices, len(rest))
        self.zero_diagonal = zero_diagonal[rest] & ~is_reached
        self.count, self.fill, self.products = len(first), len(owners), len(targets)


class CondensedLdl:
    """`inner` factors matrices with the condensation's pattern."""

    pivots = False

    def __init__(self, condensation: Condensation, inner: Backend) -> None:
        self._condensation, self._inner = condensation, inner

    def factor(self, values: Floats) -> Inertia:
        leaves, count = self._condensation.leaves, self._condensation.count
        size, (inverses, _) = self._condensation.pattern.rows, leaves[-1]
        condensed = condense(leaves, values)
        if not (np.isfinite(inverses).all() and np.isfinite(condensed).all()):
            return Inertia(0, 0, count + size)
        inertia, positive = self._inner.factor(condensed), int(np.count_nonzero(inverses > 0))
        if inertia.zero == size > 0:
            return Inertia(0, 0, count + size)
        negative = count - positive
        return Inertia(inertia.positive + positive, inertia.negative + negative, inertia.zero)

    def solve(self, rhs: Floats) -> Floats:
        leaves = self._condensation.leaves
        return expand(leaves, rhs, self._inner.solve(condense_side(leaves, rhs)))


@kernel
def condense(leaves: Leaves, values: Floats) -> Floats:
    """The values of R − C D⁻¹ Cᵀ."""
    _, (starts, _, _, coupling), (sources, targets, size), (inverses, multipliers) = leaves
    count, condensed = len(inverses), np.zeros(size)
    pair = np.uint64(len(sources) - count)
    for k in range(pair):
        condensed[targets[k]] = values[sources[count + k]]
    for leaf in range(count):
        inverses[leaf] = inverse = 1 / values[sources[leaf]]
        for later in range(starts[leaf], starts[leaf + 1]):
            value = values[coupling[later]]
            multipliers[later] = value * inverse
            for earlier in range(starts[leaf], np.uint32(later + 1)):
                condensed[targets[pair]] -= value * multipliers[earlier]
                pair += np.uint64(1)
    return condensed


@kernel
def condense_side(leaves: Leaves, rhs: Floats) -> Floats:
    (_, rest), (_, owners, others, _), _, (_, multipliers) = leaves
    side = np.empty(len(rest))
    for k in range(len(rest)):
        side[k] = rhs[rest[k]]
    for k in range(len(owners)):
        side[others[k]] -= multipliers[k] * rhs[owners[k]]
    return side


@kernel
def expand(leaves: Leaves, rhs: Floats, condensed: Floats) -> Floats:
    """The whole solution, from that of the condensed system."""
    (first, rest), (_, owners, others, _), _, (inverses, multipliers) = leaves
    x = np.empty(len(rhs))
    for k in range(len(rest)):
        x[rest[k]] = condensed[k]
    for k in range(len(first)):
        x[first[k]] = inverses[k] * rhs[first[k]]
    for k in range(len(owners)):
        x[owners[k]] -= multipliers[k] * condensed[others[k]]
    return x


@kernel
def _choose_leaves(indptr: Indices, indices: Indices, n: int, zero_diagonal: Mask) -> Mask:
    size = len(zero_diagonal)
    degrees, around, is_leaf = np.zeros(size), np.zeros(size), np.empty(size, np.bool_)
    is_coupled = np.zeros(size, np.bool_)
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1] - 1):
            degrees[row] += 1
            degrees[indices[entry]] += 1
            if row < n:
                is_coupled[row] = is_coupled[indices[entry]] = True
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1] - 1):
            around[row] += degrees[indices[entry]]
            around[indices[entry]] += degrees[row]
    for row in range(size):
        degree, share = degrees[row], _OTHER_SHARE if row >= n or is_coupled[row] else _LONE_SHARE
        is_short = degree <= _FEW_NEIGHBOURS or degree * degree <= share * around[row]
        is_leaf[row] = is_short and degree <= _MOST_NEIGHBOURS and not zero_diagonal[row]
        for entry in range(indptr[row], indptr[row + 1] - 1):
            is_leaf[row] &= not is_leaf[indices[entry]]
    return is_leaf


@kernel
def _plan(
    indptr: Indices, indices: Indices, is_leaf: Mask
) -> tuple[Leaves, Indices, Indices, Mask]:
    """Also gives the condensed pattern, and which of its rows a leaf reaches."""
    size, room = len(is_leaf), len(indices)
    first, rest = np.empty(size, np.uint32), np.empty(size, np.uint32)
    place, sources = np.empty(size, np.int64), np.empty(room, np.uint32)
    count = kept = 0
    for row in range(size):
        if is_leaf[row]:
            first[count], sources[count], place[row] = row, indptr[row + 1] - 1, count
            count += 1
        else:
            rest[kept], place[row] = row, kept
            kept += 1

    # Count C by leaves and by the other rows, and then place it. Both ways come out sorted.
    starts, row_starts = np.zeros(count + 2, np.uint32), np.zeros(kept + 2, np.uint32)
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1] - 1):
            column = indices[entry]
            if is_leaf[row] or is_leaf[column]:
                starts[place[row if is_leaf[row] else column] + 2] += 1
                row_starts[place[column if is_leaf[row] else row] + 2] += 1
    first_pair = np.zeros(count + 1, np.int64)
    for leaf in range(count):
        first_pair[leaf + 1] = first_pair[leaf] + starts[leaf + 2] * (starts[leaf + 2] + 1) // 2
        starts[leaf + 2] += starts[leaf + 1]
    for k in range(kept):
        row_starts[k + 2] += row_starts[k + 1]
    links = np.int64(starts[count + 1])
    owners, others = np.empty(links, np.uint32), np.empty(links, np.uint32)
    coupling, by_row = np.empty(links, np.uint32), np.empty(links, np.uint32)
    for row in range(size):
        for entry in range(indptr[row], indptr[row + 1] - 1):
            column = np.int64(indices[entry])
            if is_leaf[row] or is_leaf[column]:
                owner, other = (row, place[column]) if is_leaf[row] else (column, place[row])
                link = starts[place[owner] + 1]
                owners[link], others[link], coupling[link] = owner, other, entry
                by_row[row_starts[other + 1]] = link
                starts[place[owner] + 1] += 1
                row_starts[other + 1] += 1

    # A condensed row joins R's own to those that its leaves tie it to.
    copied = room - count - links
    targets = np.empty(copied + first_pair[count], np.uint32)
    new_indptr, new_indices = np.zeros(kept + 1, np.int32), np.empty(len(targets), np.int32)
    slot, is_reached, used, done = np.full(kept, -1, np.int32), np.empty(kept, np.bool_), 0, 0
    for k in range(kept):
        for entry in range(indptr[rest[k]], indptr[rest[k] + 1] - 1):
            if not is_leaf[indices[entry]]:
                new_indices[used], slot[place[indices[entry]]] = place[indices[entry]], used
                sources[count + done], targets[done] = entry, used
                used, done = used + 1, done + 1
        for diagonal in (False, True):
            for link in by_row[row_starts[k] : row_starts[k + 1]]:
                leaf = place[owners[link]]
                before = np.int64(link) - np.int64(starts[leaf])
                pair = copied + first_pair[leaf] + before * (before + 1) // 2
                if diagonal:
                    targets[pair + before] = used
                    continue
                for offset in range(before):
                    tied = others[starts[leaf] + offset]
                    if slot[tied] < new_indptr[k]:
                        new_indices[used], slot[tied] = tied, used
                        used += 1
                    targets[pair + offset] = slot[tied]
        new_indices[used], sources[count + done], targets[done] = k, indptr[rest[k] + 1] - 1, used
        used, done = used + 1, done + 1
        new_indptr[k + 1], is_reached[k] = used, row_starts[k + 1] > row_starts[k]
    leaves = (
        (first[:count], rest[:kept]),
        (starts[: count + 1], owners, others, coupling),
        (sources[: count + copied], targets, used),
        (np.empty(count), np.empty(links)),
    )
    return leaves, new_indptr, new_indices[:used], is_reached

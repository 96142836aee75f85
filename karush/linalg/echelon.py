"""The rank of a sparse matrix, by Gaussian elimination on one row after another."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from karush.core.arrays import Floats, Indices, kernel
from karush.core.interrupts import checkpoint
from karush.core.sparse import Matrix
from karush.core.tolerances import CANCELLATION, ROUNDING, SOLVE_ROUNDING

# A pivot is at least this fraction of its row's largest entry; among those, the sparsest column.
_PIVOT_THRESHOLD = 0.5
# Fewer rows than this keep their order, so that of two equal rows the later one is dropped.
_WORTH_ORDERING = 200


class Echelon(NamedTuple):
    """A largest set of independent rows, and as many columns on which they are nonsingular."""

    rows: Indices
    columns: Indices


class _PivotRows(NamedTuple):
    """The rows kept so far, divided by their pivots. `pivot_of` is the inverse of `pivots`."""

    pivots: Indices
    pivot_of: Indices
    starts: Indices
    columns: Indices
    values: Floats


class _WorkRow(NamedTuple):
    """A dense row, the sizes of the terms summed into each entry, and the entries in use."""

    work: Floats
    terms: Floats
    touched: Indices


def echelon(matrix: Matrix) -> Echelon:
    """Find the independent rows and their pivot columns, both in increasing order."""
    indptr, indices, width = matrix.pattern
    counts = np.bincount(indices, minlength=width).astype(np.int32)
    rows: list[int] = []
    pivots, pivot_of = np.empty(width, np.int32), np.full(width, width, np.int32)
    starts = np.zeros(width + 1, np.int32)
    upper = _PivotRows(pivots, pivot_of, starts, np.empty(0, np.int32), np.empty(0))
    left = _WorkRow(np.zeros(width), np.zeros(width), np.empty(width, np.int32))
    for row in _banded_order(matrix):
        checkpoint()
        rank = len(rows)
        if len(upper.values) < starts[rank] + width:
            room = 2 * (int(starts[rank]) + width)
            columns, values = np.resize(upper.columns, room), np.resize(upper.values, room)
            upper = upper._replace(columns=columns, values=values)
        entries = slice(indptr[row], indptr[row + 1])
        count = _reduce(indices[entries], matrix.values[entries], rank, upper, left)
        if _append(left, count, counts, rank, upper):
            rows.append(row)
    return Echelon(np.sort(np.array(rows, np.int32)), np.sort(pivots[: len(rows)]))


def _banded_order(matrix: Matrix) -> Any:
    height = matrix.pattern.rows
    if height < _WORTH_ORDERING:
        return range(height)
    links = matrix.scipy()
    graph = sp.block_array([[None, links], [links.T, None]], format="csr")
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    return order[order < height].tolist()


@kernel
def _reduce(
    row_columns: Indices, row_values: Floats, rank: int, upper: _PivotRows, left: _WorkRow
) -> int:
    """Put the row, less the earlier pivot rows, in `left`. Gives the number of entries touched."""
    (pivots, pivot_of, starts, columns, values), (work, terms, touched) = upper, left
    count, first = 0, rank
    for entry in range(len(row_columns)):
        column = row_columns[entry]
        if row_values[entry] != 0:
            work[column], terms[column] = row_values[entry], abs(row_values[entry])
            touched[count] = column
            count += 1
            first = min(first, pivot_of[column])
    for earlier in range(first, rank):
        factor = work[pivots[earlier]]
        work[pivots[earlier]] = 0.0
        if abs(factor) <= ROUNDING * terms[pivots[earlier]]:
            continue
        for entry in range(starts[earlier], starts[earlier + 1]):
            column, change = columns[entry], factor * values[entry]
            if terms[column] == 0 and change != 0:
                touched[count] = column
                count += 1
            work[column] -= change
            terms[column] += abs(change)
    return count


@kernel
def _append(left: _WorkRow, count: int, counts: Indices, rank: int, upper: _PivotRows) -> bool:
    """Store what is left of a row as the next pivot row, if anything is. Clears the work."""
    pivots, pivot_of, starts, columns, values = upper
    work, terms, touched = left.work, left.terms, left.touched[:count]
    # An entry has cancelled if it is small beside its own terms, or tiny beside the row's largest.
    noise, biggest, pivot = 0.0, 0.0, -1
    for column in touched:
        noise = max(noise, SOLVE_ROUNDING * terms[column])
    for column in touched:
        if abs(work[column]) > max(noise, CANCELLATION * terms[column]):
            biggest = max(biggest, abs(work[column]))
    for column in touched:
        is_large = biggest > 0 and abs(work[column]) >= _PIVOT_THRESHOLD * biggest
        if is_large and (pivot < 0 or counts[column] < counts[pivot]):
            pivot = column
    if pivot >= 0:
        end = starts[rank]
        for column in touched:
            if column != pivot and abs(work[column]) > ROUNDING * terms[column]:
                columns[end], values[end] = column, work[column] / work[pivot]
                end += 1
        pivots[rank], pivot_of[pivot], starts[rank + 1] = pivot, rank, end
    for column in touched:
        work[column], terms[column] = 0.0, 0.0
    return pivot >= 0

"""The matrix that presolve edits, as linked lists, and the log of what it has done.

A removed column keeps its entries as they then were, so that the way back can price it.
"""

from typing import Any

import numpy as np

from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.problem import Sides
from karush.core.sparse import Arrays
from karush.core.tolerances import ROUNDING
from karush.expression.bare import helper

# One of the records below, and an array of them.
Record = Any
Records = Any
# The rows, the columns, the entries, the steps, and one tally.
Tableau = tuple[Records, Records, Records, Records, Records]

# A sum below this share of its terms is taken for 0.
NOISE = 64 * ROUNDING
END = -1
FIXED, BOUNDED, FORCED, SUBSTITUTED = range(4)


def _record(floats: str, integers: str, flags: str) -> np.dtype[np.void]:
    kinds = (floats, np.float64), (integers, np.int32), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# Unless a row is `stale`, `least` and `most` sum the finite ends of its terms' ranges, of which
# `open_below` and `open_above` have none. `shifts` sums the sizes of what has moved its sides.
_ROW = _record(
    "lower upper shifts least most largest", "first count open_below open_above", "alive stale"
)
# A `curved` column is in the Hessian. A `narrowed` one has bounds that its rows have not yet seen.
_COLUMN = _record("lower upper cost", "first count", "alive stale curved narrowed")
_ENTRY = _record("value", "row column next_in_row next_in_column", "alive")
# A step's row is copied to the entries from `start` to `stop`.
_STEP = _record("pivot side", "kind row column start stop", "sets_lower sets_upper")
_TALLY = _record("constant effort", "entries steps", "contradicted")


@kernel
def new_tableau(A: Arrays, q: Floats, sides: Sides, curved: Mask) -> Tableau:
    (indptr, indices, values), (lower, upper, row_lower, row_upper) = A, sides
    n, m = len(lower), len(row_lower)
    rows, columns, tallies = np.empty(m, _ROW), np.empty(n, _COLUMN), np.empty(1, _TALLY)
    entries, tally = np.empty(3 * len(values), _ENTRY), tallies[0]
    tally.constant, tally.effort, tally.entries, tally.steps, tally.contradicted = 0, 0, 0, 0, False
    for j in range(n):
        column = columns[j]
        column.lower, column.upper, column.cost, column.curved = lower[j], upper[j], q[j], curved[j]
        column.first, column.count, column.alive, column.stale = END, 0, True, True
        column.narrowed = False
    for i in range(m):
        row = rows[i]
        row.lower, row.upper, row.shifts = row_lower[i], row_upper[i], 0.0
        row.first, row.count, row.alive, row.stale = END, 0, True, True
        for k in range(indptr[i], indptr[i + 1]):
            if values[k] != 0:
                insert(entries, tally, row, columns[indices[k]], i, indices[k], values[k])
    # Each step removes a row or a column.
    return rows, columns, entries, np.empty(n + m, _STEP), tallies


@helper
def insert(
    entries: Records, tally: Record, row: Record, column: Record, i: int, j: int, value: float
) -> None:
    entry = entries[tally.entries]
    entry.row, entry.column, entry.value, entry.alive = i, j, value, True
    entry.next_in_row, entry.next_in_column = row.first, column.first
    row.first = column.first = tally.entries
    row.count += 1
    column.count += 1
    tally.entries += 1


@helper
def remove(entry: Record, row: Record, column: Record) -> None:
    entry.alive, row.stale, column.stale = False, True, True
    row.count -= 1
    column.count -= 1


@helper
def difference(first: float, second: float) -> float:
    """Exactly 0 where the two cancel but for rounding."""
    return 0.0 if abs(first - second) < NOISE * abs(second) else first - second


@kernel
def what_is_left(tableau: Tableau) -> tuple[Indices, Indices, Arrays, Floats, Floats]:
    """The rows and columns, their matrix, the costs, and the lower and upper sides of (x, Ax)."""
    rows, columns, entries, _, _ = tableau
    kept_rows, kept_columns = np.empty(len(rows), np.int32), np.empty(len(columns), np.int32)
    indptr, places = np.zeros(len(rows) + 1, np.int32), np.empty(len(rows), np.int32)
    q, sides = np.empty(len(columns)), np.empty((2, len(columns) + len(rows)))
    m = n = 0
    for i in range(len(rows)):
        if rows[i].alive:
            kept_rows[m], places[i], indptr[m + 1] = i, indptr[m], indptr[m] + rows[i].count
            m += 1
    indices, values = np.empty(indptr[m], np.int32), np.empty(indptr[m])
    for j in range(len(columns)):
        column, link = columns[j], columns[j].first
        if column.alive:
            while link != END:
                entry, link = entries[link], entries[link].next_in_column
                if entry.alive:
                    indices[places[entry.row]], values[places[entry.row]] = n, entry.value
                    places[entry.row] += 1
            kept_columns[n], q[n] = j, column.cost
            sides[0, n], sides[1, n] = column.lower, column.upper
            n += 1
    for k in range(m):
        sides[0, n + k], sides[1, n + k] = rows[kept_rows[k]].lower, rows[kept_rows[k]].upper
    return kept_rows[:m], kept_columns[:n], (indptr[: m + 1], indices, values), q[:n], sides

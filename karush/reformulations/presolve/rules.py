"""Finds the rows and columns that can go."""

import numpy as np

from karush.expression.bare import bare_kernel, helper, wide
from karush.reformulations.presolve.edits import (
    CONTRADICTION,
    bound,
    drop_row,
    fix,
    force,
    substitute,
)
from karush.reformulations.presolve.tableau import END, NOISE, Record, Tableau

_SWEEPS, _SHORT = 30, 4
# A pivot is at least this share of its row's largest entry.
_LEAST_PIVOT = 1e-2
# A substitution may add this many entries, and all of them together may search this many times
# the room for entries.
_MOST_FILL, _MOST_EFFORT = 2, 10


@bare_kernel
def reduce(tableau: Tableau) -> bool:
    """Apply the rules until none is left. False if the constraints seem to contradict."""
    rows, columns, entries, _, tallies = tableau
    for _ in range(_SWEEPS):
        before = tallies[0].steps
        for i in range(len(rows)):
            if rows[i].alive and rows[i].stale:
                _review_row(tableau, i)
        for j in range(len(columns)):
            # Short rows are brought up to date at once, so that a chain goes in one sweep.
            link = columns[j].first if columns[j].alive and columns[j].stale else END
            while link != END:
                i, link = wide(entries[link].row), entries[link].next_in_column
                if rows[i].alive and rows[i].stale and rows[i].count <= _SHORT:
                    _review_row(tableau, i)
            if columns[j].alive and columns[j].stale:
                _review_column(tableau, j)
        if tallies[0].steps == before:
            break
    return not tallies[0].contradicted


@helper
def _review_row(tableau: Tableau, i: int) -> None:
    """Compare the row's sides with the range that the bounds give its terms."""
    rows, columns, entries, _, tallies = tableau
    row, tally, link = rows[i], tallies[0], rows[i].first
    least = most = largest = 0.0
    low_size = high_size = row.shifts
    open_below = open_above = 0
    last = wide(END)
    while link != END:
        entry = entries[link]
        if entry.alive:
            column, last = columns[entry.column], wide(link)
            column.stale, largest = True, max(largest, abs(entry.value))
            low, high = _ends(entry.value, column)
            if low > -np.inf:
                least, low_size = least + low, low_size + abs(low)
            else:
                open_below += 1
            if high < np.inf:
                most, high_size = most + high, high_size + abs(high)
            else:
                open_above += 1
        elif last == END:  # Unlink it, or a chain of substitutions would make the list ever longer.
            row.first = entry.next_in_row
        else:
            entries[last].next_in_row = entry.next_in_row
        link = entry.next_in_row
    row.least, row.most, row.open_below, row.open_above = least, most, open_below, open_above
    row.largest, row.stale = largest, False
    least, most = -np.inf if open_below else least, np.inf if open_above else most

    has_room = tally.entries + row.count <= len(entries)
    if least - row.upper > CONTRADICTION * low_size or row.lower - most > CONTRADICTION * high_size:
        tally.contradicted = True
    elif row.count == 0 or (least >= row.lower and most <= row.upper):
        drop_row(tableau, row)
    elif row.count == 1:
        bound(tableau, entries[last])
    elif row.upper - least <= NOISE * low_size and has_room:
        force(tableau, i, -1.0)
    elif most - row.lower <= NOISE * high_size and has_room:
        force(tableau, i, 1.0)
    elif row.lower < row.upper:
        row.lower = -np.inf if least >= row.lower else row.lower
        row.upper = np.inf if most <= row.upper else row.upper


@helper
def _review_column(tableau: Tableau, j: int) -> None:
    rows, columns, entries, _, tallies = tableau
    column, tally, link = columns[j], tallies[0], columns[j].first
    while column.narrowed and link != END:
        rows[entries[link].row].stale, link = True, entries[link].next_in_column
    column.stale, column.narrowed, link = False, False, column.first
    if column.lower == column.upper:
        fix(tableau, j, column.lower)
    if column.curved or not column.alive:
        return
    may_fall, may_rise = column.cost >= 0, column.cost <= 0
    floor, ceiling, best, shortest = -np.inf, np.inf, END, len(columns) + 1
    while link != END:
        entry = entries[link]
        if entry.alive:
            row = rows[entry.row]
            below, above = row.lower > -np.inf, row.upper < np.inf
            may_fall &= not (below if entry.value > 0 else above)
            may_rise &= not (above if entry.value > 0 else below)
            if not row.stale:
                low, high = _implied_bounds(row, entry.value, column)
                floor, ceiling = max(floor, low), min(ceiling, high)
                is_pivot = column.count == 1 or abs(entry.value) >= _LEAST_PIVOT * row.largest
                if is_pivot and row.lower == row.upper and row.count < shortest:
                    best, shortest = link, row.count
        link = entry.next_in_column

    # Where neither the objective nor any row minds, the variable goes to its bound.
    if may_fall and column.lower > -np.inf:
        fix(tableau, j, column.lower)
    elif may_rise and column.upper < np.inf:
        fix(tableau, j, column.upper)
    elif best != END and tally.effort < _MOST_EFFORT * len(entries):
        is_free = floor >= column.lower and ceiling <= column.upper
        fill = (shortest - 2) * (column.count - 2) - 3
        pays = column.count == 1 or shortest == 2 or (is_free and fill <= _MOST_FILL)
        if pays and tally.entries + shortest * column.count <= len(entries):
            if is_free:
                column.lower, column.upper = -np.inf, np.inf
            substitute(tableau, entries[best])


@helper
def _ends(value: float, column: Record) -> tuple[float, float]:
    """The least and the greatest that a term can be."""
    first, second = value * column.lower, value * column.upper
    return min(first, second), max(first, second)


@helper
def _implied_bounds(row: Record, value: float, column: Record) -> tuple[float, float]:
    """What the row and its other variables' bounds leave for this variable."""
    low, high = _ends(value, column)
    lower, upper = -np.inf, np.inf
    if row.open_above == (high == np.inf):
        lower = row.lower - (row.most - (high if high < np.inf else 0.0))
    if row.open_below == (low == -np.inf):
        upper = row.upper - (row.least - (low if low > -np.inf else 0.0))
    return (lower / value, upper / value) if value > 0 else (upper / value, lower / value)

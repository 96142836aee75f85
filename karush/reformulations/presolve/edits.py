"""The changes that presolve makes. Each logs what the way back needs."""

from karush.expression.bare import helper, wide
from karush.reformulations.presolve.tableau import (
    BOUNDED,
    END,
    FIXED,
    FORCED,
    NOISE,
    SUBSTITUTED,
    Record,
    Tableau,
    difference,
    insert,
    remove,
)

# Sides that cross by more than this share of their size are no mere rounding.
CONTRADICTION = 1e-10


@helper
def drop_row(tableau: Tableau, row: Record) -> None:
    _, columns, entries, _, _ = tableau
    row.alive, link = False, row.first
    while link != END:
        entry, link = entries[link], entries[link].next_in_row
        if entry.alive:
            remove(entry, row, columns[entry.column])


@helper
def fix(tableau: Tableau, j: int, value: float) -> None:
    rows, columns, entries, steps, tallies = tableau
    column, tally = columns[j], tallies[0]
    step, link = steps[tally.steps], column.first
    step.kind, step.column = FIXED, j
    tally.steps += 1
    tally.constant += column.cost * value
    column.alive, column.lower, column.upper = False, value, value
    while link != END:
        entry, link = entries[link], entries[link].next_in_column
        if entry.alive:
            _shift(rows[entry.row], entry.value * value, 0.0)
            remove(entry, rows[entry.row], column)


@helper
def bound(tableau: Tableau, entry: Record) -> None:
    """Turn a row with this one entry into bounds."""
    rows, columns, _, steps, tallies = tableau
    row, column, tally = rows[entry.row], columns[entry.column], tallies[0]
    lower, upper = row.lower / entry.value, row.upper / entry.value
    lower, upper, blur = min(lower, upper), max(lower, upper), row.shifts / abs(entry.value)
    if lower - column.upper > CONTRADICTION * (blur + abs(lower)):
        tally.contradicted = True
    if column.lower - upper > CONTRADICTION * (blur + abs(upper)):
        tally.contradicted = True
    step = steps[tally.steps]
    step.kind, step.row, step.column, step.pivot = BOUNDED, entry.row, entry.column, entry.value
    step.sets_lower = lower - column.lower > NOISE * (blur + abs(lower))
    step.sets_upper = column.upper - upper > NOISE * (blur + abs(upper))
    tally.steps += 1
    if step.sets_lower:
        meets = column.upper - lower <= NOISE * (blur + abs(lower))
        column.lower = column.upper if meets else lower
    if step.sets_upper:
        meets = upper - column.lower <= NOISE * (blur + abs(upper))
        column.upper = column.lower if meets else upper
    column.narrowed |= step.sets_lower or step.sets_upper
    drop_row(tableau, row)


@helper
def force(tableau: Tableau, i: int, sign: float) -> None:
    """Fix the variables of a row that holds only with each term greatest (+1) or least (−1)."""
    rows, columns, entries, _, _ = tableau
    step = _log_row(tableau, i, wide(END))
    step.kind, step.side = FORCED, sign
    drop_row(tableau, rows[i])
    for k in range(step.start, step.stop):
        column = columns[entries[k].column]
        value = column.upper if sign * entries[k].value > 0 else column.lower
        fix(tableau, wide(entries[k].column), value)


@helper
def substitute(tableau: Tableau, pivot: Record) -> None:
    """Solve an equality for one variable, and put that into its other rows and the objective.

    The row stays, without the variable, and its sides now stand for the variable's bounds.
    """
    rows, columns, entries, _, tallies = tableau
    row, column, tally = rows[pivot.row], columns[pivot.column], tallies[0]
    step = _log_row(tableau, wide(pivot.row), wide(pivot.column))
    step.kind, step.pivot, step.side = SUBSTITUTED, pivot.value, row.lower
    remove(pivot, row, column)
    column.alive, link, price = False, column.first, column.cost / pivot.value
    tally.constant += price * step.side
    for k in range(step.start, step.stop):
        other = columns[entries[k].column]
        other.cost = difference(other.cost, price * entries[k].value)
    while link != END:
        entry, link = entries[link], entries[link].next_in_column
        if entry.alive:
            ratio = entry.value / pivot.value
            remove(entry, rows[entry.row], column)
            _shift(rows[entry.row], ratio * step.side, abs(ratio) * row.shifts)
            for k in range(step.start, step.stop):
                _subtract(tableau, entry.row, entries[k].column, ratio * entries[k].value)
    ends = pivot.value * column.lower, pivot.value * column.upper
    row.lower = difference(step.side, max(ends[0], ends[1]))
    row.upper = difference(step.side, min(ends[0], ends[1]))
    row.shifts += abs(step.side)


@helper
def _shift(row: Record, amount: float, blur: float) -> None:
    row.lower, row.upper = difference(row.lower, amount), difference(row.upper, amount)
    row.shifts += abs(amount) + blur


@helper
def _subtract(tableau: Tableau, i: int, j: int, amount: float) -> None:
    rows, columns, entries, _, tallies = tableau
    row, column, tally = rows[i], columns[j], tallies[0]
    along_row = row.count < column.count
    link = row.first if along_row else column.first
    while link != END:
        entry = entries[link]
        link = entry.next_in_row if along_row else entry.next_in_column
        tally.effort += 1
        if entry.alive and entry.row == i and entry.column == j:
            entry.value = difference(entry.value, amount)
            if entry.value == 0:
                remove(entry, row, column)
            return
    insert(entries, tally, row, column, wide(i), j, -amount)


@helper
def _log_row(tableau: Tableau, i: int, j: int) -> Record:
    """A new step, with a copy of row i apart from column j."""
    rows, _, entries, steps, tallies = tableau
    tally, link = tallies[0], rows[i].first
    step = steps[tally.steps]
    tally.steps += 1
    step.row, step.column, step.start = i, j, tally.entries
    while link != END:
        entry, link = entries[link], entries[link].next_in_row
        if entry.alive and entry.column != j:
            entries[tally.entries].column, entries[tally.entries].value = entry.column, entry.value
            tally.entries += 1
    step.stop = tally.entries
    return step

"""Sparse rows made from earlier ones: their patterns now, and the steps that fill them later."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Indices
from karush.core.errors import LimitExceededError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.core.sparse import Pattern
from karush.expression.bare import bare_kernel, helper, wide
from karush.expression.steps import DENSE

# A term up to this long is written out entry by entry; a longer one takes a single step.
SHORT = 4
# Multiplications planned between two looks at the clock and the limits.
BATCH = 20_000_000
MOST_SLOTS = 2**31 - 1
_SPARE_ROWS = 256


class _Layout(NamedTuple):
    """Where new rows go. `places` gives each column's slot in the row being planned."""

    first_row: int
    first_target: int
    starts: Indices
    columns: Indices
    places: Indices


class Rows:
    """Row r lies in slots `starts[r]` to `starts[r + 1]`, and `columns` runs beside the slots.

    The first `width` rows are the identity. A term (target, factor, source) adds the number in
    slot `factor` times row `source` to row `target`.
    """

    def __init__(self, width: int, first_slot: int, limits: Limits) -> None:
        self.width = width
        self.count = width
        self.end = first_slot + width
        self.starts = np.arange(first_slot, self.end + _SPARE_ROWS, dtype=np.int32)
        self.columns = np.empty(2 * self.end + 1024, np.int32)
        self.columns[first_slot : self.end] = np.arange(width, dtype=np.int32)
        self.steps: list[Indices] = []
        self._first_slot = first_slot
        self._limits = limits
        self._places = np.zeros(width, np.int32)

    def fork(self) -> "Rows":
        """A plan that goes on from this one, and leaves it as it is."""
        other = object.__new__(Rows)
        vars(other).update(vars(self))
        other.steps, other._places = [], np.zeros(self.width, np.int32)
        return other

    def reserve(self, slots: int) -> None:
        """Pass over some slots, as one row without columns."""
        self._make_room(1)
        self.count += 1
        self.end += slots
        self.starts[self.count] = self.end

    def add(self, terms: Indices, targets: range, lower: bool = False) -> int:
        """Append a row for each target, passing over the terms of others. Returns the first.

        With `lower`, the i-th of them stops at column i.
        """
        first, begin, count = self.count, self.end, len(targets)
        links = np.empty(count + len(terms), np.int32)
        self._make_room(count)
        steps = np.empty((SHORT * len(terms) + count, 4), np.int32)
        done = 0
        while done < count:
            if self.end + self.width > len(self.columns):
                self._grow()
            layout = _Layout(first, targets.start, self.starts, self.columns, self._places)
            done, written, self.end = _combine(done, terms, links, lower, layout, steps)
            self.steps.append(steps[:written])
            steps = steps[written:]
            self.require_room(self.end - begin)
            if done < count:
                checkpoint()
        self.count += count
        return first

    def require_room(self, entries: int) -> None:
        if entries > self._limits.nodes or self.end + self.width > MOST_SLOTS // 2:
            raise LimitExceededError(
                f"The derivatives would have more than the limit of {self._limits.nodes:,} "
                "entries. A product or function of a long sum has a dense Hessian: give the sum "
                "a variable of its own, set by an equality constraint."
            )

    def pattern(self, first: int, count: int, columns: int) -> tuple[Pattern, slice]:
        """The pattern of consecutive rows, and their slots."""
        starts = self.starts[first : first + count + 1]
        slots = slice(starts.item(0), starts.item(-1))
        return Pattern(starts - starts[0], self.columns[slots].copy(), columns), slots

    def _make_room(self, rows: int) -> None:
        if self.count + rows >= len(self.starts):
            more = np.empty(rows + _SPARE_ROWS, np.int32)
            self.starts = np.concatenate((self.starts[: self.count + 1], more))

    def _grow(self) -> None:
        old, self.columns = self.columns, np.empty(2 * (self.end + self.width), np.int32)
        used = slice(self._first_slot, min(self.end, len(old)))
        self.columns[used] = old[used]


@helper
def _stop(columns: Indices, begin: int, end: int, top: int) -> int:
    """Where a sorted row passes column `top`."""
    low, high = wide(begin), wide(end)
    while low < high and columns[high - 1] > top:
        high -= 1
        middle = (low + high) // 2
        if columns[middle] > top:
            high = middle
        else:
            low = middle + 1
    return int(high)


@helper
def _sort(columns: Indices, places: Indices, begin: int, end: int) -> None:
    """Sort a row, whose columns are those with a place from `begin` on, and note the places."""
    low = high = columns[begin]
    ordered = True
    for slot in range(begin + 1, end):
        ordered = ordered and columns[slot] > high
        low, high = min(low, columns[slot]), max(high, columns[slot])
    if ordered:
        return
    if high - low < 8 * (end - begin):
        slot = begin
        for column in range(low, high + 1):
            if places[column] >= begin:
                columns[slot] = column
                slot += 1
    else:
        gap = end - begin
        while gap > 1:  # Shell's sort
            gap = gap * 5 // 11 if gap > 10 else 1
            for slot in range(begin + gap, end):
                column, hole = columns[slot], slot
                while hole - gap >= begin and columns[hole - gap] > column:
                    columns[hole] = columns[hole - gap]
                    hole -= gap
                columns[hole] = column
    for slot in range(begin, end):
        places[columns[slot]] = slot


@bare_kernel
def _combine(
    done: int, terms: Indices, links: Indices, lower: bool, layout: _Layout, steps: Indices
) -> tuple[int, int, int]:
    """Plan rows from number `done` on, until all are made or `columns` or the batch is full.

    Returns the numbers of rows done and of steps written, and the first free slot.
    """
    first_row, first_target, starts, columns, places = layout
    count, width = len(links) - len(terms), len(places)
    heads, following = links[:count], links[count:]
    if done == 0:
        for row in range(count):
            heads[row] = -1
        for term in range(len(terms) - 1, -1, -1):
            row = terms[term, 0] - first_target
            if 0 <= row < count:
                following[term], heads[row] = heads[row], term

    end, step, work = wide(starts[first_row + done]), 0, 0
    while done < count and work < BATCH and end + width <= len(columns):
        begin, top, term = end, done if lower else width - 1, heads[done]
        while term >= 0 and end - begin <= top:
            source = terms[term, 2]
            for slot in range(starts[source], starts[source + 1]):
                column = columns[slot]
                if column > top:
                    break
                if places[column] < begin:
                    columns[end], places[column] = column, end
                    end += 1
            term = following[term]
        if end > begin + 1:
            _sort(columns, places, begin, end)

        term, gather = heads[done], False
        while term >= 0:
            factor, source = terms[term, 1], terms[term, 2]
            start = starts[source]
            length = _stop(columns, start, starts[source + 1], top) - start
            work += length
            if length > SHORT:
                steps[step, 0], steps[step, 1] = DENSE, factor
                steps[step, 2], steps[step, 3] = start, length
                step, gather = step + 1, True
            else:
                for slot in range(start, start + length):
                    steps[step, 0], steps[step, 1] = places[columns[slot]], factor
                    steps[step, 2], steps[step, 3] = slot, 1
                    step += 1
            term = following[term]
        if gather:
            steps[step, 0], steps[step, 1] = begin, DENSE
            steps[step, 2], steps[step, 3] = DENSE, end - begin
            step += 1
        done += 1
        starts[first_row + done] = end
    return done, step, int(end)

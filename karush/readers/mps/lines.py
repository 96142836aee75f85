"""The kernel that reads the long sections of an MPS file.

A line that is no entry of its section raises `Fault` before anything is stored, since it may be
the next heading. `{word}` in a message is the word at `cursor[WORD]`, and `{first}` the first.
"""

import math

import numpy as np

from karush.core.arrays import Floats
from karush.core.problem import NO_BOUND
from karush.expression.bare import bare_kernel, helper, inlined, wide
from karush.readers.draft.tables import (
    AT,
    COUNT,
    DROPPED,
    IDLE,
    INTEGER,
    LINEAR,
    MISSING,
    OBJECTIVE,
    OWN_FIELDS,
    SEMI,
    Entries,
    Records,
    Table,
    add,
    find,
    write,
)
from karush.readers.mps.words import END, NAMED, START, Words, join_fields, split
from karush.readers.scanning import LETTER_D, LOWER_CASE, Bytes, Cursor, Fault, scan_number

ROWS, COLUMNS, RHS, RANGES, BOUNDS, TRIANGLE, SQUARE = range(7)
# The cursor's fields. OWNER is the row whose products are being read, and FIRST_SET the set
# that counts in this section. The objective's row is counted from 1, and WANTED spans its name.
SECTION, FIXED, WORD, HEIGHT, MARKED, OWNER, FIRST_SET, OBJECTIVE_ROW, WANTED, WANTED_END = range(
    OWN_FIELDS, OWN_FIELDS + 10
)
# Further marks of a column: a side was given, and (shifted by _FIRM) by a number.
_HAS_LOWER, _HAS_UPPER, _FIRM = 16, 32, 2
NEGATIVE_UPPER, UNBOUNDED_INTEGER = 256, 512
# A row's marks hold its type below this bit, and above it the last column that had an entry.
_TYPE_BITS = 2
_FREE_ROW, _EQUAL, _LESS, _GREATER = range(4)
_ROW_TYPES = np.frombuffer(b"nelg", np.uint8).copy()
_MARKERS = np.frombuffer(b"'marker''intorg''intend'", np.uint8).reshape(3, 8).copy()

# Each type of bound: whether it needs a value, the marks that it gives, and the lower and upper
# bound that it sets, where NaN stands for the value.
_BOUND_TYPES = {
    b"lo": (1, _HAS_LOWER, math.nan, 0),
    b"up": (1, _HAS_UPPER, 0, math.nan),
    b"fx": (1, _HAS_LOWER | _HAS_UPPER, math.nan, math.nan),
    b"fr": (0, _HAS_LOWER | _HAS_UPPER, -math.inf, math.inf),
    b"mi": (0, _HAS_LOWER, -math.inf, 0),
    b"pl": (0, _HAS_UPPER, 0, math.inf),
    b"bv": (0, _HAS_LOWER | _HAS_UPPER | INTEGER, 0, 1),
    b"li": (1, _HAS_LOWER | INTEGER, math.nan, 0),
    b"ui": (1, _HAS_UPPER | INTEGER, 0, math.nan),
    b"sc": (0, _HAS_UPPER | SEMI, 0, math.nan),
    b"si": (0, _HAS_UPPER | SEMI | INTEGER, 0, math.nan),
}
_BOUND_CODES = np.array([int.from_bytes(code) for code in _BOUND_TYPES])
_BOUND_RULES = np.array(list(_BOUND_TYPES.values()))
_INCOMPLETE = "a name or a value is missing, or a name has a space in it"
_INFINITE = "a coefficient is infinite; give a finite number"


@inlined
def _find(table: Table, text: Bytes, words: Words, place: int) -> int:
    return find(table, text, words[START, place], words[END, place])


@inlined
def _number(text: Bytes, words: Words, place: int) -> float:
    """NaN if the word is none."""
    value, end = scan_number(text, words[START, place], wide(LETTER_D))
    return value if end == words[END, place] else math.nan


@helper
def _spells(text: Bytes, words: Words, place: int, word: Bytes) -> bool:
    same = words[END, place] - words[START, place] == len(word)
    for at in range(len(word)):
        same = same and text[words[START, place] + at] | LOWER_CASE == word[at]
    return bool(same)


@inlined
def _row(text: Bytes, cursor: Cursor, words: Words, count: int, rows: Table) -> None:
    kind = 0
    while kind < len(_ROW_TYPES) and _ROW_TYPES[kind] != text[words[START, 0]] | LOWER_CASE:
        kind += 1
    if count != 2 or kind == len(_ROW_TYPES) or words[END, 0] != words[START, 0] + 1:
        raise Fault("a row is its type (N, E, L or G) and a name without spaces")
    cursor[WORD] = 1
    if _find(rows, text, words, wide(1)) != MISSING:
        raise Fault("the row name {word!r} is a duplicate, so its entries fit both; rename one")
    index = add(rows, text, words[START, 1], words[END, 1])
    row = rows[1][index]
    # Until `settle`, these hold the right-hand side and the range.
    row["lower"], row["upper"], row["marks"] = math.nan, math.nan, kind
    if kind != _FREE_ROW:
        row["place"] = cursor[HEIGHT]
        cursor[HEIGHT] += 1
    elif cursor[OBJECTIVE_ROW] or (
        cursor[WANTED] and find(rows, text, cursor[WANTED], cursor[WANTED_END]) != index
    ):
        row["place"] = DROPPED
    else:
        row["place"], cursor[OBJECTIVE_ROW] = OBJECTIVE, index + 1


@inlined
def _bound(
    text: Bytes, cursor: Cursor, words: Words, count: int, columns: Table, sets: Table
) -> None:
    kind, at = 0, words[START, 0]
    code = (text[at] << 8 | text[at + 1] | 0x2020) if words[END, 0] == at + 2 else 0
    while kind < len(_BOUND_CODES) and _BOUND_CODES[kind] != code:
        kind += 1
    if kind == len(_BOUND_CODES):
        raise Fault("the bound type {first!r} is unknown")
    valued, marks = _BOUND_RULES[kind, 0] != 0, int(_BOUND_RULES[kind, 1])
    if not 2 + valued <= count <= 4:
        raise Fault("a bound is its type, the name of its set, a column and a value")
    cursor[WORD], value, place = count - 1, _number(text, words, count - 1), count - 2
    if count == 2 or (
        count == 3
        and not valued
        and (math.isnan(value) or _find(columns, text, words, wide(2)) != MISSING)
    ):
        value, place = math.inf, count - 1
    if math.isnan(value):
        raise Fault("{word!r} is not a number")
    cursor[WORD], index = place, _find(columns, text, words, place)
    if index == MISSING:
        if place == 1 and _find(sets, text, words, place) != MISSING:
            raise Fault("a bound is its type, the name of its set, a column and a value")
        index = add(columns, text, words[START, place], words[END, place])
        columns[1][index]["marks"] = IDLE
    column = columns[1][index]
    sides = marks & (_HAS_LOWER | _HAS_UPPER)
    if (
        _is_further_set(text, cursor, words, place - 1 if place == 2 else MISSING, sets)
        and column["marks"] & sides
    ):
        return
    lower, upper = _BOUND_RULES[kind, 2], _BOUND_RULES[kind, 3]
    lower = (value if math.isnan(lower) else lower) if sides & _HAS_LOWER else column["lower"]
    upper = (value if math.isnan(upper) else upper) if sides & _HAS_UPPER else column["upper"]
    changed = _HAS_LOWER * (lower != column["lower"]) + _HAS_UPPER * (upper != column["upper"])
    if column["marks"] & changed << _FIRM:
        raise Fault("a bound of column {word} is a duplicate; give it once")
    column["lower"], column["upper"] = lower, upper
    column["marks"] |= marks | valued * sides << _FIRM


@helper
def _is_further_set(text: Bytes, cursor: Cursor, words: Words, place: int, sets: Table) -> bool:
    """Whether the line's set, named at a place or not at all, differs from the section's first.

    If so, the set is marked with the section.
    """
    start, end = words[START, max(place, 0)], words[END, max(place, 0)]
    end = start if place == MISSING else end
    index = find(sets, text, start, end)
    if index == MISSING:
        index = add(sets, text, start, end)
    if cursor[FIRST_SET] == MISSING:
        cursor[FIRST_SET] = index
    if index != cursor[FIRST_SET]:
        sets[1][index]["marks"] |= 1 << cursor[SECTION]
    return bool(index != cursor[FIRST_SET])


@inlined
def _side(cursor: Cursor, rows: Entries, index: int, value: float, further: bool) -> None:
    row, is_side = rows[index], cursor[SECTION] == RHS
    earlier = row["lower"] if is_side else row["upper"]
    if row["place"] == DROPPED:
        return
    if math.isnan(earlier) and further:
        raise Fault(
            "row {word} is given only in a second {section} set, which some solvers use and "
            "others ignore; keep one set"
        )
    if row["place"] == OBJECTIVE and is_side and math.isinf(value):
        raise Fault(_INFINITE)
    if not math.isnan(earlier):
        if earlier != value and not further:
            raise Fault("the {section} value of row {word} is a duplicate; give it once")
    elif is_side:
        row["lower"] = value
    else:
        row["upper"] = value


@bare_kernel
def read_lines(
    text: Bytes,
    cursor: Cursor,
    words: Words,
    values: Floats,
    rows: Table,
    columns: Table,
    sets: Table,
    records: Records,
    stop: int,
) -> None:
    """Read the lines of `cursor[SECTION]` that start before `stop`."""
    section, following = cursor[SECTION], cursor[AT]
    named = rows if section < BOUNDS else columns
    while following < stop:
        cursor[AT] = following
        count, following = split(text, following, words)
        if cursor[FIXED]:
            count = join_fields(text, cursor[AT], words, count)
        # A $ where a name is due starts a comment.
        for place in range(3 if section == BOUNDS else 2, count):
            if (
                text[words[START, place]] == ord("$")
                and _find(named, text, words, place) == MISSING
            ):
                count = place
                break
        if count == 0:
            continue
        if section == ROWS:
            _row(text, cursor, words, count, rows)
            continue
        if section == BOUNDS:
            _bound(text, cursor, words, count, columns, sets)
            continue
        if section == COLUMNS and count > 2 and text[words[START, count - 1]] == ord("'"):
            begins = _spells(text, words, count - 1, _MARKERS[1])
            if _spells(text, words, count - 2, _MARKERS[0]):
                if not begins and not _spells(text, words, count - 1, _MARKERS[2]):
                    raise Fault("a marker is 'INTORG' or 'INTEND'; list ordered sets under SOS")
                cursor[MARKED] = INTEGER * begins
                continue

        # What is left is an owner, which a set may omit, and then pairs of a name and a value.
        first, in_set = count % 2, section in (RHS, RANGES)
        if count < 2 or not (first or in_set):
            raise Fault(_INCOMPLETE)
        for place in range(first, count, 2):
            cursor[WORD], words[NAMED, place] = place, _find(named, text, words, place)
            if words[NAMED, place] == MISSING:
                raise Fault("the name {word!r} is not listed under {listing}")
            cursor[WORD], values[place] = place + 1, _number(text, words, place + 1)
            if math.isnan(values[place]):
                raise Fault("{word!r} is not a number")
            if math.isinf(values[place]) and not in_set:
                raise Fault(_INFINITE)
        if in_set:
            further = _is_further_set(text, cursor, words, first - 1, sets)
            for place in range(first, count, 2):
                cursor[WORD] = place
                _side(cursor, rows[1], words[NAMED, place], values[place], further)
            continue

        cursor[WORD], column = 0, _find(columns, text, words, wide(0))
        if section != COLUMNS and column == MISSING:
            raise Fault("the name {word!r} is not listed under {listing}")
        if column == MISSING:
            column = add(columns, text, words[START, 0], words[END, 0])
            columns[1][column]["marks"] = cursor[MARKED]
        elif section == COLUMNS and column != columns[0][COUNT] - 1:
            raise Fault(
                "the column name {word!r} is a duplicate; keep each column's entries together, "
                "or rename one"
            )
        for place in range(1, count, 2):
            cursor[WORD], other, value = place, words[NAMED, place], values[place]
            entry, row = named[1][other], cursor[OWNER]
            if section == COLUMNS:
                if entry["marks"] >> _TYPE_BITS == column + 1:
                    raise Fault(
                        "the entry of column {first} in row {word} is a duplicate; give it once"
                    )
                entry["marks"] = (column + 1) << _TYPE_BITS | entry["marks"] % (1 << _TYPE_BITS)
                row, other = entry["place"], LINEAR
            else:
                entry["marks"] &= ~IDLE
                columns[1][column]["marks"] &= ~IDLE
                # All of these sections state ½xᵀQx, except that of a row with both triangles.
                halved = row == OBJECTIVE if section == SQUARE else other == column
                value *= 0.5 if halved else 1.0
            if row != DROPPED:
                write(records, cursor, row, column, other, value)
    cursor[AT] = following


@bare_kernel
def settle(rows: Entries, columns: Entries) -> int:
    """Work out the sides that only the whole file shows. Gives all the columns' marks together."""
    for index in range(len(rows)):
        row = rows[index]
        kind, width = row["marks"] % (1 << _TYPE_BITS), row["upper"]
        # Infinite sides and ranges must not cancel.
        side = 0.0 if math.isnan(row["lower"]) else min(max(row["lower"], -1e300), 1e300)
        if math.isnan(width):
            width = 0.0 if kind == _EQUAL else math.inf
        downward = kind == _LESS or (kind == _EQUAL and width < 0)
        row["lower"] = side - abs(width) if downward else side
        row["upper"] = side if downward else side + abs(width)
    seen = 0
    for index in range(len(columns)):
        column = columns[index]
        given = column["marks"] & (_HAS_LOWER | _HAS_UPPER)
        if given == _HAS_UPPER and -NO_BOUND < column["upper"] < 0:
            column["lower"] = -math.inf
            column["marks"] |= NEGATIVE_UPPER
        elif not given and column["marks"] & INTEGER:
            column["upper"] = 1.0
            column["marks"] |= UNBOUNDED_INTEGER
        seen |= column["marks"]
    return seen

"""One quick pass over an MPS file, which decides whether HiGHS can be trusted with it as it is.

HiGHS's fixed-format parser is three times as fast as its free one but checks next to nothing, and
both pass over much in silence. A file goes to them directly only if every line is plain: one
objective, one set of each kind, known names, ordinary numbers and nothing given twice.
"""

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Indices
from karush.expression.bare import bare_kernel, helper
from karush.readers.numbers import Integers

Bytes = NDArray[np.uint8]

IRREGULAR, FREE, FIXED, _TABLE_FULL = range(4)

_MIXER = 0x1E3779B97F4A7C15


def _hash_of(word: bytes) -> int:
    value = 0
    for byte in word:
        value = (value + byte) * _MIXER % 2**64
    return value - 2**64 * (value >= 2**63)


_ROWS, _COLUMNS, _RHS, _RANGES, _BOUNDS, _QUADOBJ, _ENDATA = range(7)
_SECTIONS = np.array(
    [_hash_of(name) for name in b"ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ ENDATA".split()]
)
_N, _E, _L, _G = (_hash_of(kind) for kind in b"N E L G".split())
_LO, _UP, _FX, _MI, _PL, _FR = (_hash_of(kind) for kind in b"LO UP FX MI PL FR".split())
# The free-format parser takes these, in any case, for a new section wherever they start a line.
_KEYWORDS = tuple(_hash_of(word) for word in b"NAME OBJSENSE QSECTION QCMATRIX CSECTION".split())
_LOWER, _UPPER = 1, 2
# Rows, columns and pairs of columns share one table of names; these keep them apart.
_AS_COLUMN, _AS_PAIR = 0x5BD1E9955BD1E995, 0x2545F4914F6CDD1D

# The six fields of a line, and where the fixed format starts each one.
_TYPE, _OWNER, _NAME, _VALUE, _SECOND_NAME, _SECOND_VALUE = range(6)
_STARTS = np.array([1, 4, 14, 24, 39, 49])
_LONGEST_FIXED_LINE = 120


# For each word of the current line: where it starts and ends, and its hash.
_START, _END, _HASH = range(3)
_TOO_MANY = 15


def survey(body: memoryview, *, by_columns: bool = False) -> tuple[int, int, int]:
    """The verdict on the text from ROWS on, and the number of columns and rows that were seen.

    `by_columns` takes each name to be its whole field in the fixed format, spaces and all.
    """
    text, size = np.frombuffer(body, np.uint8), 1 << min(max(len(body) // 28, 64).bit_length(), 22)
    while True:
        keys, marks = np.zeros(size, np.int64), np.zeros(size, np.int32)
        verdict, columns, rows = _survey(
            text, by_columns, np.zeros((3, _TOO_MANY + 1), np.int64), keys, marks
        )
        if verdict != _TABLE_FULL:
            return verdict, columns, rows
        size *= 4


@bare_kernel
def _survey(
    text: Bytes, by_columns: bool, words: Integers, keys: Integers, marks: Indices
) -> tuple[int, int, int]:
    """`keys` is a hash table of names, and `marks` says what each of them has been given."""
    section = -1
    # Not a literal 0, for which Numba would compile each helper a second time.
    columns = rows = pairs = objective = owner = end = len(text) * 0
    fixed, free, plain, spaced = True, not by_columns, True, False
    while plain and (fixed or free) and end < len(text):
        line = end
        end, count, spaces_only = _split(text, line, words)
        fixed = fixed and spaces_only and end - line <= _LONGEST_FIXED_LINE
        if count == 0 or text[line] == ord("*"):
            continue
        kind = words[_HASH, 0]
        if words[_START, 0] == line:
            previous, section, owner = section, section + 1, 0
            while section <= _ENDATA and _SECTIONS[section] != kind:
                section += 1
            plain = count == 1 and section <= _ENDATA and previous + 1 >= min(section, _RHS)
            fixed = fixed and not previous < _RHS < section
            continue
        if 4 * (rows + columns + pairs + 4) > 3 * len(keys):
            return _TABLE_FULL, columns, rows
        if by_columns:
            fields = _join_names(text, line, words, count)
            # Only a row with a space in its name proves that the file cannot be read as words.
            spaced = spaced or (section == _ROWS and fields < count)
            fixed, count = fixed and (spaced or fields == count), fields
            kind = words[_HASH, 0]

        # A line is a type or none, its owner (a row, column or set), and then names and values.
        typed = int(section in (_ROWS, _BOUNDS))
        in_set = _RHS <= section <= _BOUNDS
        unnamed = in_set and words[_START, typed] - line == _STARTS[_NAME]
        name, first = (1, typed) if unnamed else (words[_HASH, typed], typed + 1)
        layout = _layout(text, line, words, count, typed, first)
        plain = layout != IRREGULAR and (not in_set or owner in (0, name))
        fixed, free = fixed and layout == FIXED, free and not unnamed
        if free and name != owner:
            free = not _is_keyword(text, words[_START, 0], words[_END, 0])

        if section == _ROWS:
            plain = plain and count == 2 and _enter(keys, name)
            if kind == _N:
                plain, objective = plain and objective == 0, name
            else:
                plain, rows = plain and kind in (_E, _L, _G), rows + 1
        elif section == _COLUMNS:
            if name != owner:
                plain, columns = plain and _enter(keys, name ^ _AS_COLUMN), columns + 1
            plain = plain and _row_values(words, first, count, keys, marks, columns)
        elif section in (_RHS, _RANGES):
            if section == _RANGES:
                marks[_slot(keys, objective)] = -section
            plain = plain and _row_values(words, first, count, keys, marks, -section)
            # The free-format parser takes a set that is named like a row for that row.
            free = free and (name == owner or keys[_slot(keys, name)] == 0)
        elif section == _BOUNDS:
            plain = plain and _bound(text, words, first, count, keys, marks)
            free = free and (name == owner or keys[_slot(keys, name ^ _AS_COLUMN)] == 0)
        else:
            plain = plain and section == _QUADOBJ and _products(words, count, keys)
            pairs += count // 2
        owner = name
    if not (plain and section == _ENDATA and objective and columns and (fixed or free)):
        return IRREGULAR, columns, rows
    return FIXED if fixed else FREE, columns, rows


@helper
def _join_names(text: Bytes, line: int, words: Integers, count: int) -> int:
    """Make one word of those in each name's field, from the field's start, and count the rest."""
    kept = 0
    for place in range(count):
        start, end = words[_START, place], words[_END, place]
        for field in (_OWNER, _NAME, _SECOND_NAME):
            if 0 <= start - line - _STARTS[field] < 8 and text[start] != ord("$"):
                start = line + _STARTS[field]
        if kept and words[_START, kept - 1] == start:
            kept -= 1
        value = 0
        for at in range(start, end):
            value = _mix(value, text[at])
        words[_START, kept], words[_END, kept], words[_HASH, kept] = start, end, value
        kept += 1
    return kept if count < _TOO_MANY else count


@helper
def _layout(text: Bytes, line: int, words: Integers, count: int, typed: int, first: int) -> int:
    """FIXED if each word keeps to its field, and IRREGULAR if a value is not a number."""
    aligned = True
    for place in range(min(count, first + 4)):
        field = place - first + _NAME if place >= first else place + _OWNER - typed
        start, end = words[_START, place], words[_END, place]
        offset = start - line - _STARTS[field]
        if field in (_VALUE, _SECOND_VALUE):
            if not _is_number(text, start, end):
                return IRREGULAR
            # A value with all 17 digits runs on into the second name's field.
            spills = field == _VALUE and end - line > _STARTS[_SECOND_NAME]
            aligned = aligned and offset >= 0 and not spills
        elif field == _TYPE:
            aligned = aligned and offset + end - start <= 2
        else:
            aligned = aligned and offset == 0 and end - start <= 8 and text[start] != ord("'")
    return FIXED if aligned else FREE


@helper
def _row_values(
    words: Integers, first: int, count: int, keys: Integers, marks: Indices, stamp: int
) -> bool:
    """Whether a line gives values to known rows that have none yet under this stamp."""
    if count - first not in (2, 4):
        return False
    for place in range(first, count, 2):
        slot = _slot(keys, words[_HASH, place])
        if keys[slot] == 0 or marks[slot] == stamp:
            return False
        marks[slot] = stamp
    return True


@helper
def _bound(
    text: Bytes, words: Integers, first: int, count: int, keys: Integers, marks: Indices
) -> bool:
    """Whether a line sets sides of a known column that have not been set."""
    kind, slot = words[_HASH, 0], _slot(keys, words[_HASH, first] ^ _AS_COLUMN)
    sides = _LOWER * (kind in (_LO, _FX, _MI, _FR)) + _UPPER * (kind in (_UP, _FX, _PL, _FR))
    if count != first + 1 + (kind in (_LO, _UP, _FX)) or keys[slot] == 0 or marks[slot] & sides:
        return False
    # Solvers differ on what a negative upper bound does to the default lower one.
    if kind == _UP and text[words[_START, first + 1]] == ord("-") and not marks[slot]:
        return False
    marks[slot] |= sides
    return bool(sides)


@helper
def _products(words: Integers, count: int, keys: Integers) -> bool:
    """Whether a line gives values to new pairs of known columns."""
    if count not in (3, 5):
        return False
    column = _slot(keys, words[_HASH, 0] ^ _AS_COLUMN)
    for place in range(1, count, 2):
        other = _slot(keys, words[_HASH, place] ^ _AS_COLUMN)
        pair = _mix(min(column, other) << 32, max(column, other)) ^ _AS_PAIR
        if keys[column] == 0 or keys[other] == 0 or not _enter(keys, pair):
            return False
    return True


@helper
def _split(text: Bytes, line: int, words: Integers) -> tuple[int, int, bool]:
    """Find the words of a line. Gives the next line's start, their count (too many after a
    control character), and whether the line is ASCII with nothing but spaces between them."""
    # Unsigned positions spare each byte the test for a negative index.
    at, size, one = np.uint64(line), np.uint64(len(text)), np.uint64(1)
    count, spaces_only = 0, True
    while at < size and text[at] != ord("\n"):
        if text[at] == ord(" "):
            at += one
        elif text[at] > ord(" "):
            words[_START, count], value, bits = at, 0, 0
            while at < size and text[at] > ord(" "):
                value, bits = _mix(value, text[at]), bits | text[at]
                at += one
            words[_END, count], words[_HASH, count] = at, value
            count, spaces_only = min(count + 1, _TOO_MANY), spaces_only and bits < 128
        else:
            if text[at] == ord("\t"):
                spaces_only = False
            elif text[at] != ord("\r") or (at + one < size and text[at + one] != ord("\n")):
                count = _TOO_MANY
            at += one
    return int(np.int64(at)) + 1, count, spaces_only


@helper
def _is_keyword(text: Bytes, first: int, end: int) -> bool:
    value = 0
    for at in range(first, end):
        value = _mix(value, text[at] & ~32)
    return value in _KEYWORDS


@helper
def _is_number(text: Bytes, first: int, end: int) -> bool:
    """Whether a word is a decimal number of ordinary length."""
    digits = points = exponent_at = 0
    for at in range(first, end):
        byte = text[at]
        if ord("0") <= byte <= ord("9"):
            digits += 1
        elif byte == ord(".") and not exponent_at:
            points += 1
        elif byte | 32 == ord("e") and digits and not exponent_at:
            exponent_at, digits = at + 1, 0
        elif (byte != ord("-") and byte != ord("+")) or (at != first and at != exponent_at):
            return False
    return points <= 1 and 0 < digits <= (3 if exponent_at else 100)


@helper
def _mix(value: int, more: int) -> int:
    """One step of the hash. Unsigned, since the compiler assumes that signed numbers never wrap."""
    return int(np.int64((np.uint64(value) + np.uint64(more)) * np.uint64(_MIXER)))


@helper
def _slot(keys: Integers, key: int) -> int:
    """Where a key is in the table, or the empty place where it would go."""
    slot = (_mix(key, key >> 29) >> 32) & (len(keys) - 1)
    while keys[slot] != 0 and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    return slot


@helper
def _enter(keys: Integers, key: int) -> bool:
    """Add a key to the table, and say whether it is new."""
    slot = _slot(keys, key)
    new = keys[slot] == 0
    keys[slot] = key
    return bool(new)

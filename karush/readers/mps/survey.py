"""One quick pass over an MPS file, which decides whether HiGHS can be trusted with it as it is.

HiGHS's fixed-format parser is three times as fast as its free one but checks next to nothing, and
both pass over much in silence. A file goes to them directly only if every line is plain: one
objective, one set of each kind, known names, ordinary numbers and nothing given twice.
"""

import numpy as np
from numpy.typing import NDArray

from karush.arrays import Indices, kernel
from karush.readers.numbers import Integers

Bytes = NDArray[np.uint8]

IRREGULAR, FREE, FIXED = range(3)

_MIXER = 0x100000001B3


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
_LOWER, _UPPER = 1, 2
# Rows, columns and pairs of columns share one table of names; these keep them apart.
_AS_COLUMN, _AS_PAIR = 0x5BD1E9955BD1E995, 0x2545F4914F6CDD1D

# The six fields of a line, and where the fixed format starts each one.
_TYPE, _OWNER, _NAME, _VALUE, _SECOND_NAME, _SECOND_VALUE = range(6)
_STARTS = np.array([1, 4, 14, 24, 39, 49])
_LONGEST_FIXED_LINE = 120


def survey(body: memoryview, lines: int) -> tuple[int, int, int]:
    """The verdict on the text from ROWS on, and the number of columns and rows that were seen."""
    size = 1 << min((2 * lines + 16).bit_length(), 26)
    return _survey(
        np.frombuffer(body, np.uint8), np.zeros(size, np.int64), np.zeros(size, np.int32)
    )


@kernel
def _survey(text: Bytes, keys: Integers, marks: Indices) -> tuple[int, int, int]:
    starts, ends, hashes = np.zeros(8, np.int64), np.zeros(8, np.int64), np.zeros(8, np.int64)
    section = -1
    columns = rows = pairs = objective = owner = end = 0
    fixed = free = True
    while end < len(text):
        line = end
        end, count, spaces_only = _split(text, line, starts, ends, hashes)
        fixed = fixed and spaces_only and end - line <= _LONGEST_FIXED_LINE
        if count == 0 or text[line] == ord("*"):
            continue
        if starts[0] == line:
            previous, owner = section, 0
            section += 1
            while section <= _ENDATA and _SECTIONS[section] != hashes[0]:
                section += 1
            if count > 1 or section > _ENDATA or previous + 1 < min(section, _RHS):
                return IRREGULAR, columns, rows
            fixed = fixed and not previous < _RHS < section
            continue

        # The field that the first word fills, and the first word after the owner's name.
        first = _TYPE if section in (_ROWS, _BOUNDS) else _OWNER
        word = 2 - first
        unnamed = _RHS <= section <= _BOUNDS and starts[min(word, count) - 1] - line == 14
        name = 0 if unnamed else hashes[word - 1]
        if unnamed:
            free, word = False, word - 1
        for place in range(min(count, 6)):
            field = min(first + place + (unnamed and place >= word), _SECOND_VALUE)
            offset, length = starts[place] - line - _STARTS[field], ends[place] - starts[place]
            if field in (_VALUE, _SECOND_VALUE):
                fixed = fixed and offset >= 0
                if not _is_number(text, starts[place], ends[place]):
                    return IRREGULAR, columns, rows
            elif field == _TYPE:
                fixed = fixed and offset + length <= 2
            else:
                fixed = fixed and offset == 0 and length <= 8 and text[starts[place]] != ord("'")

        plain = 2 * (rows + columns + pairs + 2) < len(keys)
        if section == _ROWS:
            plain = plain and count == 2 and _enter(keys, name)
            if hashes[0] == _N:
                plain, objective = plain and objective == 0, name
            else:
                plain, rows = plain and hashes[0] in (_E, _L, _G), rows + 1
        elif section <= _RANGES:
            if section == _COLUMNS and name != owner:
                plain, columns = plain and _enter(keys, name ^ _AS_COLUMN), columns + 1
            elif section != _COLUMNS:
                plain = plain and owner in (0, name + 1)
                free, name = free and keys[_slot(keys, name)] == 0, name + 1
            owner, stamp = name, columns if section == _COLUMNS else -section
            plain = plain and count - word in (2, 4)
            for place in range(word, min(count, 6), 2):
                slot = _slot(keys, hashes[place])
                plain = plain and keys[slot] != 0 and marks[slot] != stamp
                plain = plain and not (section == _RANGES and hashes[place] == objective)
                marks[slot] = stamp
        elif section == _BOUNDS:
            kind, slot = hashes[0], _slot(keys, hashes[word] ^ _AS_COLUMN)
            sides = _LOWER * (kind in (_LO, _FX, _MI, _FR)) + _UPPER * (
                kind in (_UP, _FX, _PL, _FR)
            )
            valued = kind in (_LO, _UP, _FX)
            plain = plain and count == word + 1 + valued and owner in (0, name + 1)
            plain = plain and keys[slot] != 0 and sides > 0 and not marks[slot] & sides
            # Readers differ on what a negative upper bound does to the default lower one.
            if kind == _UP and text[starts[word + 1]] == ord("-") and not marks[slot]:
                plain = False
            free = free and keys[_slot(keys, name ^ _AS_COLUMN)] == 0
            marks[slot], owner = marks[slot] | sides, name + 1
        else:
            plain = plain and section == _QUADOBJ and count in (3, 5)
            column = _slot(keys, name ^ _AS_COLUMN)
            for place in range(1, min(count, 5), 2):
                other = _slot(keys, hashes[place] ^ _AS_COLUMN)
                pair = (min(column, other) << 32 | max(column, other)) * _MIXER ^ _AS_PAIR
                plain = plain and keys[column] != 0 and keys[other] != 0 and _enter(keys, pair)
                pairs += 1
        if not plain:
            return IRREGULAR, columns, rows
    if section != _ENDATA or objective == 0 or columns == 0 or not (fixed or free):
        return IRREGULAR, columns, rows
    return FIXED if fixed else FREE, columns, rows


@kernel
def _split(
    text: Bytes, at: int, starts: Integers, ends: Integers, hashes: Integers
) -> tuple[int, int, bool]:
    """Find the words of a line. Gives the next line's start, their count (7 for too many or for a
    control character), and whether the line is ASCII with nothing but spaces between them."""
    count, spaces_only, size = 0, True, len(text)
    while at < size and text[at] != ord("\n"):
        if text[at] == ord(" "):
            at += 1
        elif text[at] > ord(" "):
            starts[count], value, bits = at, 0, 0
            while at < size and text[at] > ord(" "):
                value, bits = (value + text[at]) * _MIXER, bits | text[at]
                at += 1
            ends[count], hashes[count] = at, value
            count, spaces_only = min(count + 1, 7), spaces_only and bits < 128
        else:
            if text[at] == ord("\t"):
                spaces_only = False
            elif text[at] != ord("\r") or (at + 1 < size and text[at + 1] != ord("\n")):
                count = 7
            at += 1
    return at + 1, count, spaces_only


@kernel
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


@kernel
def _slot(keys: Integers, key: int) -> int:
    """Where a key is in the table, or the empty place where it would go."""
    slot = ((key ^ key >> 29) * _AS_PAIR >> 32) & (len(keys) - 1)
    while keys[slot] != 0 and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    return slot


@kernel
def _enter(keys: Integers, key: int) -> bool:
    """Add a key to the table, and say whether it is new."""
    slot = _slot(keys, key)
    new = keys[slot] == 0
    keys[slot] = key
    return bool(new)

"""Reads the names, numbers and signs of an LP file, inside kernels.

The text is one section without its comments. The cursor rests on the next token, and past the
last one `here` gives a line break.
"""

import math

import numpy as np

from karush.expression.bare import helper, inlined, wide
from karush.readers.draft.tables import AT, IDLE, MISSING, OWN_FIELDS, Table, add, find
from karush.readers.scanning import (
    LETTER_E,
    MINUS,
    NEWLINE,
    NINE,
    PLUS,
    POINT,
    RETURN,
    SPACE,
    TAB,
    ZERO,
    Bytes,
    Cursor,
    Fault,
    peek,
    scan_number,
)

# The cursor's fields: whether the token starts a line, whether a hyphen joins a name, whether a
# name in this row left a ( open, the number of ordered sets, and whether constants were moved.
NEW_LINE, JOINS, OPENED, SETS, MOVED = range(OWN_FIELDS, OWN_FIELDS + 5)
# A comparison says which sides it gives to what stands on its left.
AT_LEAST, AT_MOST, EQUAL = 1, 2, 3

NOT_LETTERS = b"\\:+-*^<>=[]\x7f"
_LETTERS = np.array([byte > SPACE and byte not in NOT_LETTERS for byte in range(256)])
_LONGEST_SUBSCRIPT = 255
PARENTHESES = "parentheses do not group terms in an LP file; multiply them out"


class Hyphen(Exception):
    """A name runs on past a hyphen, which only the whole file can explain."""


@inlined
def here(text: Bytes, cursor: Cursor) -> int:
    return peek(text, cursor[AT])


@helper
def move(text: Bytes, cursor: Cursor, at: int) -> None:
    """Go to the first token from a place on."""
    new_line = False
    while at < len(text) and (peek(text, at) == SPACE or TAB <= peek(text, at) <= RETURN):
        new_line |= peek(text, at) == NEWLINE
        at += 1
    cursor[AT], cursor[NEW_LINE] = at, new_line or at >= len(text)


@inlined
def take(text: Bytes, cursor: Cursor, byte: int) -> bool:
    """Pass the next token if it is this sign."""
    found = here(text, cursor) == byte
    if found:
        move(text, cursor, cursor[AT] + 1)
    return found


@inlined
def is_letter(text: Bytes, at: int) -> bool:
    return bool(_LETTERS[peek(text, at)])


@inlined
def at_digits(text: Bytes, cursor: Cursor) -> bool:
    return ZERO <= peek(text, cursor[AT] + (here(text, cursor) == POINT)) <= NINE


@inlined
def at_name(text: Bytes, cursor: Cursor) -> bool:
    letter = is_letter(text, cursor[AT]) and here(text, cursor) != ord("/")
    return letter and not at_digits(text, cursor)


@helper
def name_end(text: Bytes, start: int, joins: int) -> tuple[int, int]:
    """Where a name ends, and by how many its ( outnumber its ). A subscript may hold any sign."""
    at, unclosed = start, 0
    while True:
        byte = peek(text, at)
        if byte in (ord("["), ord("(")) and at > start and peek(text, start) != ord("("):
            end, depth, closer = at + 1, 1, ord("]") if byte == ord("[") else ord(")")
            while depth and peek(text, end) > SPACE and end - at < _LONGEST_SUBSCRIPT:
                depth += int(peek(text, end) == byte) - int(peek(text, end) == closer)
                end += 1
            if not depth:
                at = end
                continue
        if not (
            _LETTERS[byte] or (byte == MINUS and joins and at > start and is_letter(text, at + 1))
        ):
            return at, unclosed
        unclosed += int(byte == ord("(")) - int(byte == ord(")"))
        at += 1


@helper
def read_variable(text: Bytes, cursor: Cursor, columns: Table, used: int) -> int:
    start = cursor[AT]
    if not at_name(text, cursor) or here(text, cursor) == ord(","):
        raise Fault("expected a variable, found {found}")
    end, unclosed = name_end(text, start, cursor[JOINS])
    if peek(text, end) == MINUS and is_letter(text, end + 1):
        raise Hyphen
    if unclosed < 0 and cursor[OPENED] and used:
        raise Fault(PARENTHESES)
    cursor[OPENED] |= unclosed > 0
    index = find(columns, text, start, end)
    if index == MISSING:
        index = add(columns, text, start, end)
        columns[1][index]["marks"] = IDLE
    if used:
        columns[1][index]["marks"] &= ~IDLE
    move(text, cursor, end)
    return index


@helper
def read_signs(text: Bytes, cursor: Cursor) -> float:
    """The product of a run of signs, or 0 if there is none."""
    sign = 0.0
    while here(text, cursor) == PLUS or here(text, cursor) == MINUS:
        sign = -1.0 if (sign < 0) != (here(text, cursor) == MINUS) else 1.0
        move(text, cursor, cursor[AT] + 1)
    return sign


@helper
def read_number(text: Bytes, cursor: Cursor) -> float:
    """A number with any signs, or an infinity. Otherwise NaN, and the cursor stays."""
    start, new_line = cursor[AT], cursor[NEW_LINE]
    sign = read_signs(text, cursor)
    value, end = scan_number(text, cursor[AT], wide(LETTER_E))
    word_goes_on = is_letter(text, end) or peek(text, end) == ord("[")
    if end == cursor[AT] or (word_goes_on and not at_digits(text, cursor)):
        cursor[AT], cursor[NEW_LINE] = start, new_line
        return math.nan
    move(text, cursor, end)
    return -value if sign < 0 else value


@helper
def read_comparison(text: Bytes, cursor: Cursor) -> int:
    """One of < <= =< > >= => = ==, or 0."""
    first, second = here(text, cursor), peek(text, cursor[AT] + 1)
    if not ord("<") <= first <= ord(">"):
        return 0
    double = second == ord("=") or (first == ord("=") and ord("<") <= second <= ord(">"))
    move(text, cursor, cursor[AT] + 1 + double)
    sign = second if double and first == ord("=") else first
    return AT_MOST if sign == ord("<") else AT_LEAST if sign == ord(">") else EQUAL

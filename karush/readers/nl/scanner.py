"""Reads the letters and numbers of an .nl file, text or binary, inside kernels.

A *cursor* is a small integer array with the fields below. In a text file it rests on the first
token of a line once `end_line` has been called.
"""

import math

import numpy as np

from karush.expression.bare import helper, inlined, wide
from karush.readers.scanning import (
    LETTER_D,
    NEWLINE,
    NINE,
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

POSITION, ENCODING, TOKEN, FOUND, EXPECTED, ROOM, NODES = range(7)
CURSOR_FIELDS = 7
TEXT, LITTLE_ENDIAN, BIG_ENDIAN = range(3)

COMMENT = ord("#")
LARGEST_INTEGER = 2**31 - 1
CUT_SHORT = "The file ends too early: it may have been cut short"


@inlined
def _token_start(data: Bytes, cursor: Cursor) -> int:
    at = cursor[POSITION]
    while peek(data, at) == SPACE or peek(data, at) == TAB:
        at += 1
    cursor[TOKEN] = at
    if at >= len(data):
        raise Fault(CUT_SHORT)
    return int(at)


@helper
def at_line_end(data: Bytes, cursor: Cursor) -> bool:
    while peek(data, cursor[POSITION]) == SPACE or peek(data, cursor[POSITION]) == TAB:
        cursor[POSITION] += 1
    byte = peek(data, cursor[POSITION])
    return byte in (NEWLINE, RETURN, COMMENT)


@inlined
def end_line(data: Bytes, cursor: Cursor) -> None:
    """Pass the end of a text line, and any comments and blank lines."""
    if cursor[ENCODING] != TEXT:
        return
    at, ended, in_comment = cursor[POSITION], False, False
    while at < len(data):
        byte = peek(data, at)
        if byte in (NEWLINE, RETURN):
            ended, in_comment = True, False
        elif byte == COMMENT:
            in_comment = True
        elif not in_comment and byte != SPACE and byte != TAB:
            if ended:
                break
            raise Fault("There is more on the line than expected")
        at += 1
    cursor[POSITION] = at


@helper
def read_bits(data: Bytes, cursor: Cursor, size: int) -> int:
    """A signed integer of so many bytes."""
    at = cursor[TOKEN] = cursor[POSITION]
    if at + size > len(data):
        raise Fault(CUT_SHORT)
    cursor[POSITION], bits = at + size, 0
    for place in range(size):
        offset = place if cursor[ENCODING] == BIG_ENDIAN else size - 1 - place
        bits = bits << 8 | peek(data, at + offset)
    spare = 64 - 8 * size
    return bits << spare >> spare


@inlined
def read_letter(data: Bytes, cursor: Cursor) -> int:
    at = cursor[TOKEN] = cursor[POSITION]
    if at >= len(data):
        raise Fault(CUT_SHORT)
    cursor[POSITION] = at + 1
    return peek(data, at)


@inlined
def read_index(data: Bytes, cursor: Cursor, stop: int) -> int:
    """A whole number below `stop`."""
    if cursor[ENCODING] != TEXT:
        value = read_bits(data, cursor, wide(4))
    else:
        at, value = _token_start(data, cursor), 0
        while ZERO <= peek(data, at) <= NINE:
            value, at = 10 * value + peek(data, at) - ZERO, at + 1
            if value > 10**17:
                raise Fault("A count or an index is absurdly large")
        if at == cursor[TOKEN] or (peek(data, at) > SPACE and peek(data, at) != COMMENT):
            raise Fault("Expected a whole number, 0 or more")
        cursor[POSITION] = at
    if not 0 <= value < stop:
        cursor[FOUND], cursor[EXPECTED] = value, stop
        raise Fault("The index or count {found} is out of range: it must be below {expected}")
    return value


@helper
def read_real(data: Bytes, cursor: Cursor) -> float:
    """A number, which may be infinite but not NaN."""
    if cursor[ENCODING] != TEXT:
        value = float(np.int64(read_bits(data, cursor, wide(8))).view(np.float64))
        if math.isnan(value):
            raise Fault("Expected a number, not NaN")
        return value
    start = _token_start(data, cursor)
    value, at = scan_number(data, start, wide(LETTER_D))
    if at == start or (peek(data, at) > SPACE and peek(data, at) != COMMENT):
        raise Fault("Expected a number")
    cursor[POSITION] = at
    return value


@helper
def skip_word(data: Bytes, cursor: Cursor) -> None:
    """Pass a name, leaving the token field at its start."""
    if cursor[ENCODING] == TEXT:
        at = _token_start(data, cursor)
        while peek(data, at) > SPACE and peek(data, at) != COMMENT:
            at += 1
    else:
        length = read_index(data, cursor, wide(LARGEST_INTEGER))
        at = cursor[POSITION] + length
        if at > len(data):
            raise Fault(CUT_SHORT)
        cursor[TOKEN] = cursor[POSITION]
    cursor[POSITION] = at

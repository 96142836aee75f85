"""Reads the letters and numbers of an .nl file, text or binary, inside kernels.

A *cursor* is a small integer array with the fields below. In a text file it rests on the first
token of a line once `end_line` has been called.
"""

import math

import numpy as np
from numpy.typing import NDArray

from karush.expression.bare import helper, inlined, wide

Bytes = NDArray[np.uint8]
Cursor = NDArray[np.int64]

POSITION, ENCODING, TOKEN, FOUND, EXPECTED, ROOM, NODES = range(7)
CURSOR_FIELDS = 7
TEXT, LITTLE_ENDIAN, BIG_ENDIAN = range(3)

SPACE, TAB, NEWLINE, RETURN, COMMENT, PLUS, MINUS, POINT, ZERO, NINE = b" \t\n\r#+-.09"
LOWER_CASE = 0x20
INFINITY = np.frombuffer(b"infinity", np.uint8).copy()
LETTER_D, LETTER_E = b"de"
LARGEST_INTEGER = 2**31 - 1
CUT_SHORT = "The file ends too early: it may have been cut short"


class Fault(Exception):
    """Raised in a kernel. The cursor says where, and fills in `{found}` and `{expected}`."""


def _power_of_ten(power: int) -> tuple[float, float, int]:
    """10^power as (high + low)·2^shift, to 106 bits."""
    shift = math.floor(power * math.log2(10)) - 120
    scaled = (10 ** max(power, 0) << max(-shift, 0)) // (10 ** max(-power, 0) << max(shift, 0))
    return float(scaled), float(scaled - int(float(scaled))), shift


LEAST_POWER, GREATEST_POWER = -345, 310
POWERS = np.array([_power_of_ten(power) for power in range(LEAST_POWER, GREATEST_POWER + 1)])
EXACT_POWERS = np.array([float(10**power) for power in range(23)])


@inlined
def _peek(data: Bytes, at: int) -> int:
    return int(data[np.uint64(at)]) if at < len(data) else NEWLINE


@inlined
def _token_start(data: Bytes, cursor: Cursor) -> int:
    at = cursor[POSITION]
    while _peek(data, at) == SPACE or _peek(data, at) == TAB:
        at += 1
    cursor[TOKEN] = at
    if at >= len(data):
        raise Fault(CUT_SHORT)
    return int(at)


@helper
def at_line_end(data: Bytes, cursor: Cursor) -> bool:
    while _peek(data, cursor[POSITION]) == SPACE or _peek(data, cursor[POSITION]) == TAB:
        cursor[POSITION] += 1
    byte = _peek(data, cursor[POSITION])
    return byte in (NEWLINE, RETURN, COMMENT)


@inlined
def end_line(data: Bytes, cursor: Cursor) -> None:
    """Pass the end of a text line, and any comments and blank lines."""
    if cursor[ENCODING] != TEXT:
        return
    at, ended, in_comment = cursor[POSITION], False, False
    while at < len(data):
        byte = _peek(data, at)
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
        bits = bits << 8 | _peek(data, at + offset)
    spare = 64 - 8 * size
    return bits << spare >> spare


@inlined
def read_letter(data: Bytes, cursor: Cursor) -> int:
    at = cursor[TOKEN] = cursor[POSITION]
    if at >= len(data):
        raise Fault(CUT_SHORT)
    cursor[POSITION] = at + 1
    return _peek(data, at)


@inlined
def read_index(data: Bytes, cursor: Cursor, stop: int) -> int:
    """A whole number below `stop`."""
    if cursor[ENCODING] != TEXT:
        value = read_bits(data, cursor, wide(4))
    else:
        at, value = _token_start(data, cursor), 0
        while ZERO <= _peek(data, at) <= NINE:
            value, at = 10 * value + _peek(data, at) - ZERO, at + 1
            if value > 10**17:
                raise Fault("A count or an index is absurdly large")
        if at == cursor[TOKEN] or (_peek(data, at) > SPACE and _peek(data, at) != COMMENT):
            raise Fault("Expected a whole number, 0 or more")
        cursor[POSITION] = at
    if not 0 <= value < stop:
        cursor[FOUND], cursor[EXPECTED] = value, stop
        raise Fault("The index or count {found} is out of range: it must be below {expected}")
    return value


@helper
def _halves(value: float) -> tuple[float, float]:
    """Two parts whose products are exact (Veltkamp's splitting)."""
    spread = value * (2.0**27 + 1)
    high = spread - (spread - value)
    return high, value - high


@helper
def _scaled(digits: int, tail: float, power: int) -> float:
    """(digits + tail)·10^power, rounded once, from a product in twice the precision."""
    if digits == 0 or power < LEAST_POWER:
        return 0.0
    if digits < 2**53 and abs(power) < len(EXACT_POWERS):
        return float(digits * EXACT_POWERS[power] if power >= 0 else digits / EXACT_POWERS[-power])
    row = min(power, GREATEST_POWER) - LEAST_POWER
    a, b = float(digits), POWERS[row, 0]
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    error = a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low
    error += a * POWERS[row, 1] + (digits - int(a) + tail) * b
    return math.ldexp(a * b + error, int(POWERS[row, 2]))


@helper
def read_real(data: Bytes, cursor: Cursor) -> float:
    """A number, which may be infinite but not NaN."""
    if cursor[ENCODING] != TEXT:
        value = float(np.int64(read_bits(data, cursor, wide(8))).view(np.float64))
        if math.isnan(value):
            raise Fault("Expected a number, not NaN")
        return value
    at = _token_start(data, cursor)
    sign = -1.0 if _peek(data, at) == MINUS else 1.0
    at += _peek(data, at) == MINUS or _peek(data, at) == PLUS
    digits, tail, unit, power = wide(0), 0.0, 1.0, wide(0)
    after_point = valid = False
    while True:
        byte = _peek(data, at)
        if ZERO <= byte <= NINE:
            valid = True
            if digits < 10**17:
                digits, power = 10 * digits + (byte - ZERO), power - after_point
            else:
                unit /= 10
                tail, power = tail + unit * (byte - ZERO), power + (not after_point)
        elif byte == POINT and not after_point:
            after_point = True
        else:
            break
        at += 1
    if valid and LETTER_D <= byte | LOWER_CASE <= LETTER_E:
        direction = -1 if _peek(data, at + 1) == MINUS else 1
        at += 1 + (direction < 0 or _peek(data, at + 1) == PLUS)
        exponent, valid = 0, False
        while ZERO <= _peek(data, at) <= NINE:
            exponent, valid = min(10 * exponent + _peek(data, at) - ZERO, 10**12), True
            at += 1
        power += direction * exponent
    elif not valid and not after_point:
        matched = 0
        while matched < len(INFINITY) and _peek(data, at) | LOWER_CASE == INFINITY[matched]:
            matched, at = matched + 1, at + 1
        valid = matched == 3 or matched == len(INFINITY)
        digits, power = 1, GREATEST_POWER
    if not valid or (_peek(data, at) > SPACE and _peek(data, at) != COMMENT):
        raise Fault("Expected a number")
    cursor[POSITION] = at
    return sign * _scaled(digits, tail, power)


@helper
def skip_word(data: Bytes, cursor: Cursor) -> None:
    """Pass a name, leaving the token field at its start."""
    if cursor[ENCODING] == TEXT:
        at = _token_start(data, cursor)
        while _peek(data, at) > SPACE and _peek(data, at) != COMMENT:
            at += 1
    else:
        length = read_index(data, cursor, wide(LARGEST_INTEGER))
        at = cursor[POSITION] + length
        if at > len(data):
            raise Fault(CUT_SHORT)
        cursor[TOKEN] = cursor[POSITION]
    cursor[POSITION] = at

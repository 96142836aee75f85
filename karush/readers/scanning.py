"""Reads bytes and decimal numbers inside the kernels of the file readers."""

import math

import numpy as np
from numpy.typing import NDArray

from karush.expression.bare import helper, inlined, wide

Bytes = NDArray[np.uint8]
# A small integer array, in which a reader's kernels keep their place and their counts.
Cursor = NDArray[np.int64]

SPACE, TAB, NEWLINE, RETURN, PLUS, MINUS, POINT, ZERO, NINE = b" \t\n\r+-.09"
LOWER_CASE = 0x20
INFINITY = np.frombuffer(b"infinity", np.uint8).copy()
LETTER_D, LETTER_E = b"de"


class Fault(Exception):
    """Raised in a kernel. The cursor says where, and fills in the braces of the message."""


def _power_of_ten(power: int) -> tuple[float, float, int]:
    """10^power as (high + low)·2^shift, to 106 bits."""
    shift = math.floor(power * math.log2(10)) - 120
    scaled = (10 ** max(power, 0) << max(-shift, 0)) // (10 ** max(-power, 0) << max(shift, 0))
    return float(scaled), float(scaled - int(float(scaled))), shift


LEAST_POWER, GREATEST_POWER = -345, 310
POWERS = np.array([_power_of_ten(power) for power in range(LEAST_POWER, GREATEST_POWER + 1)])
EXACT_POWERS = np.array([float(10**power) for power in range(23)])


@inlined
def peek(data: Bytes, at: int) -> int:
    return int(data[np.uint64(at)]) if at < len(data) else NEWLINE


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
def scan_number(data: Bytes, start: int, exponent_letter: int) -> tuple[float, int]:
    """The number or infinity at a place, and its end, which is its start if there is none.

    An exponent starts with E, or with `exponent_letter`.
    """
    at = start
    sign = -1.0 if peek(data, at) == MINUS else 1.0
    at += peek(data, at) == MINUS or peek(data, at) == PLUS
    digits, tail, unit, power = wide(0), 0.0, 1.0, wide(0)
    after_point = valid = False
    while True:
        byte = peek(data, at)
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
    if valid and exponent_letter <= byte | LOWER_CASE <= LETTER_E:
        direction = -1 if peek(data, at + 1) == MINUS else 1
        exponent, ahead = 0, at + 1 + (direction < 0 or peek(data, at + 1) == PLUS)
        while ZERO <= peek(data, ahead) <= NINE:
            exponent = min(10 * exponent + peek(data, ahead) - ZERO, 10**12)
            at = ahead = ahead + 1
        power += direction * exponent
    elif not valid and not after_point:
        matched = 0
        while matched < len(INFINITY) and peek(data, at) | LOWER_CASE == INFINITY[matched]:
            matched, at = matched + 1, at + 1
        valid = matched == 3 or matched == len(INFINITY)
        digits, power = 1, GREATEST_POWER
    return sign * _scaled(digits, tail, power), at if valid else start

"""The values and derivatives that are too long to stand in the table of operators."""

import math
from typing import NamedTuple

from karush.expression.bare import helper

# Powers up to this one are multiplied out, which is several times faster than `pow`.
SMALL_POWER = 8
# For 1 < p < 2 the curvature of a^p is infinite at 0, where a solver can do nothing with it. The
# curvature this near to 0 stands in: finite, large, and of the right sign.
NEAR_ZERO = 1e-16

Unary = tuple[float, float, float]  # f, f′ and f″


class Binary(NamedTuple):
    """f(a, b) and its derivatives."""

    value: float
    by_a: float
    by_b: float
    by_ab: float
    by_bb: float
    by_aa: float


@helper
def fixed_power(a: float, p: float) -> Unary:
    if 2 <= p <= SMALL_POWER and p == int(p):
        rest = 1.0
        for _ in range(int(p) - 2):
            rest *= a
        return rest * a * a, p * rest * a, p * (p - 1) * rest
    if p == 0 or p == 1:
        return (a if p == 1 else 1.0), p, 0.0
    value = a**p
    if 1e-300 < abs(value) < 1e300:
        slope = p * value / a
        return value, slope, (p - 1) * slope / a
    base = NEAR_ZERO if a == 0 and p > 1 and p < 2 else a
    return value, p * a ** (p - 1), p * (p - 1) * base ** (p - 2)


@helper
def power(a: float, b: float) -> Binary:
    value, slope, bend = fixed_power(a, b)
    if a <= 0:  # The exponent cannot move here, or moves nothing.
        return Binary(value, slope, 0.0, 0.0, 0.0, bend)
    log = math.log(a)
    return Binary(value, slope, value * log, value / a + slope * log, value * log * log, bend)


@helper
def signed_power(a: float, b: float) -> Binary:
    f, sign = power(abs(a), b), -1.0 if a < 0 else 1.0
    value = sign * f.value if a != 0 else 0.0
    return Binary(value, f.by_a, sign * f.by_b, f.by_ab, sign * f.by_bb, sign * f.by_aa)


@helper
def quotient(a: float, b: float) -> Binary:
    value, inverse = a / b, 1 / b
    square = inverse * inverse
    return Binary(value, inverse, -value * inverse, -square, 2 * value * square, 0.0)


@helper
def angle(a: float, b: float) -> Binary:
    inverse = 1 / (a * a + b * b)
    by_a, by_b = b * inverse, -a * inverse
    bend = 2 * by_a * by_b
    return Binary(math.atan2(a, b), by_a, by_b, by_b * by_b - by_a * by_a, -bend, bend)


@helper
def huber(a: float, b: float) -> Binary:
    if abs(a) <= b:
        return Binary(0.5 * a * a, a, 0.0, 0.0, 0.0, 1.0)
    sign = -1.0 if a < 0 else 1.0
    return Binary(b * (abs(a) - 0.5 * b), sign * b, abs(a) - b, sign, -1.0, 0.0)


@helper
def sigmoid(a: float) -> float:
    small = math.exp(-abs(a))
    return (1.0 if a >= 0 else small) / (1 + small)


@helper
def softplus(a: float) -> float:
    return math.log1p(math.exp(-abs(a))) + max(a, 0.0)


@helper
def xlogx(a: float) -> float:
    return a * math.log(a) if a != 0 else 0.0

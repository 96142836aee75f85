"""Each operator's value and derivatives, and the forward sweep that applies them."""

import math

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.expression.bare import bare_kernel, helper
from karush.expression.operators import CURVATURES, Operator

# Powers up to this one are multiplied out, which is several times faster than `pow`.
SMALL_POWER = 8
# For 1 < p < 2 the curvature of a^p is infinite at 0, where a solver can do nothing with it. The
# curvature this near to 0 stands in: finite, large, and of the right sign.
NEAR_ZERO = 1e-16


@helper
def _power(a: float, p: float) -> tuple[float, float, float]:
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
def _unary(operator: int, a: float, constant: float) -> tuple[float, float, float]:
    """f, f′ and f″."""
    if operator == Operator.FIXED_POWER:
        return _power(a, constant)
    if operator == Operator.SIN or operator == Operator.COS:
        sine, cosine = math.sin(a), math.cos(a)
        return (sine, cosine, -sine) if operator == Operator.SIN else (cosine, -sine, -cosine)
    if operator == Operator.EXP:
        value = math.exp(a)
        return value, value, value
    if operator == Operator.SQRT:
        value = math.sqrt(a)
        return value, 0.5 / value, -0.25 / (value * a)
    if operator == Operator.LOG:
        return math.log(a), 1 / a, -1 / (a * a)
    if operator == Operator.LOG10:
        slope = 1 / (a * math.log(10.0))
        return math.log10(a), slope, -slope / a
    if operator == Operator.TAN:
        value = math.tan(a)
        slope = 1 + value * value
        return value, slope, 2 * value * slope
    if operator == Operator.ASIN or operator == Operator.ACOS:
        sign, value = (1.0, math.asin(a)) if operator == Operator.ASIN else (-1.0, math.acos(a))
        slope = sign / math.sqrt((1 - a) * (1 + a))
        return value, slope, a * slope * slope * slope
    if operator == Operator.ATAN:
        slope = 1 / (1 + a * a)
        return math.atan(a), slope, -2 * a * slope * slope
    if operator == Operator.SINH or operator == Operator.COSH:
        odd, even = math.sinh(a), math.cosh(a)
        return (odd, even, odd) if operator == Operator.SINH else (even, odd, even)
    if operator == Operator.TANH:
        value, secant = math.tanh(a), 1 / math.cosh(a)
        return value, secant * secant, -2 * value * secant * secant
    if operator == Operator.ASINH:
        slope = 1 / math.hypot(1.0, a)
        return math.asinh(a), slope, -a * slope * slope * slope
    if operator == Operator.ACOSH:
        slope = 1 / math.sqrt((a - 1) * (a + 1))
        return math.acosh(a), slope, -a * slope * slope * slope
    if operator == Operator.ATANH:
        slope = 1 / ((1 - a) * (1 + a))
        return math.atanh(a), slope, 2 * a * slope * slope
    slope = 2 / math.sqrt(math.pi) * math.exp(-a * a)
    return math.erf(a), slope, -2 * a * slope


@helper
def _binary(operator: int, a: float, b: float) -> tuple[float, float, float, float, float, float]:
    """f, f_a, f_b, f_ab, f_bb and f_aa."""
    if operator == Operator.DIVIDE:
        value, inverse = a / b, 1 / b
        square = inverse * inverse
        return value, inverse, -value * inverse, -square, 2 * value * square, 0.0
    if operator == Operator.ATAN2:
        inverse = 1 / (a * a + b * b)
        by_a, by_b = b * inverse, -a * inverse
        bend = 2 * by_a * by_b
        return math.atan2(a, b), by_a, by_b, by_b * by_b - by_a * by_a, -bend, bend
    value, slope, bend = _power(a, b)
    if a <= 0:  # The exponent cannot move here, or moves nothing.
        return value, slope, 0.0, 0.0, 0.0, bend
    log = math.log(a)
    return value, slope, value * log, value / a + slope * log, value * log * log, bend


@helper
def _kinked(operator: int, operands: Indices, values: Floats, partials: Floats) -> float:
    """At a kink the derivative is the one to the right, or that of the first operand to tie."""
    last = len(operands) - 1
    a, z = values[operands[0]], values[operands[last]]
    for place in range(last + 1):
        partials[place] = 0.0
    if operator == Operator.ABS:
        partials[0] = -1.0 if a < 0 else 1.0
        return float(abs(a))
    if operator == Operator.EXCESS:
        if a < z:
            return 0.0
        partials[0], partials[1] = 1.0, -1.0
        return float(a - z)
    if operator == Operator.PIECEWISE:
        total, left = 0.0, -np.inf
        for place in range(0, last, 2):
            slope = values[operands[place]]
            right = values[operands[place + 1]] if place + 1 < last else np.inf
            total += slope * (min(max(z, left), right) - min(max(0.0, left), right))
            if z >= left:
                partials[last] = slope
            left = right
        return np.nan if math.isnan(z) else total
    chosen = 0
    if operator == Operator.IF:
        if not math.isnan(a):
            chosen = 1 if a != 0 else 2
    else:
        sign = 1.0 if operator == Operator.MAX else -1.0
        for place in range(1, last + 1):
            value = values[operands[place]]
            if math.isnan(value) or sign * value > sign * values[operands[chosen]]:
                chosen = place
    partials[chosen] = 1.0
    return float(values[operands[chosen]])


@helper
def _condition(operator: int, operands: Indices, values: Floats) -> float:
    """1 or 0, or NaN if the answer depends on an operand that has no value."""
    if operator == Operator.AND or operator == Operator.OR:
        decisive = 1.0 if operator == Operator.OR else 0.0
        result = 1 - decisive
        for place in range(len(operands)):
            value = values[operands[place]]
            if math.isnan(value):
                result = np.nan
            elif (value != 0) == (decisive != 0):
                return decisive
        return result
    a = values[operands[0]]
    b = 0.0 if operator == Operator.NOT else values[operands[1]]
    if math.isnan(a) or math.isnan(b):
        return np.nan
    if a < b:
        holds = operator <= Operator.LESS_EQUAL or operator == Operator.NOT_EQUAL
    elif a > b:
        holds = Operator.NOT_EQUAL <= operator <= Operator.GREATER
    else:
        strict = operator == Operator.LESS or operator == Operator.GREATER
        holds = not strict and operator != Operator.NOT_EQUAL
    return 1.0 if holds else 0.0


@bare_kernel
def sweep(
    runs: Indices,
    operators: Indices,
    constants: Floats,
    offsets: Indices,
    operands: Indices,
    values: Floats,
    partials: Floats,
    curvatures: Floats,
) -> None:
    """Give each node its value, each edge its partial derivative, and fill `curvatures` in order.

    A run is a range of nodes with one operator, so a repeated expression is a few tight loops.
    The partials of a sum are its weights, and are only read. Unsigned indices spare the test for
    a negative one.
    """
    slot = 0
    for run in range(len(runs)):
        begin, end = runs[run, 0], runs[run, 1]
        operator, edge = operators[begin], offsets[begin]
        count = CURVATURES[operator]
        if operator == Operator.SUM:
            for node in range(begin, end):
                total = 0.0
                for term in range(offsets[node], offsets[node + 1]):
                    at = np.uint32(term)
                    total += partials[at] * values[np.uint32(operands[at])]
                values[node] = total + constants[node]
        elif operator == Operator.MULTIPLY:
            for node in range(begin, end):
                left, right = np.uint32(edge), np.uint32(edge + 1)
                a, b = values[np.uint32(operands[left])], values[np.uint32(operands[right])]
                values[np.uint32(node)], partials[left], partials[right] = a * b, b, a
                edge += 2
        elif operator == Operator.SQUARE:
            for node in range(begin, end):
                a = values[np.uint32(operands[np.uint32(edge)])]
                values[np.uint32(node)], partials[np.uint32(edge)] = a * a, 2 * a
                edge += 1
        elif operator < Operator.SQUARE:
            for node in range(begin, end):
                a, b = values[operands[edge]], values[operands[edge + 1]]
                results = _binary(operator, a, b)
                values[node], partials[edge], partials[edge + 1] = results[:3]
                for place in range(count):
                    curvatures[slot + (node - begin) * count + place] = results[3 + place]
                edge += 2
        elif operator < Operator.ABS:
            for step in range(end - begin):
                node, a = begin + step, values[operands[edge + step]]
                value, slope, bend = _unary(operator, a, constants[node])
                values[node], partials[edge + step], curvatures[slot + step] = value, slope, bend
        else:
            for node in range(begin, end):
                edges = slice(offsets[node], offsets[node + 1])
                if operator < Operator.LESS:
                    values[node] = _kinked(operator, operands[edges], values, partials[edges])
                else:
                    values[node] = _condition(operator, operands[edges], values)
        slot += (end - begin) * count

"""Which way the problem presses on each node, and whether the node bends the right way for that.

The objective presses down, and a row presses away from each side that it has. A node passes the
pressure on to an operand in which it is monotone. These are the composition rules of disciplined
convex programming, read from the top, with the signs of operands taken from the bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, Mask
from karush.core.problem import Problem
from karush.expression.bare import bare_kernel, helper, wide
from karush.expression.calculus import unary_rule
from karush.expression.graph import Graph
from karush.expression.operators import ARITY, Operator
from karush.expression.tape import Tape

# Under DOWN a smaller value is never worse, so the node must be convex; under BOTH, affine.
DOWN, UP, BOTH = 1, 2, 3

_SIGNS = np.array(
    [["-?+".index(sign) - 1 for sign in each.entry.signs.replace(" ", "")] for each in Operator]
)
_DOMAINS = np.array([each.entry.domain for each in Operator], np.float64)


class Pressures(NamedTuple):
    on: Indices
    # The nodes that do not bend the way that their pressure needs.
    wrong: Mask
    # Bounds on each node's value, which hold also where a kink is lifted above its value.
    low: Floats
    high: Floats


class _Signs(NamedTuple):
    """Of f′ and f″ over an operand's range, with 0 for neither. Where the range goes beyond the
    function's domain, `walls` is the pressure that keeps the operand inside."""

    slope: int
    bend: int
    walls: int


def pressures(problem: Problem, tape: Tape) -> Pressures:
    nodes, n = len(tape.degrees), problem.n
    found = Pressures(
        np.zeros(nodes, np.int32), np.zeros(nodes, np.bool_), np.empty(nodes), np.empty(nodes)
    )
    found.low[:n], found.high[:n] = problem.lower, problem.upper
    found.on[-tape.roots] = DOWN
    found.on[nodes - problem.m :] = DOWN * (problem.row_upper < np.inf) + UP * (
        problem.row_lower > -np.inf
    )
    _press(tape.graph, tape.degrees, found)
    return found


@helper
def _sign(low: float, high: float) -> int:
    return 1 if low >= 0 else -1 if high <= 0 else 0


@helper
def _passed(pressure: int, slope: int) -> int:
    if pressure == 0 or slope > 0:
        return pressure
    return BOTH if slope == 0 or pressure == BOTH else BOTH - pressure


@helper
def _unary_signs(operator: int, power: float, low: float, high: float) -> _Signs:
    left, right = _SIGNS[operator, 0], _SIGNS[operator, 1]
    left_bend, right_bend = _SIGNS[operator, 2], _SIGNS[operator, 3]
    first, last = _DOMAINS[operator, 0], _DOMAINS[operator, 1]
    if operator == Operator.FIXED_POWER:
        right, right_bend = 1 if power > 0 else -1, -1 if 0 < power < 1 else 1
        parity = 1 if power % 2 == 0 else -1
        left, left_bend = -parity * right, parity * right_bend
        if power % 1 != 0:
            first, left, left_bend = 0.0, right, right_bend
        elif power < 0 and low < 0 <= high:
            return _Signs(0, 0, 0)
    walls, side = UP * (low < first) + DOWN * (high > last), _sign(low, high)
    slope = right if side > 0 else left if side < 0 or left == right else 0
    bend = right_bend if side > 0 else left_bend if side < 0 or left_bend == right_bend else 0
    return _Signs(slope, bend, walls)


@helper
def _unary_range(operator: int, power: float, low: float, high: float) -> tuple[float, float]:
    """A function that is monotone on each side of 0 has its extremes at the ends, or at 0."""
    if operator == Operator.FIXED_POWER:
        if power % 1 != 0:
            low = max(low, 0.0)
        elif power < 0 and low < 0 <= high:
            return -np.inf, np.inf
    elif _SIGNS[operator, 0] == 0:
        return -np.inf, np.inf
    low, high = max(low, _DOMAINS[operator, 0]) + 0.0, min(high, _DOMAINS[operator, 1])
    least, most = np.inf, -np.inf
    for a in (low, high, min(max(0.0, low), high)):
        if operator == Operator.FIXED_POWER or operator == Operator.SQUARE:
            value = a ** (power if operator == Operator.FIXED_POWER else 2.0)
        else:
            value = abs(a) if operator == Operator.ABS else unary_rule(operator, a, a)[0]
        if math.isnan(value):
            return -np.inf, np.inf
        least, most = min(least, value), max(most, value)
    return least, np.inf if operator == Operator.ABS else most


@helper
def _range(graph: Graph, node: int, low: Floats, high: Floats) -> tuple[float, float]:
    _, operators, constants, offsets, operands, weights = graph
    operator, begin, end = wide(operators[node]), offsets[node], offsets[node + 1]
    if operator == Operator.SUM:
        least = most = constants[node]
        for edge in range(begin, end):
            one, other = weights[edge] * low[operands[edge]], weights[edge] * high[operands[edge]]
            least += one if weights[edge] > 0 else other
            most += other if weights[edge] > 0 else one
        return least, most
    a, b = operands[begin], operands[end - 1]
    if ARITY[operator] == 1 and operator <= Operator.ABS:
        return _unary_range(operator, constants[node], low[a], high[a])
    if operator == Operator.MULTIPLY or operator == Operator.DIVIDE:
        sign = 1 if a == b else _sign(low[a], high[a]) * _sign(low[b], high[b])
        return 0.0 if sign > 0 else -np.inf, 0.0 if sign < 0 else np.inf
    least, most = -np.inf, np.inf
    for edge in range(begin, end):
        if operator == Operator.MAX or operator == Operator.LOGSUMEXP:
            least = max(least, low[operands[edge]])
        elif operator == Operator.MIN:
            most = min(most, high[operands[edge]])
    has_size = operator == Operator.HUBER and low[b] >= 0
    if operator == Operator.NORM or has_size or (operator == Operator.POWER and low[a] >= 0):
        least = 0.0
    return least, most


@helper
def _binary_signs(
    graph: Graph, degrees: Indices, node: int, found: Pressures
) -> tuple[int, int, int]:
    """The slopes in the two operands, and the bend in both together."""
    operator, low, high = graph.operators[node], found.low, found.high
    a, b = graph.operands[graph.offsets[node]], graph.operands[graph.offsets[node] + 1]
    first, second = _sign(low[a], high[a]), _sign(low[b], high[b])
    if operator == Operator.MULTIPLY:
        return second, first, 1 if a == b else 0
    if operator == Operator.DIVIDE and second != 0:
        # A quadratic over a positive term is convex if it is a sum of squares: see `convexity`.
        if degrees[a] == 2 and second > 0:
            return 1, -1 if first > 0 else 0, 1
        # At a pole that is its upper end, the value would jump to the other sign.
        if second > 0 or high[b] < 0:
            return second, -first, first * second if degrees[a] == 0 else 0
    if operator == Operator.POWER and degrees[a] == 0 and low[a] > 0:
        return 0, 1 if low[a] >= 1 else -1, 1
    if operator == Operator.HUBER and degrees[b] == 0 and low[b] >= 0:
        return first, 0, 1
    return 0, 0, 0


@bare_kernel
def _press(graph: Graph, degrees: Indices, found: Pressures) -> None:
    variables, operators, constants, offsets, operands, weights = graph
    on, wrong, low, high = found
    for node in range(variables, len(operators)):
        least, most = _range(graph, node, low, high)
        low[node], high[node] = (
            least if least < np.inf else -np.inf,
            most if most > -np.inf else np.inf,
        )
    for node in range(len(operators) - 1, variables - 1, -1):
        operator, pressure = wide(operators[node]), wide(on[node])
        if pressure == 0 or degrees[node] <= 1:
            continue
        begin, end = offsets[node], offsets[node + 1]
        first = second = bend = walls = wide(0)
        if ARITY[operator] == 1 and operator <= Operator.ABS:
            a = operands[begin]
            first, bend, walls = _unary_signs(operator, constants[node], low[a], high[a])
        elif ARITY[operator] == 2:
            first, second, bend = _binary_signs(graph, degrees, node, found)
        elif Operator.LOGSUMEXP <= operator <= Operator.MAX:
            first, second, bend = 1, 1, -1 if operator == Operator.MIN else 1
        for edge in range(begin, end):
            operand, slope = operands[edge], first if edge == begin else second
            if operator == Operator.SUM:
                slope = 1 if weights[edge] > 0 else -1
            elif operator == Operator.NORM:
                slope = _sign(low[operand], high[operand])
            on[operand] |= _passed(pressure, slope) | walls
        fits = (pressure == DOWN and bend > 0) or (pressure == UP and bend < 0)
        wrong[node] = operator != Operator.SUM and not fits

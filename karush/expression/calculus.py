"""The forward sweep, which gives each node its value and its own derivatives."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.expression.bare import bare_kernel, helper, spliced, wide
from karush.expression.graph import Graph, Sliced
from karush.expression.operators import CURVATURES, IS_POOL, Operator
from karush.expression.rules import fixed_power


def _chooser(arity: int) -> Callable[..., Any]:
    """A helper (operator, a, b) that finds the operator's rule in the table by bisection."""

    def among(operators: list[Operator]) -> Callable[..., Any]:
        if len(operators) > 1:
            half = len(operators) // 2
            middle, low, high = (
                int(operators[half]),
                among(operators[:half]),
                among(operators[half:]),
            )
            return helper(lambda code, a, b: low(code, a, b) if code < middle else high(code, a, b))
        own, rule = int(operators[0]), cast(Callable[..., Any], operators[0].entry.rule)
        call: Callable[..., Any]
        call = spliced((lambda a, b: rule(a)) if arity == 1 else (lambda a, b: rule(a, b)))

        def apply(code: int, a: float, b: float) -> Any:
            if code != own:
                raise ValueError("A node has an unknown operator.")
            return call(a, b)

        return spliced(apply)

    return among([each for each in Operator if each.entry.rule and each.entry.arity == arity])


unary_rule, _binary_rule = _chooser(1), _chooser(2)


@helper
def _pooled(
    operator: int, operands: Indices, values: Floats, partials: Floats, curvatures: Floats
) -> float:
    """Works relative to the largest operand, so that nothing overflows."""
    count, is_norm = len(operands), operator == Operator.NORM
    top = -np.inf
    for place in range(count):
        a = values[operands[place]]
        top = max(top, abs(a) if is_norm else a)
    total = 0.0
    for place in range(count):
        a = values[operands[place]]
        if is_norm:
            partials[place] = a / top if a != 0 else 0.0
            total += partials[place] * partials[place]
        else:
            partials[place] = math.exp(a - top) if a != top else 1.0
            total += partials[place]
    divisor = math.sqrt(total) if is_norm else total
    value = top * divisor if is_norm else top + math.log(total)
    for place in range(count):
        partials[place] /= divisor if divisor != 0 else 1.0
        curvatures[place] = 1 / value if is_norm else partials[place]
    curvatures[count] = -1 / value if is_norm else -1.0
    return value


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
    elif operator != Operator.MIN and operator != Operator.MAX:
        raise ValueError("A node has an unknown operator.")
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
    graph: Sliced, runs: Indices, values: Floats, partials: Floats, curvatures: Floats
) -> None:
    """Give each node its value, each edge its partial derivative, and fill `curvatures` in order.

    A run is a range of nodes with one operator, so a repeated expression is a few tight loops.
    The partials of a sum are its weights, and are only read. Unsigned indices spare the test for
    a negative one.
    """
    _, operators, constants, offsets, operands, _ = graph
    slot = 0
    for run in range(len(runs)):
        begin, end = runs[run, 0], runs[run, 1]
        operator, edge = wide(operators[begin]), offsets[begin]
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
                f = _binary_rule(operator, a, b)
                values[node], partials[edge], partials[edge + 1] = f.value, f.by_a, f.by_b
                bends = (f.by_ab, f.by_bb, f.by_aa)
                for place in range(count):
                    curvatures[slot + (node - begin) * count + place] = bends[place]
                edge += 2
        elif IS_POOL[operator]:
            for node in range(begin, end):
                edges = slice(offsets[node], offsets[node + 1])
                own = curvatures[slot + node - begin :]
                values[node] = _pooled(operator, operands[edges], values, partials[edges], own)
                slot += edges.stop - edges.start
        elif operator < Operator.ABS:
            for step in range(end - begin):
                node, a = begin + step, values[operands[edge + step]]
                if operator == Operator.FIXED_POWER:
                    value, slope, bend = fixed_power(a, constants[node])
                else:
                    value, slope, bend = unary_rule(operator, a, a)
                values[node], partials[edge + step], curvatures[slot + step] = value, slope, bend
        else:
            for node in range(begin, end):
                edges = slice(offsets[node], offsets[node + 1])
                if operator < Operator.LESS:
                    values[node] = _kinked(operator, operands[edges], values, partials[edges])
                else:
                    values[node] = _condition(operator, operands[edges], values)
        slot += (end - begin) * count


def evaluate(operator: Operator, table: Floats) -> Floats:
    """An operator's value on each row of a table of operands."""
    count, width = table.shape
    n, nodes = table.size, table.size + count
    offsets = np.zeros(nodes + 1, np.int32)
    offsets[n:] = np.arange(0, n + 1, width)
    values, partials = np.append(table, np.empty(count)), np.empty(n)
    operators, operands = np.full(nodes, operator, np.int32), np.arange(n, dtype=np.int32)
    graph = Graph(n, operators, values, offsets, operands, partials)
    if count:
        sweep(graph[:], np.array([[n, nodes]], np.int32), values, partials, np.empty(3 * count + n))
    return values[n:]

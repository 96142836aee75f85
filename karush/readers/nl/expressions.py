"""Reads an .nl file's prefix expressions and linear terms onto the end of a graph."""

import math

from karush.core.arrays import Indices
from karush.expression.bare import helper, inlined, wide
from karush.expression.graph import Arrays
from karush.expression.operators import ANY_NUMBER, ARITY, Operator
from karush.readers.nl.opcodes import OPERATORS, PAIRS, UNSUPPORTED
from karush.readers.nl.scanner import (
    ENCODING,
    FOUND,
    LARGEST_INTEGER,
    NODES,
    ROOM,
    TEXT,
    end_line,
    read_bits,
    read_index,
    read_letter,
    read_real,
)
from karush.readers.scanning import Bytes, Cursor, Fault

MISSING = -1
CALL, LONG, NUMBER, OPERATION, SHORT, VARIABLE = b"flnosv"
IMPORTED = "Imported functions are not supported: write the function out in the model"


class NoRoom(Exception):
    """The file has more nodes than the limit."""


class UnsupportedOperator(Exception):
    """The cursor holds its code."""


@inlined
def spend(cursor: Cursor) -> None:
    """Every array has room for one entry more after each call of this."""
    cursor[ROOM] -= 1
    if cursor[ROOM] < 0:
        raise NoRoom


@inlined
def close_node(cursor: Cursor, graph: Arrays, operator: int, constant: float, count: int) -> int:
    """Add a node whose `count` edges have been written."""
    operators, constants, offsets, _, _ = graph
    node = cursor[NODES]
    operators[node], constants[node], offsets[node + 1] = operator, constant, offsets[node] + count
    cursor[NODES] += 1
    return int(node)


@helper
def add_pair(cursor: Cursor, graph: Arrays, left: int, right: int) -> int:
    _, _, offsets, operands, weights = graph
    edge = offsets[cursor[NODES]]
    operands[edge], operands[edge + 1], weights[edge], weights[edge + 1] = left, right, 1.0, 1.0
    return close_node(cursor, graph, wide(Operator.SUM.value), 0.0, wide(2))


@inlined
def _read_variable(data: Bytes, cursor: Cursor, named: Indices) -> int:
    index = cursor[FOUND] = read_index(data, cursor, len(named))
    if named[index] == MISSING:
        raise Fault("The defined variable v{found} is used before its definition")
    return int(named[index])


@helper
def read_linear(data: Bytes, cursor: Cursor, graph: Arrays, named: Indices, count: int) -> int:
    """`named` gives the node of each variable and defined variable."""
    _, _, offsets, operands, weights = graph
    first = edge = wide(offsets[cursor[NODES]])
    for _term in range(count):
        spend(cursor)
        operands[edge] = _read_variable(data, cursor, named)
        weights[edge] = read_real(data, cursor)
        if math.isinf(weights[edge]):
            raise Fault("A coefficient is infinite")
        edge += weights[edge] != 0
        end_line(data, cursor)
    return close_node(cursor, graph, wide(Operator.SUM.value), 0.0, edge - first)


@inlined
def _read_operator(data: Bytes, cursor: Cursor) -> tuple[int, int]:
    """An operator and its number of operands."""
    code = cursor[FOUND] = read_index(data, cursor, wide(LARGEST_INTEGER))
    if code >= len(OPERATORS) or OPERATORS[code] == UNSUPPORTED:
        raise UnsupportedOperator
    operator = wide(OPERATORS[code])
    count = 2 if code == PAIRS[0] or code == PAIRS[1] else wide(ARITY[operator])
    if count == ANY_NUMBER:
        end_line(data, cursor)
        count = read_index(data, cursor, wide(LARGEST_INTEGER // 2))
        if count == 0 and operator != Operator.SUM:
            raise Fault("The operator needs at least one operand")
    return int(operator), int(2 * count if operator == Operator.PIECEWISE else count)


@helper
def read_expression(
    data: Bytes, cursor: Cursor, graph: Arrays, named: Indices, stack: Indices
) -> int:
    """Read with a stack of our own, since expressions may be millions deep.

    For each unfinished operator the stack holds the state of the one outside it, and then the
    operands that are done.
    """
    _, _, offsets, operands, weights = graph
    operator, count, base, top = wide(MISSING), wide(1), 0, 0
    while True:
        spend(cursor)
        letter = read_letter(data, cursor)
        is_number = letter in (NUMBER, SHORT, LONG)
        if operator == Operator.PIECEWISE and top - base < count - 1 and not is_number:
            raise Fault("A piecewise-linear term's slopes and breakpoints must be numbers")
        if letter == OPERATION:
            stack[top], stack[top + 1], stack[top + 2] = operator, count, base
            base = top = top + 3
            operator, count = _read_operator(data, cursor)
        elif letter == VARIABLE:
            stack[top] = _read_variable(data, cursor, named)
            top += 1
        elif is_number:
            if letter == NUMBER or cursor[ENCODING] == TEXT:
                value = read_real(data, cursor)
            else:
                value = float(read_bits(data, cursor, wide(2 if letter == SHORT else 4)))
            stack[top] = close_node(cursor, graph, wide(Operator.SUM.value), value, wide(0))
            top += 1
        elif letter == CALL:
            raise Fault(IMPORTED)
        else:
            raise Fault("Expected an operator, a number or a variable")
        end_line(data, cursor)

        while top - base == count:
            if operator == MISSING:
                return int(stack[0])
            edge = offsets[cursor[NODES]]
            for place in range(count):
                operands[edge + place], weights[edge + place] = stack[base + place], 1.0
            if operator == Operator.NEGATE or operator == Operator.SUBTRACT:
                weights[edge + count - 1] = -1.0
            stored = wide(Operator.SUM.value) if operator < Operator.MULTIPLY else operator
            node = close_node(cursor, graph, stored, 0.0, count)
            top = base - 3
            operator, count, base = stack[top], stack[top + 1], stack[top + 2]
            stack[top] = node
            top += 1

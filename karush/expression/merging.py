"""Copies the used nodes of a graph, flattening nested sums and storing each repeat only once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats, Indices, Mask
from karush.expression.bare import bare_kernel, inlined, wide
from karush.expression.graph import Graph, empty_graph
from karush.expression.operators import Operator

NOT_POLYNOMIAL = 3
# A node's rank is its depth, and then its operator.
RANKS_PER_LEVEL = 1 << len(Operator).bit_length()
# Repeats are found through a table that forgets, so that it stays in the processor's cache. For
# the same reason a node is looked up in a window that moves with its newest operand.
MOST_REMEMBERED = 1 << 17
WINDOW = 64
MIXER = 0x2545F4914F6CDD1D


class Merged(NamedTuple):
    """The new nodes, of which the roots are the last. The arrays are longer than needed."""

    graph: Graph
    degrees: Indices  # of each node as a polynomial, or NOT_POLYNOMIAL
    ranks: NDArray[np.int64]  # above those of its operands, and highest for the roots


class _OldNodes(NamedTuple):
    """What is known of each old node. It becomes `scale` times the new node `twin`."""

    uses: Indices
    exact: Mask
    twin: Indices
    scale: Floats
    queue: Indices


def merged(graph: Graph, roots: int) -> tuple[Merged, int]:
    """`graph` is a result of `folded`. Also gives the number of new nodes."""
    nodes = len(graph.operators)
    uses, twin, queue = np.zeros((3, nodes), np.int32)
    old = _OldNodes(uses, np.zeros(nodes, np.bool_), twin, np.empty(nodes), queue)
    _count_uses(roots, graph, uses, old.exact)
    target = empty_graph(graph.variables, nodes, len(graph.operands))
    result = Merged(target, np.empty(nodes, np.int32), np.empty(nodes, np.int64))
    table = np.zeros(min(4 << nodes.bit_length(), MOST_REMEMBERED), np.int64)
    return result, _merge(graph, roots, old, result, table)


@bare_kernel
def _count_uses(roots: int, source: Graph, uses: Indices, exact: Mask) -> None:
    """A use by anything but a sum counts twice, so a sum used once can melt into its parent.

    A node is `exact` if some parent cannot take it up to a factor, as sums and products can.
    """
    _, operators, _, offsets, operands, weights = source
    for node in range(len(operators) - 1, -1, -1):
        if node >= len(operators) - roots:
            uses[node] = 2
        if uses[node] == 0:
            continue
        linear = operators[node] == Operator.SUM
        product = operators[node] == Operator.MULTIPLY or operators[node] == Operator.SQUARE
        for edge in range(offsets[node], offsets[node + 1]):
            if weights[edge] != 0:
                uses[operands[edge]] += 1 if linear else 2
                if not linear and (exact[node] or not product):
                    exact[operands[edge]] = True


@inlined
def _flatten(node: int, new: int, source: Graph, target: Graph, old: _OldNodes) -> None:
    """Write `node` as node `new`, with the terms of the sums that melt into it."""
    _, operators, constants, offsets, operands, weights = source
    _, new_operators, new_constants, new_offsets, new_operands, new_weights = target
    uses, _, twin, scale, queue = old
    queue[0], scale[node] = node, 1.0
    constant, end, done, waiting = 0.0, wide(new_offsets[new]), 0, 1
    while done < waiting:
        part = np.uint32(queue[done])
        done += 1
        if constants[part] != 0:
            constant += scale[part] * constants[part]
        for edge in range(offsets[part], offsets[np.uint32(part + 1)]):
            operand, weight = np.uint32(operands[np.uint32(edge)]), weights[np.uint32(edge)]
            if weight == 0:
                continue
            if uses[operand] == 1 and operators[operand] == Operator.SUM:
                queue[waiting], scale[operand] = operand, scale[part] * weight
                waiting += 1
            else:
                new_operands[np.uint32(end)] = twin[operand]
                new_weights[np.uint32(end)] = scale[part] * weight * scale[operand]
                end += 1
    new_operators[new], new_constants[new], new_offsets[new + 1] = operators[node], constant, end


@inlined
def _first_like(new: int, target: Graph, table: NDArray[np.int64]) -> int:
    """An earlier node that equals node `new`, if the table remembers one, or else `new`."""
    _, operators, constants, offsets, operands, weights = target
    begin, count = offsets[new], offsets[new + 1] - offsets[new]
    newest, code = 0, operators[new] + np.float64(constants[new]).view(np.int64)
    for edge in range(begin, begin + count):
        newest = max(newest, operands[edge])
        code ^= (code >> 29) + operands[edge] + np.float64(weights[edge]).view(np.int64)
        code *= MIXER
    # An entry of the table is a node, below the top half of its hash code.
    code = (code ^ (code >> 32)) * MIXER & -(1 << 32)
    place = (2 * newest + ((code >> 40) & (WINDOW - 1))) & (len(table) - 1)
    known = table[place] ^ code if newest < new - 1 else new
    if (
        0 < known < new
        and operators[known] == operators[new]
        and constants[known] == constants[new]
        and offsets[known + 1] - offsets[known] == count
    ):
        for edge in range(count):
            old = offsets[known] + edge
            if operands[old] != operands[begin + edge] or weights[old] != weights[begin + edge]:
                break
        else:
            return int(known)
    table[place] = code | new
    return new


@bare_kernel
def _merge(
    source: Graph, roots: int, old: _OldNodes, result: Merged, table: NDArray[np.int64]
) -> int:
    target, degrees, ranks = result
    variables, operators, constants, offsets, operands, weights = target
    uses, exact, twin, scale, _ = old
    for node in range(variables):
        twin[node], scale[node], degrees[node], ranks[node] = node, 1.0, 1, 0
        operators[node], constants[node] = Operator.VARIABLE, 0.0
    new, top = variables, 0
    for node in range(variables, len(uses)):
        operator, is_root = source.operators[node], node >= len(uses) - roots
        linear = operator == Operator.SUM
        if uses[node] == 0 or (linear and uses[node] == 1):
            continue
        _flatten(node, new, source, target, old)
        begin, end = offsets[new], offsets[new + 1]
        if linear and end == begin + 1 and constants[new] == 0 and not (is_root or exact[node]):
            twin[node], scale[node] = operands[begin], weights[begin]
            continue

        degree = rank = 0
        for edge in range(begin, end):
            operand, weight = np.uint32(operands[edge]), weights[edge]
            if not linear:
                scale[node] *= weight * weight if operator == Operator.SQUARE else weight
                weights[edge] = 1.0
            degree = max(degree, degrees[operand]) if linear else degree + degrees[operand]
            rank = max(rank, ranks[operand])
        if not linear and operator != Operator.MULTIPLY:
            degree *= 2 if operator == Operator.SQUARE else NOT_POLYNOMIAL

        twin[node] = new if is_root else _first_like(new, target, table)
        if twin[node] == new:
            degrees[new] = min(degree, NOT_POLYNOMIAL)
            ranks[new] = top + 1 if is_root else (rank | (RANKS_PER_LEVEL - 1)) + 1 + operator
            top = top if is_root else max(top, ranks[new])
            new += 1
    return new

"""Turns a graph into the tape that is evaluated: flat sums, no repeats, like nodes side by side."""

from typing import NamedTuple

import numpy as np

from karush.arrays import Floats, Indices, Mask
from karush.expression.bare import bare_kernel
from karush.expression.folding import folded
from karush.expression.graph import Graph
from karush.expression.operators import CURVATURES, Operator

NOT_POLYNOMIAL = 3
# A node's rank is its depth, and then its operator.
RANKS_PER_LEVEL = 64
# Repeats are found through a table that forgets, so that it stays in the processor's cache.
MOST_REMEMBERED = 1 << 18


class Tape(NamedTuple):
    """A graph without unused nodes whose last `roots` nodes are the objective and the rows."""

    graph: Graph
    roots: int
    degrees: Indices  # of each node as a polynomial, or NOT_POLYNOMIAL
    runs: Indices  # ranges of nodes that have one operator
    varying_edges: Mask  # whose partial derivative depends on x
    curvatures: int  # second derivatives, over all nodes


def make_tape(graph: Graph, roots: Indices, sense: int) -> Tape:
    variables, *source = folded(graph, roots, sense)
    nodes, edges = len(source[0]), len(source[3])
    uses, exact = np.zeros(nodes, np.int32), np.zeros(nodes, np.bool_)
    _count_uses(len(roots), source[0], *source[2:], uses, exact)

    merged = _empty_arrays(nodes, edges)
    degrees, ranks = np.empty(nodes, np.int32), np.empty(nodes, np.int64)
    table = np.zeros(min(4 << nodes.bit_length(), MOST_REMEMBERED), np.int32)
    scratch = np.empty(nodes, np.int32), np.empty(nodes), np.empty(nodes, np.int32)
    nodes, edges, top = _merge(
        variables, len(roots), *source, uses, exact, *merged, degrees, ranks, table, *scratch
    )
    del source, uses, exact

    # NumPy sorts short integers by radix, in linear time.
    order = ranks[:nodes].astype(np.uint16 if top < 1 << 16 else np.int64).argsort(kind="stable")
    arrays = _empty_arrays(nodes, edges)
    runs, varying = np.empty((nodes, 2), np.int32), np.empty(edges, np.bool_)
    count, curvatures = _reorder(order, scratch[0], *merged, *arrays, runs, varying)
    return Tape(
        Graph(variables, *arrays), len(roots), degrees[order], runs[:count], varying, curvatures
    )


def _empty_arrays(nodes: int, edges: int) -> tuple[Indices, Floats, Indices, Indices, Floats]:
    return (
        np.empty(nodes, np.int32),
        np.empty(nodes),
        np.zeros(nodes + 1, np.int32),
        np.empty(edges, np.int32),
        np.empty(edges),
    )


@bare_kernel
def _count_uses(
    roots: int,
    operators: Indices,
    offsets: Indices,
    operands: Indices,
    weights: Floats,
    uses: Indices,
    exact: Mask,
) -> None:
    """A use by anything but a sum counts twice, so a sum used once can melt into its parent.

    A node is `exact` if some parent cannot take it up to a factor, as sums and products can.
    """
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


@bare_kernel
def _merge(
    variables: int,
    roots: int,
    operators: Indices,
    constants: Floats,
    offsets: Indices,
    operands: Indices,
    weights: Floats,
    uses: Indices,
    exact: Mask,
    new_operators: Indices,
    new_constants: Floats,
    new_offsets: Indices,
    new_operands: Indices,
    new_weights: Floats,
    degrees: Indices,
    ranks: Indices,
    table: Indices,
    twin: Indices,
    scale: Floats,
    queue: Indices,
) -> tuple[int, int, int]:
    """Copy the used nodes, so that old node i is `scale[i]` times new node `twin[i]`.

    Returns the numbers of nodes and edges, and the highest rank.
    """
    for node in range(variables):
        twin[node], scale[node], degrees[node], ranks[node] = node, 1.0, 1, 0
        new_operators[node], new_constants[node] = Operator.VARIABLE, 0.0
    new, top = variables, 0
    for node in range(variables, len(operators)):
        operator, is_root = operators[node], node >= len(operators) - roots
        linear = operator == Operator.SUM
        if uses[node] == 0 or (linear and uses[node] == 1):
            continue
        begin = end = new_offsets[new]
        queue[0], scale[node] = node, 1.0
        constant, done, waiting = 0.0, 0, 1
        while done < waiting:
            part = queue[done]
            done += 1
            if constants[part] != 0:
                constant += scale[part] * constants[part]
            for edge in range(offsets[part], offsets[part + 1]):
                operand, weight = operands[edge], scale[part] * weights[edge]
                if weights[edge] == 0:
                    continue
                if operators[operand] == Operator.SUM and uses[operand] == 1:
                    queue[waiting], scale[operand] = operand, weight
                    waiting += 1
                else:
                    new_operands[end], new_weights[end] = twin[operand], weight * scale[operand]
                    end += 1
        if linear and end == begin + 1 and constant == 0 and not (is_root or exact[node]):
            twin[node], scale[node] = new_operands[begin], new_weights[begin]
            continue

        degree, rank, code = 0, 0, np.int64(operator) + np.float64(constant).view(np.int64)
        for edge in range(begin, end):
            operand = new_operands[edge]
            if not linear:
                weight = new_weights[edge]
                scale[node] *= weight * weight if operator == Operator.SQUARE else weight
                new_weights[edge] = 1.0
            degree = max(degree, degrees[operand]) if linear else degree + degrees[operand]
            rank = max(rank, ranks[operand])
            code ^= (code >> 29) + operand + np.float64(new_weights[edge]).view(np.int64)
            code *= 0x2545F4914F6CDD1D
        if not linear and operator != Operator.MULTIPLY:
            degree *= 2 if operator == Operator.SQUARE else NOT_POLYNOMIAL

        place = ((code ^ (code >> 32)) * 0x2545F4914F6CDD1D >> 40) & (len(table) - 1)
        known = table[place]
        same = not is_root and known > 0 and new_operators[known] == operator
        same = same and new_constants[known] == constant
        same = same and new_offsets[known + 1] - new_offsets[known] == end - begin
        edge = begin
        while same and edge < end:
            other = new_offsets[known] + edge - begin
            same = new_operands[other] == new_operands[edge]
            same = same and new_weights[other] == new_weights[edge]
            edge += 1
        if same:
            twin[node] = known
            continue
        twin[node] = table[place] = new
        new_operators[new], new_constants[new], new_offsets[new + 1] = operator, constant, end
        degrees[new] = min(degree, NOT_POLYNOMIAL)
        ranks[new] = top + 1 if is_root else (rank | (RANKS_PER_LEVEL - 1)) + 1 + operator
        if not is_root:
            top = max(top, ranks[new])
        new += 1
    return new, new_offsets[new], top + 1


@bare_kernel
def _reorder(
    order: Indices,
    place: Indices,
    operators: Indices,
    constants: Floats,
    offsets: Indices,
    operands: Indices,
    weights: Floats,
    new_operators: Indices,
    new_constants: Floats,
    new_offsets: Indices,
    new_operands: Indices,
    new_weights: Floats,
    runs: Indices,
    varying: Mask,
) -> tuple[int, int]:
    """Copy the nodes in the given order. Returns the numbers of runs and of curvatures."""
    count = curvatures = end = 0
    for new in range(len(order)):
        node = order[new]
        operator = operators[node]
        place[node], new_operators[new], new_constants[new] = new, operator, constants[node]
        for edge in range(offsets[node], offsets[node + 1]):
            new_operands[end], new_weights[end] = place[operands[edge]], weights[edge]
            varying[end] = operator != Operator.SUM
            end += 1
        new_offsets[new + 1] = end
        curvatures += CURVATURES[operator]
        if operator != Operator.VARIABLE:
            if count == 0 or operator != new_operators[new - 1]:
                runs[count, 0] = new
                count += 1
            runs[count - 1, 1] = new + 1
    return count, curvatures

"""Checks a graph, works out its constants, and restates what is linear as weighted sums."""

import numpy as np

from karush.core.arrays import Indices, Mask
from karush.expression.bare import bare_kernel
from karush.expression.calculus import sweep
from karush.expression.graph import Graph
from karush.expression.operators import ANY_NUMBER, ARITY, Operator


def folded(graph: Graph, roots: Indices, sense: int) -> Graph:
    """A checked copy that ends with one sum for each root, the first multiplied by `sense`.

    In the copy an edge of weight 0 is no edge, and a constant is a sum without any.
    """
    variables, operators, constants, offsets, operands, weights = graph
    nodes, edges = len(operators), len(operands)
    if not (0 <= variables <= nodes == len(constants) == len(offsets) - 1):
        raise ValueError("The graph's arrays differ in their number of nodes.")
    if not edges == len(weights) == offsets[-1]:
        raise ValueError("The graph's arrays differ in their number of edges.")
    operators = np.concatenate((operators, roots))
    constants = np.concatenate((constants, roots))
    offsets = np.concatenate((offsets, roots))
    operands = np.concatenate((operands, roots))
    weights = np.concatenate((weights, roots))
    copy = Graph(variables, operators, constants, offsets, operands, weights)
    _append_roots(copy, nodes, sense)

    fixed, runs = np.zeros(len(operators), np.bool_), np.empty((len(operators), 2), np.int32)
    count = _check(copy, nodes, fixed, runs)
    if count:
        sweep(copy[:], runs[:count], constants, weights, np.empty(3 * count + edges))
    _linearise(copy, fixed)
    return copy


@bare_kernel
def _append_roots(graph: Graph, first: int, sense: int) -> None:
    _, operators, constants, offsets, _, weights = graph
    for node in range(first, len(operators)):
        operators[node], constants[node] = Operator.SUM, 0.0
        offsets[node + 1] = offsets[node] + 1
        weights[offsets[node]] = sense if node == first else 1


@bare_kernel
def _check(graph: Graph, first_root: int, fixed: Mask, runs: Indices) -> int:
    """Validate every index, mark the constant nodes, and list those that need working out."""
    variables, operators, _, offsets, operands, _ = graph
    count = 0
    for node in range(len(operators)):
        operator, begin, end = operators[node], offsets[node], offsets[node + 1]
        if not 0 <= operator < len(ARITY) or Operator.SUM < operator < Operator.MULTIPLY:
            raise ValueError("A node has an unknown operator.")
        if (operator == Operator.VARIABLE) != (node < variables):
            raise ValueError("The variables must be the first nodes.")
        if ARITY[operator] != ANY_NUMBER:
            fits = end - begin == ARITY[operator]
        elif operator == Operator.PIECEWISE:
            fits = end > begin and (end - begin) % 2 == 0
        else:
            fits = end > begin or (end == begin and operator == Operator.SUM)
        if not fits or begin < 0 or end > len(operands):
            raise ValueError("A node has the wrong number of operands.")
        fixed[node] = variables <= node < first_root
        for edge in range(begin, end):
            if not 0 <= operands[edge] < min(node, first_root):
                raise ValueError("An operand does not come before its node.")
            if not fixed[operands[edge]]:
                fixed[node] = False
                if operator == Operator.PIECEWISE and edge < end - 1:
                    raise ValueError("Slopes and breakpoints must be constant.")
        if fixed[node] and end > begin:
            runs[count, 0], runs[count, 1] = node, node + 1
            count += 1
    return count


@bare_kernel
def _linearise(graph: Graph, fixed: Mask) -> None:
    _, operators, constants, offsets, operands, weights = graph
    for node in range(len(operators)):
        operator, begin, end = operators[node], offsets[node], offsets[node + 1]
        for edge in range(begin, end):
            if fixed[node]:
                weights[edge] = 0.0
            elif operator != Operator.SUM:
                weights[edge] = 1.0
            elif fixed[operands[edge]] and weights[edge] != 0:
                constants[node] += weights[edge] * constants[operands[edge]]
                weights[edge] = 0.0
        if fixed[node]:
            operators[node] = Operator.SUM
        elif Operator.MULTIPLY <= operator <= Operator.POWER:
            moving, other = begin, begin + 1
            if operator == Operator.MULTIPLY and fixed[operands[moving]]:
                moving, other = other, moving
            if not fixed[operands[other]]:
                continue
            number = constants[operands[other]]
            operators[node], constants[node], weights[other] = Operator.SUM, 0.0, 0.0
            if operator == Operator.MULTIPLY:
                weights[moving] = number
            elif operator == Operator.DIVIDE:
                weights[moving] = 1 / number
            elif number == 0:
                constants[node], weights[moving] = 1.0, 0.0
            elif number == 2:
                operators[node] = Operator.SQUARE
            elif number != 1:
                operators[node], constants[node] = Operator.FIXED_POWER, number

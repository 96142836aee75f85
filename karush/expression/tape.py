"""Turns a graph into the tape that is evaluated, on which like nodes lie side by side."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Indices, Mask
from karush.expression.bare import bare_kernel
from karush.expression.folding import folded
from karush.expression.graph import Graph, empty_graph
from karush.expression.merging import merged
from karush.expression.operators import CURVATURES, IS_POOL, Operator


class Tape(NamedTuple):
    """A graph without unused nodes whose last `roots` nodes are the objective and the rows."""

    graph: Graph
    roots: int
    degrees: Indices  # of each node as a polynomial: 0, 1, 2, or 3 for anything else
    runs: Indices  # ranges of nodes that have one operator
    varying_edges: Mask  # whose partial derivative depends on x
    curvatures: int  # second derivatives, over all nodes
    present: frozenset[int]  # the operators that occur, and always that of a sum

    @property
    def root_nodes(self) -> Indices:
        return np.arange(len(self.degrees) - self.roots, len(self.degrees), dtype=np.int32)

    def nodes_of(self, *operators: Operator) -> Indices:
        is_wanted = np.zeros(len(Operator), np.bool_)
        is_wanted[list(operators)] = True
        return is_wanted[self.graph.operators].nonzero()[0].astype(np.int32)


def make_tape(graph: Graph, roots: Indices, sense: int) -> Tape:
    (source, degrees, ranks), nodes = merged(folded(graph, roots, sense), len(roots))
    edges = source.offsets.item(nodes)
    # NumPy sorts short integers by radix, in linear time.
    short = ranks.item(nodes - 1) < 1 << 16
    order = ranks[:nodes].astype(np.uint16 if short else np.int64).argsort(kind="stable")
    ordered = empty_graph(graph.variables, nodes, edges)
    runs, varying = np.empty((nodes, 2), np.int32), np.empty(edges, np.bool_)
    kinds = np.empty(nodes, np.int32)
    count, curvatures = _reorder(order, ranks, source, ordered, runs, kinds, varying)
    present = frozenset(kinds[:count].tolist())
    return Tape(ordered, len(roots), degrees[order], runs[:count], varying, curvatures, present)


@bare_kernel
def _reorder(
    order: NDArray[np.int64],
    place: NDArray[np.int64],
    source: Graph,
    target: Graph,
    runs: Indices,
    kinds: Indices,
    varying: Mask,
) -> tuple[int, int]:
    """Copy the nodes in the given order. Returns the numbers of runs and of curvatures."""
    _, operators, constants, offsets, operands, weights = source
    _, new_operators, new_constants, new_offsets, new_operands, new_weights = target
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
        curvatures += CURVATURES[operator] + IS_POOL[operator] * (end - new_offsets[new])
        if operator != Operator.VARIABLE:
            if count == 0 or operator != new_operators[new - 1]:
                runs[count, 0], kinds[count] = new, operator
                count += 1
            runs[count - 1, 1] = new + 1
    return count, curvatures

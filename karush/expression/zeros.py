"""Takes the last rounding out of a point at which some simple terms are known to be exact."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from karush.core.arrays import Floats, Indices
from karush.expression.graph import Graph
from karush.expression.operators import Operator


def exactly(graph: Graph, x: Floats, nodes: Indices, values: Floats) -> Floats:
    """x, moved so that each node of the form a·xᵢ + b or a·(xᵢ − xⱼ) has its value."""
    n, is_sum = graph.variables, graph.operators[nodes] == Operator.SUM
    sums, wanted = nodes[is_sum], values[is_sum] - graph.constants[nodes[is_sum]]
    first, last = graph.offsets[sums], graph.offsets[sums + 1] - 1
    simple = (last >= first) & (last <= first + 1)
    first, last, wanted = first[simple], last[simple], wanted[simple]
    i, j = graph.operands[first], graph.operands[last]
    is_line = (first == last) & (i < n)
    is_difference = (
        (np.maximum(i, j) < n) & (graph.weights[first] == -graph.weights[last]) & (wanted == 0)
    )

    groups, levels = np.arange(n), x.copy()
    if is_difference.any():
        links = sp.coo_array(
            (np.ones(is_difference.sum()), (i[is_difference], j[is_difference])), (n, n)
        )
        groups = connected_components(links, directed=False)[1]
        levels[groups] = x
    levels[groups[i[is_line]]] = wanted[is_line] / graph.weights[first[is_line]]
    levels[groups[nodes[nodes < n]]] = values[nodes < n]
    return levels[groups] + 0.0

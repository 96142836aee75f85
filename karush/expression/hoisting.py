"""Works out the Hessian of a long sum of linear terms' squares once, wherever that sum stands.

Inside a norm or a row, Σ wᵢ(aᵢ·x + bᵢ)² adds a varying multiple of the constant Σ 2wᵢaᵢaᵢᵀ. With
dense aᵢ, to scale that matrix is far cheaper than to add up its terms again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Indices, Mask
from karush.expression.gradients import Gradients
from karush.expression.operators import Operator
from karush.expression.tape import Tape

# A sum's products must be this many in all, and this many for each entry of a full Hessian.
_LEAST_PRODUCTS, _LEAST_OVERLAP = 100_000, 5


class SumOfSquares(NamedTuple):
    node: int
    squares: Indices
    # For each square: the slot of its weight, and the row of its operand's gradient.
    weights: Indices
    slopes: Indices


def dense_sums(tape: Tape, gradients: Gradients, varies: Mask) -> Iterator[SumOfSquares]:
    """The sums that repay it. `varies` marks the slots that depend on x."""
    graph, starts, kept = tape.graph, gradients.rows.starts, gradients.kept
    width = gradients.rows.width
    least = max(_LEAST_PRODUCTS, _LEAST_OVERLAP * width**2)
    if (starts.item(kept.stop) - starts.item(kept.start)) * width < least:
        return
    edges = np.flatnonzero(graph.operators[graph.operands] == Operator.SQUARE)
    if not len(edges):
        return
    squares, users = graph.operands[edges], np.searchsorted(graph.offsets, edges, "right") - 1
    slopes, weights = (
        gradients.row_of[graph.first_operands(squares)],
        gradients.partials.start + edges,
    )
    varying_before = np.r_[0, np.cumsum(varies)]
    objective = len(graph.operators) - tape.roots  # Its own squares are worked out once anyway.
    suits = (graph.operators[users] == Operator.SUM) & (users != objective) & (squares < objective)
    suits &= (np.bincount(squares)[squares] == 1) & ~varies[weights]
    suits &= tape.degrees[graph.first_operands(squares)] == 1
    suits &= varying_before[starts[slopes + 1]] == varying_before[starts[slopes]]
    products = np.bincount(users, suits * (starts[slopes + 1] - starts[slopes] + 0.0) ** 2)
    for node in np.flatnonzero(products >= least).tolist():
        own = suits & (users == node)
        yield SumOfSquares(node, squares[own], weights[own].astype(np.int32), slopes[own])

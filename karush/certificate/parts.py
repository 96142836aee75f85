"""Parts of a problem that share nothing but the objective's sum.

Beside a far costlier part, a saddle or a kink in a cheap one would pass for rounding. Dividing each
part's terms by their own size changes no solution, and lets the same tests see it.
"""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from karush.certificate.units import natural_units
from karush.core.arrays import Floats, Indices, kernel
from karush.core.problem import Problem
from karush.expression import TapeFunctions
from karush.expression.graph import GraphBuilder

# Parts whose sizes differ by less than this do not hide each other.
_UNEVEN = 1e3


class Levelled(NamedTuple):
    problem: Problem
    # What the multiplier of each row, and of each variable's bound, is multiplied by.
    rows: Floats
    variables: Floats


_known: WeakKeyDictionary[Problem, Levelled | None] = WeakKeyDictionary()


def levelled(problem: Problem) -> Levelled | None:
    """The problem with all its parts of one size, or None if they nearly are."""
    if not isinstance(problem.functions, TapeFunctions):
        return None
    if problem not in _known:
        _known[problem] = _level(problem, problem.functions)
    return _known[problem]


def _level(problem: Problem, functions: TapeFunctions) -> Levelled | None:
    tape, graph = functions.tape, functions.tape.graph
    root = len(tape.degrees) - tape.roots
    edges = slice(graph.offsets.item(root), graph.offsets.item(root + 1))
    leaders = _leaders(graph.offsets, graph.operands, tape.degrees, root)
    owners = leaders.take(graph.operands[edges])
    if not np.count_nonzero(owners != owners[:1]):
        return None
    parts, counts = np.unique(owners, return_counts=True)
    order = edges.start + np.argsort(owners, kind="stable")
    sizes = _sizes_of_sums(problem, functions, order.astype(np.int32), counts.astype(np.int32))
    if sizes.max() < _UNEVEN * sizes.min():
        return None
    factors = np.ones(len(leaders))
    factors[parts] = np.exp2(-np.rint(np.log2(sizes)))
    weights, constants = graph.weights.copy(), graph.constants.copy()
    weights[edges] *= factors[owners]
    constants[root] = 0.0
    graph, rows = graph._replace(weights=weights, constants=constants), tape.root_nodes[1:]
    even = replace(problem, functions=TapeFunctions(graph, root, rows, functions.limits))
    _known[even] = None
    return Levelled(even, factors[leaders[root + 1 :]], factors[leaders[: problem.n]])


def _sizes_of_sums(
    problem: Problem, functions: TapeFunctions, edges: Indices, counts: Indices
) -> Floats:
    """As rows without sides, each part's terms get a size that owes nothing to the others."""
    graph, free = functions.tape.graph, np.full(len(counts), np.inf)
    builder = GraphBuilder(problem.n, functions.limits)
    ids = builder.include(graph, np.arange(problem.n))
    sums = builder.sums(ids[graph.operands[edges]], counts, graph.weights[edges])
    rows, zero = np.append(ids[len(ids) - problem.m :], sums), int(builder.constants(0.0))
    apart = replace(
        problem,
        functions=TapeFunctions(builder.build(), zero, rows, functions.limits),
        row_lower=np.append(problem.row_lower, -free),
        row_upper=np.append(problem.row_upper, free),
    )
    return natural_units(apart).rows[problem.m :]


@kernel
def _leaders(offsets: Indices, operands: Indices, degrees: Indices, objective: int) -> Indices:
    """For each node, the first node of its part. Constants and the objective's sum link nothing."""
    leaders = np.empty(len(degrees), np.int32)
    for node in range(len(leaders)):
        leaders[node] = own = node
        for edge in range(offsets[node], offsets[node if node == objective else node + 1]):
            other = operands[edge]
            if degrees[other] > 0:
                while leaders[other] != other:
                    leaders[other] = leaders[leaders[other]]
                    other = leaders[other]
                leaders[max(own, other)] = min(own, other)
                own = min(own, other)
    for node in range(len(leaders)):
        leaders[node] = leaders[leaders[node]]
    return leaders

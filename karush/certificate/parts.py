"""Parts of a problem that, near a point, share nothing but the objective's sum.

Beside a far costlier part, a saddle or a kink in a cheap one would pass for rounding. Dividing each
part's terms by their own size changes no way down, and lets the same tests see it.
"""

from dataclasses import replace

import numpy as np

from karush.certificate.candidate import Candidate
from karush.certificate.units import natural_units
from karush.core.arrays import Floats, Indices, Mask, kernel
from karush.core.problem import Problem
from karush.expression import TapeFunctions
from karush.expression.graph import GraphBuilder

# Parts whose sizes differ by less than this do not hide each other.
_UNEVEN = 1e3
_HELD = -1


def levelled(here: Candidate) -> Candidate | None:
    """The same point in a problem whose parts are all of one size, or None if they nearly are.

    A row without a multiplier links nothing, and neither does a variable that a bound holds, such
    as a priced slack. The terms of such variables alone are left out.
    """
    problem, functions, m = here.problem, here.problem.functions, here.problem.m
    if not isinstance(functions, TapeFunctions):
        return None
    graph, roots, held = functions.tape.graph, functions.tape.root_nodes, here.activity.binding[m:]
    edges = slice(graph.offsets.item(-m - 2), graph.offsets.item(-m - 1))
    leaders = _leaders(graph.offsets, graph.operands, held, here.supported[:m])
    owners = leaders.take(graph.operands[edges])
    if not np.count_nonzero(owners != owners[:1]):
        return None
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners == _HELD) :]
    parts, counts = np.unique(owners[order], return_counts=True)
    terms = (edges.start + order).astype(np.int32)
    sizes = _sizes_of_sums(problem, functions, terms, counts.astype(np.int32))
    if max(sizes.max(), here.units.objective) < _UNEVEN * sizes.min():
        return None

    factors = np.ones(len(leaders) + 1)
    factors[parts], factors[_HELD] = np.exp2(-np.rint(np.log2(sizes))), 0.0
    weights, constants = graph.weights.copy(), graph.constants.copy()
    weights[edges] *= factors[owners]
    constants[roots[0]] = 0.0
    graph = graph._replace(weights=weights, constants=constants)
    even = replace(problem, functions=TapeFunctions(graph, roots[0], roots[1:], functions.limits))
    y = here.y * here.supported[:m] * factors[leaders[roots[1:]]]
    # Whatever the new weights, a variable that was held stays so.
    units, (_, _, gradient, jacobian) = natural_units(even), even.evaluate(here.x)
    pulls = np.abs(gradient) + jacobian.magnitudes().transposed_times(np.abs(y))
    holds = np.sign(here.z) * (pulls + units.objective / units.variables)
    z = np.where(held, holds, here.z * factors[leaders[: problem.n]])
    return Candidate(even, here.x, y, z, here.accuracy)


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
def _leaders(offsets: Indices, operands: Indices, held: Mask, linking: Mask) -> Indices:
    """For each node, the first free variable of its part, or `_HELD` if it depends on none."""
    leaders = np.empty(len(offsets) - 1, np.int32)
    objective = len(leaders) - len(linking) - 1
    for node in range(len(leaders)):
        own = node if node < len(held) and not held[node] else _HELD
        if node < objective or (node > objective and linking[node - objective - 1]):
            for edge in range(offsets[node], offsets[node + 1]):
                other = leaders[operands[edge]]
                if other != _HELD:
                    while leaders[other] != other:
                        leaders[other] = leaders[leaders[other]]
                        other = leaders[other]
                    own = other if own == _HELD else own
                    leaders[max(own, other)] = min(own, other)
                    own = min(own, other)
        leaders[node] = own
    for node in range(len(leaders)):
        if leaders[node] != _HELD:
            leaders[node] = leaders[leaders[node]]
    return leaders

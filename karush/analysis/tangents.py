"""Products with a graph's first and second derivatives at one point, each for about one gradient.

No Jacobian or Hessian is formed, since those by a million data would not fit (Griewank and Walther
2008, chapter 5).
"""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.expression import Graph, Operator
from karush.expression.calculus import sweep
from karush.expression.operators import CURVATURES, IS_POOL
from karush.expression.tape import make_tape


class Tangents:
    """The roots are functions of the graph's variables, and L is their sum with `weights`."""

    def __init__(self, graph: Graph, roots: Indices, point: Floats, weights: Floats) -> None:
        # Making a tape costs twenty gradients. It is needed only to drop what has no value.
        if not np.isfinite(self._evaluate(graph, point).sum()):
            tape = make_tape(graph, roots, 1)
            roots = tape.root_nodes
            self._evaluate(tape.graph, point)
        self._roots, self._count = roots, len(point)
        self._adjoints = self._pulled(np.zeros(len(self._graph.operators)), weights)
        self.gradient = self._adjoints[: self._count]

    def along(self, direction: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """The roots' rates along the direction, and ∇²L · direction + Σ weights · ∇root."""
        graph, rates = self._graph, np.zeros(len(self._adjoints))
        rates[: self._count] = direction
        _push(graph.offsets, graph.operands, self._partials, rates)
        targets, sources, factors = self._bends
        moved = rates[sources]
        bent = np.bincount(targets, np.where(moved != 0, factors * moved, 0.0), len(rates))
        return rates[self._roots], self._pulled(bent.astype(np.float64, copy=False), weights)[
            : self._count
        ]

    def magnitudes(self) -> Self:
        """The same products, but of every term's size, so that nothing cancels."""
        sizes, (targets, sources, factors) = copy(self), self._bends
        sizes._partials, sizes._bends = np.abs(self._partials), (targets, sources, np.abs(factors))
        return sizes

    def _evaluate(self, graph: Graph, point: Floats) -> Floats:
        operators, first = graph.operators, graph.variables
        starts = first + np.flatnonzero(operators[first:] != operators[first - 1 : -1])
        runs = np.c_[starts, np.append(starts[1:], len(operators))[: len(starts)]].astype(np.int32)
        kinds, ends = operators[runs[:, 0]], graph.offsets[runs]
        count = CURVATURES[kinds] @ np.diff(runs) + IS_POOL[kinds] @ np.diff(ends)
        values = np.append(point, np.zeros(len(operators) - first))
        self._graph, self._partials = graph, graph.weights.copy()
        self._curvatures = np.zeros(count.item())
        sweep(graph[:], runs, values, self._partials, self._curvatures)
        return values

    def _pulled(self, adjoints: Floats, weights: Floats | None) -> Floats:
        if weights is not None:
            np.add.at(adjoints, self._roots, weights)
        _pull(self._graph.offsets, self._graph.operands, self._partials, adjoints)
        return adjoints

    @cached_property
    def _bends(self) -> tuple[Indices, Indices, Floats]:
        """Each node's own second derivatives times its adjoint, as a matrix on the nodes."""
        _, operators, _, offsets, operands, _ = self._graph
        nodes = np.flatnonzero(CURVATURES[operators])
        kinds, edges, widths = operators[nodes], offsets[nodes], offsets[nodes + 1] - offsets[nodes]
        counts = CURVATURES[kinds] + IS_POOL[kinds] * widths
        slots, adjoints, own = np.cumsum(counts) - counts, self._adjoints[nodes], self._curvatures
        own[slots[kinds == Operator.MULTIPLY]], own[slots[kinds == Operator.SQUARE]] = 1.0, 2.0
        a, z = operands[edges], operands[edges + widths - 1]
        counts_here = adjoints != 0
        is_plain, parts = counts_here & ~IS_POOL[kinds], []
        for chosen, target, source, place in (
            (is_plain, a, z, 0),
            (is_plain & (widths == 2), z, a, 0),
            (is_plain & (counts > 1), z, z, 1),
            (is_plain & (counts > 2), a, a, 2),
        ):
            parts.append(
                (target[chosen], source[chosen], adjoints[chosen] * own[slots[chosen] + place])
            )
        # A pool has a diagonal, and a multiple of its gradient times its own rate.
        pools = np.flatnonzero(counts_here & IS_POOL[kinds])
        owners = np.repeat(pools, widths[pools])
        places = np.arange(len(owners)) - np.repeat(
            np.cumsum(widths[pools]) - widths[pools], widths[pools]
        )
        members, weights = operands[edges[owners] + places], adjoints[owners]
        parts.append((members, members, weights * own[slots[owners] + places]))
        outer = own[slots[owners] + widths[owners]] * self._partials[edges[owners] + places]
        parts.append((members, nodes[owners], weights * outer))
        targets, sources, factors = map(np.concatenate, zip(*parts, strict=True))
        return targets, sources, factors


@kernel
def _push(offsets: Indices, operands: Indices, partials: Floats, rates: Floats) -> None:
    for node in range(len(rates)):
        total = rates[node]
        for edge in range(offsets[node], offsets[node + 1]):
            rate = rates[operands[edge]]
            if rate != 0 and partials[edge] != 0:  # 0 · ∞ counts as 0.
                total += partials[edge] * rate
        rates[node] = total


@kernel
def _pull(offsets: Indices, operands: Indices, partials: Floats, adjoints: Floats) -> None:
    for node in range(len(adjoints) - 1, -1, -1):
        adjoint = adjoints[node]
        if adjoint != 0:
            for edge in range(offsets[node], offsets[node + 1]):
                if partials[edge] != 0:
                    adjoints[operands[edge]] += partials[edge] * adjoint

"""Finds functions that are spelt out, as in an .nl file, and gives each its own operator.

It then has a value wherever the function has one, and its convexity and its kink can be seen.
"""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, Mask
from karush.core.limits import Limits
from karush.expression.graph import Graph
from karush.expression.operators import LN2, LN10, Operator
from karush.expression.rewriting import Rewriting
from karush.expression.tape import Tape, make_tape

_LOGARITHMS = {Operator.LOG: 1.0, Operator.LOG2: LN2, Operator.LOG10: LN10}
_SQUARES = {Operator.SQUARE, Operator.MULTIPLY}


def with_idioms(tape: Tape, limits: Limits) -> Tape:
    search = _Search(tape, limits)
    present = tape.present
    if Operator.MULTIPLY in present:
        for logarithm in present.intersection(_LOGARITHMS):
            search.entropies(Operator(logarithm))
    if present & _SQUARES and _may_have_a_root(tape):
        search.norms()
    if present >= {Operator.SQUARE, Operator.NORM}:
        search.squared_norms()
    if Operator.EXP in present and present & {Operator.LOG, Operator.LOG1P}:
        search.log_sums()
    if search.copy is None:
        return tape
    return make_tape(*search.copy.finish(search.copy.ids[tape.root_nodes]), 1)


def _may_have_a_root(tape: Tape) -> bool:
    if Operator.FIXED_POWER in tape.present and np.count_nonzero(tape.graph.constants == 0.5):
        return True
    return Operator.SQRT in tape.present


class _Sums(NamedTuple):
    """For each of some nodes, its operand as constant + Σ weight·term."""

    nodes: Indices
    constants: Floats
    counts: Indices
    terms: Indices
    weights: Floats

    def where(self, chosen: Mask) -> "_Sums":
        kept = chosen.repeat(self.counts)
        parts = self.nodes[chosen], self.constants[chosen], self.counts[chosen]
        return _Sums(*parts, self.terms[kept], self.weights[kept])

    def positive_in(self, fits: Mask) -> "_Sums":
        """Those whose terms all fit, and in which nothing is negative."""
        if not len(self.nodes):
            return self
        all_fit = np.logical_and.reduceat(
            fits & (self.weights > 0), self.counts.cumsum() - self.counts
        )
        return self.where(all_fit & (self.constants >= 0))


class _Search:
    def __init__(self, tape: Tape, limits: Limits) -> None:
        self._tape, self._graph, self._limits = tape, tape.graph, limits
        self.copy: Rewriting | None = None

    def entropies(self, logarithm: Operator) -> None:
        """u·log(k·u)"""
        graph, products = self._graph, self._tape.nodes_of(Operator.MULTIPLY)
        left, right = graph.first_operands(products), graph.last_operands(products)
        swapped = graph.operators[right] != logarithm
        factors, logs = np.where(swapped, right, left), np.where(swapped, left, right)
        found = graph.operators[logs] == logarithm
        arguments = graph.first_operands(logs[found])
        (base, weight, shift), (inner, scale, offset) = (
            _lines(graph, factors[found]),
            _lines(graph, arguments),
        )
        if (same := (base == inner) & (shift * scale == offset * weight)).any():
            copy = self._copy()
            terms = copy.apply(Operator.XLOGX, copy.ids[arguments[same]])
            ratios = (weight / scale)[same] / _LOGARITHMS[logarithm]
            copy.replace(products[found][same], copy.sums(terms, np.ones(len(terms)), ratios))

    def norms(self) -> None:
        """sqrt(c + Σ weight·u²)"""
        graph, roots = self._graph, self._tape.nodes_of(Operator.SQRT, Operator.FIXED_POWER)
        roots = roots[(graph.operators[roots] == Operator.SQRT) | (graph.constants[roots] == 0.5)]
        sums = self._sums(roots)
        kinds = graph.operators[sums.terms]
        is_square = (kinds == Operator.SQUARE) | (kinds == Operator.MULTIPLY)
        squares = sums.terms[is_square]
        is_square[is_square] = graph.first_operands(squares) == graph.last_operands(squares)
        if len((sums := sums.positive_in(is_square)).nodes):
            copy = self._copy()
            bases = copy.ids[graph.first_operands(sums.terms)]
            operands = copy.sums(bases, np.ones(len(bases)), np.sqrt(sums.weights))
            self._pool(Operator.NORM, sums, operands, np.sqrt(sums.constants))

    def squared_norms(self) -> None:
        graph, squares = self._graph, self._tape.nodes_of(Operator.SQUARE)
        squares = squares[graph.operators[graph.first_operands(squares)] == Operator.NORM]
        if len(squares):
            copy, (edges, counts) = self._copy(), graph.edges_of(graph.first_operands(squares))
            terms = copy.apply(Operator.SQUARE, copy.ids[graph.operands[edges]])
            copy.replace(squares, copy.sums(terms, counts))

    def log_sums(self) -> None:
        """log(c + Σ weight·exp(u))"""
        graph = self._graph
        sums = self._sums(self._tape.nodes_of(Operator.LOG, Operator.LOG1P))
        sums.constants[graph.operators[sums.nodes] == Operator.LOG1P] += 1
        if len((sums := sums.positive_in(graph.operators[sums.terms] == Operator.EXP)).nodes):
            copy = self._copy()
            exponents = copy.ids[graph.first_operands(sums.terms)]
            operands = copy.apply(Operator.ADD, exponents, copy.constants(np.log(sums.weights)))
            is_simple = (sums.counts == 1) & (sums.constants == 1)
            single = is_simple.repeat(sums.counts)
            copy.replace(sums.nodes[is_simple], copy.apply(Operator.SOFTPLUS, operands[single]))
            sums = sums.where(~is_simple)
            shifts = np.log(np.where(sums.constants > 0, sums.constants, 1.0))
            self._pool(Operator.LOGSUMEXP, sums, operands[~single], shifts)

    def _sums(self, nodes: Indices) -> _Sums:
        graph = self._graph
        inner = graph.first_operands(nodes)
        is_sum = graph.operators[inner] == Operator.SUM
        # A node that is no sum is the one term of the node above it.
        edges, counts = graph.edges_of(np.where(is_sum, inner, nodes))
        constants = np.where(is_sum, graph.constants[inner], 0.0)
        return _Sums(nodes, constants, counts, graph.operands[edges], graph.weights[edges]).where(
            counts > 0
        )

    def _pool(self, operator: Operator, sums: _Sums, operands: Indices, extras: Floats) -> None:
        """The constant of a sum, if it has one, is a further operand."""
        copy, has_extra = self._copy(), sums.constants > 0
        operands = np.insert(
            operands, sums.counts.cumsum()[has_extra], copy.constants(extras[has_extra])
        )
        copy.replace(sums.nodes, copy.pools(operator, operands, sums.counts + has_extra))

    def _copy(self) -> Rewriting:
        self.copy = self.copy or Rewriting(self._graph, self._limits)
        return self.copy


def _lines(graph: Graph, nodes: Indices) -> tuple[Indices, Floats, Floats]:
    """Each node as weight·base + constant."""
    is_line = (graph.operators[nodes] == Operator.SUM) & (
        graph.offsets[nodes + 1] - graph.offsets[nodes] == 1
    )
    edges = np.where(is_line, graph.offsets[nodes], 0)
    bases, weights = (
        np.where(is_line, graph.operands[edges], nodes),
        np.where(is_line, graph.weights[edges], 1.0),
    )
    return bases, weights, np.where(is_line, graph.constants[nodes], 0.0)

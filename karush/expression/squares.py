"""Recognises an objective that is a sum of squares, and gives its residuals as functions."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.expression.functions import TapeFunctions
from karush.expression.graph import GraphBuilder
from karush.expression.operators import Operator
from karush.expression.tape import Tape


class Squares:
    """An objective that is `constant` + Σ (factor · node)²."""

    def __init__(self, functions: TapeFunctions, nodes: Indices, weights: Floats) -> None:
        self._tape, self._limits = functions.tape, functions.limits
        self._nodes, self._factors = nodes, np.sqrt(weights)
        self.count, self.entries = len(nodes), len(self._tape.graph.operands)
        self.constant: float = self._tape.graph.constants.item(-self._tape.roots)
        self.is_linear = bool(self._tape.degrees[nodes].max() <= 1)

    @cached_property
    def functions(self) -> TapeFunctions:
        """No objective, and as rows the residuals and then the problem's own rows."""
        builder, residuals, rows = self._copy(extra=0)
        nothing = int(builder.constants(0.0))
        return TapeFunctions(builder.build(), nothing, np.r_[residuals, rows], self._limits)

    def lifted(self) -> TapeFunctions:
        """Each residual is a further variable, and a further row holds it to its formula."""
        builder, residuals, rows = self._copy(extra=self.count)
        named = builder.variables(self._tape.graph.variables + np.arange(self.count))
        terms = np.append(builder.apply(Operator.SQUARE, named), builder.constants(self.constant))
        objective = int(builder.sums(terms, len(terms), np.ones(len(terms))))
        links = builder.apply(Operator.SUBTRACT, residuals, named)
        return TapeFunctions(builder.build(), objective, np.r_[rows, links], self._limits)

    def _copy(self, extra: int) -> tuple[GraphBuilder, Indices, Indices]:
        graph = self._tape.graph
        builder = GraphBuilder(graph.variables + extra, self._limits)
        ids = builder.include(graph, np.arange(graph.variables))
        residuals = builder.sums(ids[self._nodes], np.ones(self.count), self._factors)
        return builder, residuals, ids[len(ids) - self._tape.roots + 1 :]


_known: WeakKeyDictionary[TapeFunctions, Squares | None] = WeakKeyDictionary()


def sum_of_squares(functions: object) -> Squares | None:
    """None unless the objective is a constant plus squares with positive weights."""
    if not isinstance(functions, TapeFunctions):
        return None
    if functions not in _known:
        terms = _squared_terms(functions.tape)
        _known[functions] = terms and Squares(functions, *terms)
    return _known[functions]


def _squared_terms(tape: Tape) -> tuple[Indices, Floats] | None:
    graph = tape.graph
    root = len(graph.operators) - tape.roots
    edges = slice(graph.offsets[root], graph.offsets[root + 1])
    nodes, weights = graph.operands[edges], graph.weights[edges]
    # A sum that a row uses too has stayed a node of its own.
    while len(nodes) == 1 and graph.operators[nodes[0]] == Operator.SUM:
        if graph.constants[nodes[0]]:
            return None
        edges = slice(graph.offsets[nodes[0]], graph.offsets[nodes[0] + 1])
        nodes, weights = graph.operands[edges], weights[0] * graph.weights[edges]
    operators = graph.operators[nodes]
    is_product = (operators == Operator.SQUARE) | (operators == Operator.MULTIPLY)
    if not (len(nodes) and is_product.all() and 0 < weights.min() <= weights.max() < np.inf):
        return None
    first, last = graph.operands[graph.offsets[nodes]], graph.operands[graph.offsets[nodes + 1] - 1]
    return (first, weights) if (first == last).all() else None

"""Recognises an objective that is a sum of squares, and gives its residuals as functions."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from karush.core.arrays import Floats, Indices, kernel
from karush.core.lazy import lazy
from karush.expression.functions import TapeFunctions
from karush.expression.graph import Arrays, GraphBuilder
from karush.expression.operators import Operator


class Terms(NamedTuple):
    nodes: Indices
    weights: Floats


class Squares:
    """An objective that is `constant` + Σ (factor · node)², perhaps with linear terms too."""

    def __init__(self, functions: TapeFunctions, squared: Terms, linear: Terms) -> None:
        self._tape, self._limits = functions.tape, functions.limits
        self._squared, self._linear = squared, linear
        self.count, self.entries = len(squared.nodes), len(self._tape.graph.operands)
        self.constant: float = self._tape.graph.constants.item(-self._tape.roots)
        self.is_pure = not len(linear.nodes)

    @lazy
    def is_linear(self) -> bool:
        """Whether every residual is."""
        return bool(self._tape.degrees[self._squared.nodes].max() <= 1)

    @lazy
    def functions(self) -> TapeFunctions:
        """The linear terms as objective, and as rows the residuals and then the problem's own."""
        builder, residuals, rest, rows = self._copy(extra=0)
        return TapeFunctions(builder.build(), rest, np.concatenate([residuals, rows]), self._limits)

    def lifted(self) -> TapeFunctions:
        """Each residual is a further variable, and a further row holds it to its formula."""
        builder, residuals, rest, rows = self._copy(extra=self.count)
        named = builder.variables(self._tape.graph.variables + np.arange(self.count))
        terms = np.r_[builder.apply(Operator.SQUARE, named), rest, builder.constants(self.constant)]
        objective = int(builder.sums(terms, len(terms), np.ones(len(terms))))
        links = builder.apply(Operator.SUBTRACT, residuals, named)
        return TapeFunctions(builder.build(), objective, np.r_[rows, links], self._limits)

    def _copy(self, extra: int) -> tuple[GraphBuilder, Indices, int, Indices]:
        graph, squared, linear = self._tape.graph, self._squared, self._linear
        builder = GraphBuilder(graph.variables + extra, self._limits)
        ids = builder.include(graph, np.arange(graph.variables))
        residuals = builder.sums(ids[squared.nodes], np.ones(self.count), np.sqrt(squared.weights))
        rest = int(builder.sums(ids[linear.nodes], len(linear.nodes), linear.weights))
        return builder, residuals, rest, ids[len(ids) - self._tape.roots + 1 :]


_known: WeakKeyDictionary[TapeFunctions, Squares | None] = WeakKeyDictionary()


def sum_of_squares(functions: object) -> Squares | None:
    """None unless the objective is a constant plus squares with positive weights."""
    squares = squares_and_slopes(functions)
    return squares if squares is not None and squares.is_pure else None


def squares_and_slopes(functions: object) -> Squares | None:
    """The same, but linear terms may stand beside the squares, as the price of a slack does."""
    if not isinstance(functions, TapeFunctions):
        return None
    if functions not in _known:
        graph, degrees = functions.tape.graph, functions.tape.degrees
        root = len(degrees) - functions.tape.roots
        nodes, weights, count = _sorted_terms(graph[1:], degrees, root)
        terms = Terms(nodes[:count], weights[:count]), Terms(nodes[count:], weights[count:])
        _known[functions] = Squares(functions, *terms) if count else None
    return _known[functions]


@kernel
def _sorted_terms(graph: Arrays, degrees: Indices, root: int) -> tuple[Indices, Floats, int]:
    """What is squared, and then the linear terms. The count of squares is 0 if there are others."""
    operators, constants, offsets, operands, weights = graph
    begin, end, factor = offsets[root], offsets[root + 1], 1.0
    # A sum that a row uses too has stayed a node of its own.
    while end == begin + 1 and operators[operands[begin]] == Operator.SUM:
        node, factor = operands[begin], factor * weights[begin]
        begin, end = offsets[node], offsets[node + 1 if constants[node] == 0 else node]
    nodes, factors = np.empty(end - begin, np.int32), np.empty(end - begin)
    count, back = 0, end - begin
    for edge in range(begin, end):
        node, weight = operands[edge], factor * weights[edge]
        # The square of a residual that no variable changes is still one of the squares.
        if degrees[node] <= 1 and operators[node] != Operator.SQUARE:
            back -= 1
            nodes[back], factors[back] = node, weight
            continue
        first, last = operands[offsets[node]], operands[offsets[node + 1] - 1]
        is_product = operators[node] == Operator.SQUARE or operators[node] == Operator.MULTIPLY
        if not (is_product and first == last and 0 < weight < np.inf):
            return nodes, factors, 0
        nodes[count], factors[count] = first, weight
        count += 1
    return nodes, factors, count

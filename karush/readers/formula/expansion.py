"""Expands a formula into the expression graph, each operation once for all its repetitions."""

import math
from typing import cast

import numpy as np

from karush.core.interrupts import checkpoint
from karush.expression import Operator
from karush.readers.formula.constants import Constants
from karush.readers.formula.functions import BINARY
from karush.readers.formula.nodes import FormulaGraph, Term, Value
from karush.readers.formula.scope import Constant, Range, Scope
from karush.readers.formula.symbols import Variable
from karush.readers.formula.tokens import Source
from karush.readers.formula.tree import (
    Call,
    Chain,
    Clause,
    Comparison,
    Entry,
    Index,
    Logic,
    Loop,
    Product,
    Sum,
    Tree,
)


class Expansion:
    """Gives each tree its value in a scope. The scope is never empty."""

    def __init__(self, source: Source, graph: FormulaGraph) -> None:
        self.graph = graph
        self.constants = Constants(source)
        self._closed_loops: dict[int, Value] = {}

    def value(self, tree: Tree, scope: Scope) -> Value:
        if isinstance(tree, float):
            return tree
        if isinstance(tree, Entry):
            return self._entry(tree, scope)
        if isinstance(tree, Index):
            index = scope.index(tree.name)
            return math.pi if index is None else index  # the parser lets no other name through
        if scope.size > 1:
            checkpoint()
        if isinstance(tree, Product):
            return self._product(tree, scope)
        if isinstance(tree, Sum):
            return self._sum(tree, scope)
        if isinstance(tree, Call):
            return self._call(tree, scope)
        if isinstance(tree, Chain):
            return self._condition(tree, scope)
        if not tree.closed:
            return self._loop(tree, scope)
        if id(tree) not in self._closed_loops:
            self._closed_loops[id(tree)] = self._loop(tree, Scope())
        return self._closed_loops[id(tree)]

    def constant(self, tree: Tree, scope: Scope) -> Constant:
        """The value of a tree in which the parser allowed no variable."""
        return cast(Constant, self.value(tree, scope))

    def range(self, clause: Clause, scope: Scope) -> Range:
        arguments = [self.constant(argument, scope) for argument in clause.arguments]
        return self.constants.range(arguments, scope, clause.at)

    def inside(self, loop: Loop, scope: Scope) -> Scope:
        """The scope of a loop's body, which may be empty."""
        for clause in loop.clauses:
            if clause.index:
                scope = scope.repeat(clause.index, self.range(clause, scope))
            else:
                scope = scope.where(self.constant(clause.arguments[0], scope))
            if not scope.size:
                break
        return scope

    def total(self, values: list[tuple[str, Value, int]], scope: Scope) -> Value:
        """Add up values, each with its sign and its position in the text."""
        terms: list[Term] = []
        constant: Constant | None = None
        for sign, value, at in values:
            if isinstance(value, Term):
                terms.append(value if sign == "+" else Term(-value.weight, value.ids))
            elif constant is None:
                constant = value if sign == "+" else -value
            else:
                constant = self.constants.apply(sign, scope, at, constant, value)
        if constant is None:
            constant = 0.0
        return self.graph.add(terms, constant) if terms else constant

    def _entry(self, entry: Entry, scope: Scope) -> Value:
        symbol = entry.symbol
        subscripts = [self.constant(subscript, scope) for subscript in entry.subscripts]
        place = self.constants.position(symbol, subscripts, scope, entry.at)
        if isinstance(symbol, Variable):
            place = place + symbol.offset
            return Term(1.0, place if isinstance(place, int) else place.astype(np.int32))
        values = symbol.nested.values
        return float(values[place]) if isinstance(place, int) else values[place]

    def _sum(self, chain: Sum, scope: Scope) -> Value:
        values = [("+", self.value(chain.first, scope), 0)]
        values += [(sign, self.value(tree, scope), at) for sign, tree, at in chain.rest]
        return self.total(values, scope)

    def _product(self, chain: Product, scope: Scope) -> Value:
        left = self.value(chain.first, scope)
        for sign, tree, at in chain.rest:
            right = self.value(tree, scope)
            if not isinstance(right, Term):
                if isinstance(left, Term):
                    left = Term(self.constants.apply(sign, scope, at, left.weight, right), left.ids)
                else:
                    left = self.constants.apply(sign, scope, at, left, right)
            elif sign == "/":
                left = self.graph.call(Operator.DIVIDE, left, right)
            elif isinstance(left, Term):
                weight = self.constants.apply("*", scope, at, left.weight, right.weight)
                factors = Term(1.0, left.ids), Term(1.0, right.ids)
                left = Term(weight, self.graph.call(Operator.MULTIPLY, *factors).ids)
            else:
                left = Term(self.constants.apply("*", scope, at, left, right.weight), right.ids)
        return left

    def _call(self, call: Call, scope: Scope) -> Value:
        function, values = call.function, [self.value(tree, scope) for tree in call.arguments]
        first = values[0]
        if Term not in map(type, values):
            result, *others = cast(list[Constant], values)
            if function not in BINARY:
                return self.constants.apply(function, scope, call.at, result, *others)
            for other in others:
                result = self.constants.apply(function, scope, call.at, result, other)
            return result
        if function == "neg" and isinstance(first, Term):
            return Term(-first.weight, first.ids)
        if function != "^":
            return self.graph.call(Operator[function.upper()], *values)
        if isinstance(values[1], float) and values[1] == 2:
            return self.graph.call(Operator.SQUARE, first)
        return self.graph.call(Operator.POWER, *values)

    def _condition(self, chain: Chain, scope: Scope) -> Constant:
        """As in Python, an operand is evaluated only where those before it leave the answer open,
        so that `i > 0 and a[i - 1] > 0` is safe."""
        goes_on = not (isinstance(chain, Logic) and chain.rest[0][0].lower() == "or")
        left = self.constant(chain.first, scope)
        holds = np.full(scope.size, 1.0 if isinstance(chain, Comparison) else left != 0, float)
        lefts = np.full(scope.size, left)
        for sign, tree, at in chain.rest:
            undecided = holds == goes_on
            part = scope if undecided.all() else scope.where(undecided)
            if not part.size:
                break
            right = self.constant(tree, part)
            if isinstance(chain, Comparison):
                holds[undecided] = self.constants.apply(sign, part, at, lefts[undecided], right)
                lefts[undecided] = right
            else:
                holds[undecided] = right != 0
        return holds

    def _loop(self, loop: Loop, scope: Scope) -> Value:
        checkpoint()
        inner = self.inside(loop, scope)
        neutral = 0.0 if loop.function == "sum" else 1.0
        if not inner.size:
            return neutral
        body, counts = self.value(loop.body, inner), inner.counts_in(scope)
        if isinstance(body, Term):
            return self.graph.reduce(loop.function, body, inner.size, counts)
        results, filled = np.full(scope.size, neutral), counts > 0
        operation = np.add if loop.function == "sum" else np.multiply
        starts = (np.cumsum(counts) - counts)[filled]
        results[filled] = operation.reduceat(np.full(inner.size, body), starts)
        cause = f"the {loop.function} is too large for a number (about 1.8e308)"
        self.constants.refuse(~np.isfinite(results), scope, loop.at, cause)
        return float(results[0]) if scope.size == 1 else results

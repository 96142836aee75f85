"""Adds a formula's operations to the expression graph, for one repetition or for many."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from karush.core.arrays import Indices
from karush.core.limits import Limits
from karush.expression import Graph, GraphBuilder, Operator
from karush.readers.formula.values import Constant, Ids, Number, Term
from karush.readers.numbers import Integers


class FormulaGraph(GraphBuilder):
    """A builder that gathers single nodes in lists. A call into NumPy for each of them would make
    long written-out formulas ten times slower to read."""

    def __init__(self, variables: int, limits: Limits) -> None:
        self._singles: list[tuple[Operator, int, float]] = []
        self._operands: list[Any] = []
        self._weights: list[Any] = []
        super().__init__(variables, limits)

    def ids(self, value: Number) -> Ids:
        """The nodes that have exactly this value."""
        if not isinstance(value, Term):
            return self.add([], value).ids
        if isinstance(value.weight, float) and value.weight == 1.0:
            return value.ids
        return self.add([value], 0.0).ids

    def fixed(self, value: Any) -> Any:
        """A value where plain numbers are needed. Only traced data is a term there."""
        return value

    def call(self, operator: Operator, *arguments: Number) -> Term:
        operands = [self.ids(argument) for argument in arguments]
        if np.ndarray in map(type, operands):
            return Term(1.0, self.apply(operator, *operands))
        return self._single(operator, operands, [1.0] * len(operands), 0.0)

    def add(self, terms: Sequence[Term], constant: Constant) -> Term:
        weights, operands = [term.weight for term in terms], [term.ids for term in terms]
        parts = [constant, *weights, *operands]
        size = next((len(part) for part in parts if isinstance(part, np.ndarray)), None)
        if size is None:
            return self._single(Operator.SUM, operands, weights, float(constant))
        self.require_room(size)
        table, factors = np.empty((size, len(terms)), np.int32), np.empty((size, len(terms)))
        for place, term in enumerate(terms):
            factors[:, place], table[:, place] = term
        return Term(
            1.0, self._add(Operator.SUM, size, len(terms), table, factors.ravel(), constant)
        )

    def reduce(self, operator: Operator, term: Term, counts: Integers) -> Term:
        """One node for the first `counts[0]` entries of a term, one for the next, and so on."""
        size = int(counts.sum())
        if operator == Operator.SUM:
            return Term(1.0, self.sums(np.full(size, term.ids), counts, term.weight))
        operands = np.full(size, self.ids(term))
        if operator == Operator.MULTIPLY:
            return Term(1.0, self.products(operands, counts))
        return Term(1.0, self.pools(operator, operands, counts))

    def running_sums(self, term: Term, size: int, length: int) -> Term:
        """Each node adds one entry to the node before it, starting afresh every `length`."""
        self._flush()
        table, weights = np.empty((size, 2), np.int32), np.ones((size, 2))
        table[:, 0] = np.arange(self._nodes - 1, self._nodes - 1 + size)
        weights[:, 1], table[:, 1] = term
        weights[::length, 0] = 0.0
        return Term(1.0, self._add(Operator.SUM, size, 2, table, weights.ravel()))

    def build(self) -> Graph:
        self._flush()
        return super().build()

    def _single(
        self, operator: Operator, operands: list[Ids], weights: Sequence[Constant], constant: float
    ) -> Term:
        self._singles.append((operator, len(operands), constant))
        self._operands += operands
        self._weights += weights
        return Term(1.0, self._nodes + len(self._singles) - 1)

    def _add(self, *block: Any, **named: Any) -> Indices:
        self._flush()
        return super()._add(*block, **named)

    def _flush(self) -> None:
        if self._singles:
            columns: Any = zip(*self._singles, strict=True)
            operators, counts, constants = columns
            super()._add(operators, len(counts), counts, self._operands, self._weights, constants)
            self._singles, self._operands, self._weights = [], [], []

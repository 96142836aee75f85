"""An expression graph as flat arrays, and a builder that adds whole arrays of nodes at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from karush.core.arrays import Floats, Indices
from karush.core.errors import LimitExceededError
from karush.core.limits import Limits
from karush.expression.operators import SIGNS, Operator


class Graph(NamedTuple):
    """Nodes 0 to `variables` − 1 are the variables, and every node comes after its operands.

    The operands of node i are `operands[offsets[i]:offsets[i + 1]]`; a node may be the operand of
    many. `weights` runs beside `operands`, and only sums read it.
    """

    variables: int
    operators: Indices
    constants: Floats
    offsets: Indices
    operands: Indices
    weights: Floats

    def edges_of(self, nodes: Indices) -> tuple[Indices, Indices]:
        """The edges of these nodes, one node after the other, and how many each has."""
        begins = self.offsets[nodes]
        counts = self.offsets[nodes + 1] - begins
        return np.repeat(begins - counts.cumsum() + counts, counts) + np.arange(
            counts.sum()
        ), counts

    def first_operands(self, nodes: Indices) -> Indices:
        return self.operands[self.offsets[nodes]]

    def last_operands(self, nodes: Indices) -> Indices:
        return self.operands[self.offsets[nodes + 1] - 1]


# A graph's arrays as a plain tuple, which kernels take quickly.
Arrays = tuple[Indices, Floats, Indices, Indices, Floats]
# The same, with the number of variables in front.
Sliced = tuple[int, Indices, Floats, Indices, Indices, Floats]


def empty_arrays(nodes: int, edges: int) -> Arrays:
    return (
        np.empty(nodes, np.int32),
        np.empty(nodes),
        np.zeros(nodes + 1, np.int32),
        np.empty(edges, np.int32),
        np.empty(edges),
    )


def empty_graph(variables: int, nodes: int, edges: int) -> Graph:
    return Graph(variables, *empty_arrays(nodes, edges))


def too_many_nodes(limits: Limits) -> LimitExceededError:
    return LimitExceededError(
        f"The problem has more than the limit of {limits.nodes:,} expression nodes."
    )


class GraphBuilder:
    """Methods take arrays of node ids, of any shape, and return new ids in that shape.

    Constant subexpressions and unused nodes cost nothing once the graph is made into a tape.
    """

    def __init__(self, variables: int, limits: Limits) -> None:
        self._variables = variables
        self._limits = limits
        self._nodes = self._edges = 0
        self._blocks: list[tuple[ArrayLike, int, ArrayLike, ArrayLike, Indices, ArrayLike]] = []
        self._add(Operator.VARIABLE, variables, 0, ())

    def require_room(self, nodes: int) -> None:
        """Raise `LimitExceededError` unless this many more nodes would fit."""
        if self._nodes + nodes > self._limits.nodes:
            raise too_many_nodes(self._limits)

    def variables(self, indices: ArrayLike) -> Indices:
        """A variable's node id is its index."""
        return np.asarray(indices, np.int32)

    def constants(self, values: ArrayLike) -> Indices:
        numbers = np.array(values, np.float64)
        nodes = self._add(Operator.SUM, numbers.size, 0, (), constants=numbers.ravel())
        return nodes.reshape(numbers.shape)

    def unary(self, operator: Operator, operand: ArrayLike) -> Indices:
        return self.apply(operator, operand)

    def binary(self, operator: Operator, left: ArrayLike, right: ArrayLike) -> Indices:
        return self.apply(operator, left, right)

    def apply(self, operator: Operator, *operands: ArrayLike) -> Indices:
        """Apply an operator entry by entry. The operands broadcast against each other."""
        layout = (
            np.broadcast(*operands) if len(operands) <= 32 else np.broadcast_arrays(*operands)[0]
        )
        self.require_room(layout.size)
        table = np.empty((*layout.shape, len(operands)), np.int32)
        for place, operand in enumerate(operands):
            table[..., place] = operand
        weights: ArrayLike = 1.0
        if operator in SIGNS:
            weights = np.empty(table.shape)
            weights[...] = SIGNS[operator]
            operator, weights = Operator.SUM, weights.ravel()
        return self._add(operator, layout.size, len(operands), table, weights).reshape(layout.shape)

    def sums(self, terms: ArrayLike, counts: ArrayLike, weights: ArrayLike = 1.0) -> Indices:
        """Sum the first `counts[0]` terms, the next `counts[1]`, and so on. No terms give 0."""
        lengths = np.array(counts, np.int32)
        factors = np.array(weights, np.float64).ravel()
        nodes = self._add(Operator.SUM, lengths.size, lengths.ravel(), np.array(terms), factors)
        return nodes.reshape(lengths.shape)

    def pools(self, operator: Operator, operands: ArrayLike, counts: ArrayLike) -> Indices:
        """Like `sums`, for another operator that takes any number of operands."""
        return self._add(operator, np.size(counts), counts, operands)

    def products(self, factors: ArrayLike, counts: ArrayLike) -> Indices:
        """Like `sums`. No factors give 1."""
        nodes = np.array(factors, np.int32).ravel()
        lengths = np.asarray(counts, np.int64).ravel()
        # Multiplying neighbours, round after round, keeps the gradients of the parts short.
        while lengths.max(initial=0) > 1:
            ends = np.repeat(np.cumsum(lengths), lengths)
            remaining = ends - np.arange(len(nodes))
            leads = (np.repeat(lengths, lengths) - remaining) % 2 == 0
            paired = np.flatnonzero(leads & (remaining > 1))
            nodes[paired] = self.apply(Operator.MULTIPLY, nodes[paired], nodes[paired + 1])
            nodes, lengths = nodes[leads], (lengths + 1) // 2
        result = np.full(len(lengths), self.constants(1.0), np.int32)
        result[lengths > 0] = nodes
        return result.reshape(np.shape(counts))

    def include(self, graph: Graph, variables: ArrayLike) -> Indices:
        """Copy a graph, with these nodes for its variables. Gives the new id of each node."""
        n, count = graph.variables, len(graph.operators) - graph.variables
        copies = np.arange(self._nodes, self._nodes + count, dtype=np.int32)
        ids = np.concatenate([np.asarray(variables, np.int32), copies])
        counts, operands = np.diff(graph.offsets[n:]), ids[graph.operands]
        self._add(graph.operators[n:], count, counts, operands, graph.weights, graph.constants[n:])
        return ids

    def build(self) -> Graph:
        operators, constants, offsets, operands, weights = empty_arrays(self._nodes, self._edges)
        node = edge = 0
        for operator, size, numbers, counts, children, factors in self._blocks:
            operators[node : node + size] = operator
            constants[node : node + size] = numbers
            offsets[node + 1 : node + size + 1] = counts
            operands[edge : edge + len(children)] = children
            weights[edge : edge + len(children)] = factors
            node, edge = node + size, edge + len(children)
        offsets.cumsum(out=offsets)
        return Graph(self._variables, operators, constants, offsets, operands, weights)

    def _add(
        self,
        operator: ArrayLike,
        size: int,
        counts: ArrayLike,
        operands: ArrayLike,
        weights: ArrayLike = 1.0,
        constants: ArrayLike = 0.0,
    ) -> Indices:
        children = np.asarray(operands, np.int32).ravel()
        self.require_room(size)
        # A sum's terms need not be new nodes, so they are bounded apart.
        if self._edges + len(children) > 2 * self._limits.nodes:
            raise too_many_nodes(self._limits)
        self._blocks.append((operator, size, constants, counts, children, weights))
        self._nodes += size
        self._edges += len(children)
        return np.arange(self._nodes - size, self._nodes, dtype=np.int32)

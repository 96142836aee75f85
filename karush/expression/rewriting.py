"""A copy of a graph in which new nodes take the place of old ones."""

import numpy as np
from numpy.typing import ArrayLike

from karush.core.arrays import Indices
from karush.core.limits import Limits
from karush.expression.graph import Graph, GraphBuilder


class Rewriting(GraphBuilder):
    """`ids` gives each old node's id here. Any `extra` variables follow the old ones."""

    def __init__(self, graph: Graph, limits: Limits, extra: int = 0) -> None:
        super().__init__(graph.variables + extra, limits)
        self.ids = self.include(graph, np.arange(graph.variables))
        self._first_new = self._nodes
        self._replaced: list[tuple[Indices, ArrayLike]] = []

    def replace(self, old_nodes: Indices, new: ArrayLike) -> None:
        """Every use of an old node becomes a use of a new one, which may use only older nodes."""
        self._replaced.append((self.ids[old_nodes], new))

    def finish(self, roots: Indices) -> tuple[Graph, Indices]:
        """The graph, and the places that these nodes have in it."""
        graph, first = self.build(), self._first_new
        nodes = np.arange(len(graph.operators), dtype=np.int32)
        # A new node goes right behind the last old node that it uses.
        keys = nodes.copy()
        keys[first:] = graph.variables - 1
        users = first + np.flatnonzero(np.diff(graph.offsets[first:]))
        used, begins = (
            graph.operands[graph.offsets[first] :],
            graph.offsets[users] - graph.offsets[first],
        )
        while len(users):
            latest = np.maximum(np.maximum.reduceat(keys[used], begins), keys[users])
            if (latest == keys[users]).all():
                break
            keys[users] = latest
        order, places = keys.argsort(kind="stable").astype(np.int32), nodes.copy()
        places[order] = nodes
        for old, new in self._replaced:
            places[old] = places[np.asarray(new)]
        edges, counts = graph.edges_of(order)
        offsets = np.append(0, counts.cumsum()).astype(np.int32)
        operators, constants = graph.operators[order], graph.constants[order]
        operands, weights = places[graph.operands[edges]], graph.weights[edges]
        return Graph(graph.variables, operators, constants, offsets, operands, weights), places[
            roots
        ]

"""The values of a problem's named expressions, which are wanted only at the answer."""

from typing import Any

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.names import Names
from karush.expression.calculus import sweep
from karush.expression.graph import Graph
from karush.expression.tape import Tape, make_tape


class NamedValues:
    def __init__(self, graph: Graph, nodes: Indices, names: Names) -> None:
        self._tape, self._names = make_tape(graph, np.append(np.int32(0), nodes), 1), names

    def __call__(self, x: Floats) -> dict[str, Any]:
        return self._names.split(_root_values(self._tape, x))


def values_of(graph: Graph, nodes: Indices, x: Floats) -> Floats:
    return _root_values(make_tape(graph, np.append(np.int32(0), nodes), 1), x)


def _root_values(tape: Tape, x: Floats) -> Floats:
    values = np.append(x, np.zeros(len(tape.degrees) - len(x)))
    sweep(tape.graph[:], tape.runs, values, tape.graph.weights.copy(), np.empty(tape.curvatures))
    return values[len(values) - tape.roots + 1 :]

"""A graph's objective and rows, with exact sparse derivatives."""

from numpy.typing import ArrayLike

from karush.expression.graph import Graph
from karush.limits import Limits


class TapeFunctions:
    """Implements `karush.problem.Functions`. With `sense` −1 the objective is negated."""

    def __init__(
        self, graph: Graph, objective: int, rows: ArrayLike, limits: Limits, sense: int = 1
    ) -> None:
        raise NotImplementedError

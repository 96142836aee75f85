"""Expression graphs as flat arrays, and their derivative kernels."""

from karush.expression.functions import TapeFunctions
from karush.expression.graph import Graph, GraphBuilder
from karush.expression.operators import Operator

__all__ = ["Graph", "GraphBuilder", "Operator", "TapeFunctions"]

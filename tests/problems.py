"""Small problems with known answers, for the tests of the client, the commands and the pages."""

import numpy as np

from tests.formulas import formula

# The nearest point of a polygon to (1, 2.5) is (1.4, 1.7), with the objective 0.8.
POLYGON = {
    "type": "formula",
    "variables": [{"name": "x", "start": 2, "lower": 0}, {"name": "y", "lower": 0}],
    "minimize": "(x - 1)^2 + (y - 2.5)^2",
    "constraints": [{"name": "roof", "formula": "x - 2*y >= -2"}, "x + 2*y <= 6", "x - 2*y <= 2"],
}
# Rosenbrock's valley inside the unit disc, above a line.
VALLEY = {
    "type": "formula",
    "variables": [{"name": "x", "start": -0.7}, {"name": "y", "start": 0.6}],
    "minimize": "(1 - x)^2 + 100*(y - x^2)^2",
    "constraints": [
        {"name": "disc", "formula": "x^2 + y^2 <= 1"},
        {"name": "floor", "formula": "y >= 0.4*x - 0.3"},
    ],
}
CONTRADICTION = {
    "type": "formula",
    "variables": [{"name": "x", "lower": 0}, {"name": "y", "lower": 0}],
    "minimize": "x + y",
    "constraints": [
        {"name": "at_most", "formula": "x + y <= 1"},
        {"name": "harmless", "formula": "x - y <= 5"},
        {"name": "at_least", "formula": "x + y >= 2"},
    ],
}
UNBOUNDED = {"type": "qp", "q": [-1, 0], "lower": [0, 0]}
# Only reading the whole problem shows that the index is out of range.
UNREADABLE = {
    "type": "formula",
    "variables": [{"name": "x", "shape": 2}],
    "minimize": "sum(x[i]^2 for i in range(3))",
}
# Newton's method moves along this valley a few variables at a time, for minutes.
ENDLESS = {
    "type": "formula",
    "data": {"n": 30_000},
    "variables": [{"name": "x", "shape": 30_000, "start": -1.2}],
    "minimize": "sum(100*(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(n - 1))",
}
ENDLESS_OPTIONS = {"method": "interior_point", "max_iterations": 1_000_000, "time_limit": 120}


def market_split(misses):
    """Easy to find points for, and far too hard to finish."""
    A = np.random.default_rng(0).integers(0, 100, (6, 50))
    data, slack = {"A": A.tolist(), "b": (A.sum(axis=1) // 2).tolist()}, {"shape": 6, "lower": 0}
    variables = {"x": {"shape": 50, "binary": True}, "over": slack, "under": slack}
    return formula(misses, "A @ x + under - over == b", data=data, **variables)

"""Compiles or loads every kernel by solving tiny problems, so that no job has to."""

from typing import Any

import numpy as np

from karush.core.sparse import Pattern
from karush.readers import Source, Upload
from karush.solve import solve

_SIZE = 40  # Large enough for the sparse factorisation.
_NONLINEAR = {
    "type": "formula",
    "data": {"n": _SIZE},
    "variables": [{"name": "x", "shape": _SIZE, "lower": -2, "start": 0.5}],
    "minimize": "sum(exp(x[i]) - x[i] * x[i + 1] for i in range(n - 1))",
    "constraints": ["x[i]^2 + x[i + 1]^2 <= 1 for i in range(n - 1)", "x[0] + x[1] == 1"],
}
_DISC = {
    "type": "formula",
    "data": {"r": 1},
    "variables": [{"name": "x"}],
    "minimize": "x",
    "constraints": ["x^2 <= r"],
}
_SMALL_FIT = {
    "type": "formula",
    "variables": [{"name": "x", "start": 1e-6}],
    "minimize": "sum_squares(exp(1e6 * x) - [2, 3])",
}
_LINEAR = {"type": "qp", "q": [1, 1], "A": [[1, 2]], "row_lower": [1], "lower": [0, 0]}
_QUADRATIC = {**_LINEAR, "P": [[1, 2], [2, 5]]}
_WAVES = np.sin(np.outer(np.arange(1, 91), np.arange(1, 91)))
_DENSE = {
    "type": "qp",
    "P": _WAVES.T @ _WAVES + np.eye(90),
    "q": 1e3 * _WAVES[0] ** 5,
    "A": _WAVES[:2],
    "row_lower": [1, 1],
    "row_upper": [1, 1],
    "lower": 0,
    "upper": 1,
}
_MPS = Upload("tiny.mps", b"NAME\nROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA\n")
# A variable named like a heading is looked up from Python.
_LP = Upload("tiny.lp", b"min\n st\nst\n c: st >= 1\nend\n")
_NL = Upload("tiny.nl", b"g\n1 0 1\n" + b"0 0\n" * 8 + b"O0 0\no77\nv0\nb\n3\n")

# Each problem and method is here because it reaches a kernel that the others do not.
_EXERCISES: list[tuple[Source, Any]] = [
    (_NONLINEAR, "auto"),
    (_LINEAR, "auto"),
    (_QUADRATIC, "auto"),
    ({**_QUADRATIC, "q": [-30, 1], "upper": [9, 1]}, "auto"),  # Takes a centrality corrector.
    (_DENSE, "auto"),
    ({"type": "qp", "P": [[2]], "q": [-4], "upper": [1]}, "gradient_projection"),
    ({**_QUADRATIC, "row_upper": [1], "lower": None}, "equality_qp"),
    (_QUADRATIC, "active_set"),
    ({**_QUADRATIC, "q": [-30, 1], "upper": [9, 1], "row_upper": [1]}, "sqp"),
    (_SMALL_FIT, "auto"),
    (_SMALL_FIT, "interior_point"),
    (_MPS, "auto"),
    (_LP, "auto"),
    (_NL, "auto"),
]


def warm_up() -> None:
    """Takes a minute or two the first time after an install, and about a second from then on."""
    for problem, method in _EXERCISES:
        solve(problem, method=method, time_limit=3600)
    solve(_DISC, sensitivity=["r"], time_limit=3600)
    Pattern.empty(1, 1).by_columns()  # Only the factorisations of large matrices need it.

"""The requests with which the service itself is measured."""

from typing import Any

Request = dict[str, Any]

TINY: Request = {
    "problem": {
        "type": "qp",
        "P": [[2, 0], [0, 2]],
        "q": [-2, -5],
        "A": [[1, -2], [-1, -2], [-1, 2]],
        "row_lower": [-2, -6, -2],
        "lower": [0, 0],
    }
}


def optimal_control(variables: int) -> Request:
    """Follow a wave with a cubic system and a bounded input. The KKT matrix is banded.

    The horizon grows with the size and the step does not, so every size is equally hard.
    """
    steps = variables // 2
    problem = {
        "type": "formula",
        "data": {"n": steps, "h": 0.1},
        "variables": [
            {"name": "y", "shape": steps},
            {"name": "u", "shape": steps, "lower": -0.8, "upper": 0.8},
        ],
        "minimize": "sum((y[k] - sin(h*k))^2 + 0.1*u[k]^2 for k in range(n))",
        "constraints": ["y[0] == 0", "y[k+1] == y[k] + h*(u[k] - y[k]^3) for k in range(n - 1)"],
    }
    return {"problem": problem, "options": {"time_limit": 600}}

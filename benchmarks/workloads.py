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


def written_out(variables: int) -> Request:
    """A chain as another program would print it: a name for each variable, a text for each row."""
    names = [f"x{k}" for k in range(variables)]
    problem = {
        "type": "formula",
        "variables": [{"name": name, "lower": 0} for name in names],
        "minimize": " + ".join(f"{1 + k % 5}*{name}^2" for k, name in enumerate(names)),
        "constraints": [f"{names[k - 1]} + 2*{names[k]} >= {1 + k % 7}" for k in range(variables)],
    }
    return {"problem": problem, "options": {"time_limit": 600}}


# A batch gives each job its own `a`.
NEAREST_POINT = {
    "type": "formula",
    "data": {"a": 1},
    "variables": [{"name": "x", "lower": 0}, {"name": "y", "lower": 0}],
    "minimize": "(x - a)^2 + (y - 2.5)^2",
    "constraints": ["x + 2*y <= 4"],
}

"""The examples in /docs. Each runs as it stands."""

from typing import Any

_TEXTBOOK = {
    "type": "formula",
    "variables": [{"name": "x", "lower": 0}, {"name": "y", "lower": 0}],
    "minimize": "(x - 1)^2 + (y - 2.5)^2",
    "constraints": [{"name": "circle", "formula": "x^2 + y^2 <= 4"}],
}
_INDEXED = {
    "type": "formula",
    "data": {"gain": [3, 2, 1], "budget": 10},
    "variables": [{"name": "x", "shape": "len(gain)", "lower": 0, "start": 1}],
    "maximize": "gain @ log(1 + x)",
    "constraints": [{"name": "spend", "formula": "sum(x) <= budget"}],
}
_MATRICES = {
    "type": "qp",
    "P": [[2, 0], [0, 2]],
    "q": [-2, -5],
    "constant": 7.25,
    "A": {"shape": [1, 2], "rows": [0, 0], "cols": [0, 1], "values": [1, -2]},
    "row_lower": [-2],
    "lower": [0, 0],
}

JOBS: dict[str, Any] = {
    "formulas": {"summary": "The nearest point in a disc", "value": {"problem": _TEXTBOOK}},
    "indexed": {
        "summary": "Arrays, data and sums, with options",
        "value": {
            "problem": _INDEXED,
            "options": {"method": "interior_point", "tolerance": 1e-8, "history": "iterates"},
        },
    },
    "matrices": {"summary": "A quadratic program as matrices", "value": {"problem": _MATRICES}},
}
BATCHES: dict[str, Any] = {
    "data": {
        "summary": "One problem with three budgets",
        "value": {"problem": _INDEXED, "data": [{"budget": 5}, {"budget": 10}, {"budget": 20}]},
    },
    "requests": {
        "summary": "Two separate requests",
        "value": {"requests": [{"problem": _TEXTBOOK}, {"problem": _MATRICES}]},
    },
}

"""Tiny solves along a job's own path, so that the first job is as fast as the second."""

import karush
from karush_schemas.base import encode
from karush_schemas.requests import SolveOptions
from karush_store.work import Ending

_PROBLEMS = (
    {
        "type": "formula",
        "variables": [{"name": "x", "shape": 2, "lower": 0}],
        "minimize": "sum(exp(x[i]) - 2 * x[i] for i in range(2))",
        "constraints": ["x[0]^2 + x[1]^2 <= 1"],
    },
    {"type": "qp", "P": [[2, 1], [1, 2]], "q": [-1, -1], "A": [[1, 2]], "row_upper": [0]},
)


def rehearse() -> None:
    """Run this in each fork too, since a fork pays for every page that it first touches."""
    options = SolveOptions.model_validate({"time_limit": 3600})
    for problem in _PROBLEMS:
        result = karush.solve(problem, options)
        encode(result.history)
        Ending.with_result(result.to_encodable())

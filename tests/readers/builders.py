"""Short ways to write problems, and to compare what was read."""

import numpy as np

from karush.readers import Upload, read


def formula(objective="0", *constraints, variables=None, **data):
    """A problem in x[4], m[2, 3] and t, unless other variables are given."""
    usual = [{"name": "x", "shape": 4}, {"name": "m", "shape": [2, 3]}, {"name": "t"}]
    return {
        "type": "formula",
        "data": data,
        "variables": variables or usual,
        "minimize": objective,
        "constraints": list(constraints),
    }


def read_text(text, name="model", **options):
    return read(Upload(name, text.encode()), **options)


def contents(problem):
    """Everything about a linear or quadratic problem, as the caller stated it."""
    functions, sense = problem.functions, problem.sense
    return {
        "sense": sense,
        "P": (sense * functions.P.symmetric_dense()).tolist(),
        "q": (sense * functions.q).tolist(),
        "constant": sense * functions.constant,
        "A": functions.A.dense().tolist(),
        "bounds": np.c_[problem.lower, problem.upper].tolist(),
        "sides": np.c_[problem.row_lower, problem.row_upper].tolist(),
        "columns": problem.variable_names.labels(range(problem.n)),
        "rows": problem.constraint_names.labels(range(problem.m)),
    }


FIXED_MPS = """\
NAME          PLANT
* Two products and three limits.
ROWS
 N  COST
 G  DEMAND
 L  HOURS
 E  BLEND
COLUMNS
    STEEL     COST               1.5   DEMAND               2
    STEEL     HOURS                3
    WOOD      COST                -4   DEMAND               5
    WOOD      BLEND            1e-01
RHS
    RHS1      DEMAND               6   HOURS                7
    RHS1      COST               -10   BLEND              .25
RANGES
    RNG1      HOURS                2   BLEND               -1
BOUNDS
 UP BND1      STEEL                8
 MI BND1      WOOD
QUADOBJ
    STEEL     STEEL                2
    STEEL     WOOD                 1
    WOOD      WOOD                 4
ENDATA
"""
PLANT = {
    "sense": 1,
    "P": [[2, 1], [1, 4]],
    "q": [1.5, -4],
    "constant": 10,
    "A": [[2, 5], [3, 0], [0, 0.1]],
    "bounds": [[0, 8], [-np.inf, np.inf]],
    "sides": [[6, np.inf], [5, 7], [-0.75, 0.25]],
    "columns": ["STEEL", "WOOD"],
    "rows": ["DEMAND", "HOURS", "BLEND"],
}

LP = """\
\\ Two products.
Maximize
 profit: 3 x + 2 y + 1 - [ 2 x^2 + 2 x * y ] / 2
Subject To
 hours: x + 2 y <= 4
 x - y >= -1
Bounds
 x <= 3
 y free
End
"""

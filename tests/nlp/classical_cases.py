"""Textbook problems for the penalty, barrier, multiplier and elimination methods."""

import numpy as np
import pytest

import karush
from tests import formulas


def formula(variables, objective, *constraints, sense="minimize"):
    """`variables` is a string of names, or maps each name to its start and bounds."""
    fields = dict.fromkeys(variables.split(), 0) if isinstance(variables, str) else variables
    return formulas.formula(objective, *constraints, sense=sense, **fields)


def solve(problem, name, **settings):
    return karush.solve(problem, method={"name": name, **settings}, history="iterates")


def rounds(result):
    """The rows of the history that minimise a subproblem."""
    solved = [row for row in result.history if row["details"].get("subproblem") == "solved"]
    assert solved
    return solved


def assert_answer(result, objective, x=None, y=None):
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)
    for expected, found in ((x, result.variables), (y, result.multipliers["constraints"])):
        if expected is not None:
            np.testing.assert_allclose(np.hstack(list(found.values())), expected, atol=1e-5)


LINE = formula("x y", "(x - 1)^2 + (y - 1)^2", "x + y == 1")
HALF_LINE = formula("x", "x^2", "1 - x <= 0")
ELLIPSE = formula("x y", "2*x + 3*y", "1 - 2*x^2 - y^2 >= 0")
INDEFINITE = formula("x y", "2*x^2 + x - 3*y^2", "y == 1")
CUBIC = formula({"x": {"start": 1}, "y": {}}, "x^3 + y^3", "x + y == 1")
CUSP = formula({"x": {"start": 2}, "y": {"start": 2}}, "x^2 + y^2", "(x - 1)^3 == y^2")
LINE_AND_ELLIPSE = formula(
    {"x": {"start": 3}, "y": {"start": 3}},
    "(x - 2)^2 + (y - 1)^2",
    "x - 2*y + 1 == 0",
    "-0.25*x^2 - y^2 + 1 >= 0",
)
SPHERE_AND_PLANE = formula(
    {name: {"start": 2, "lower": 0} for name in "abc"},
    "1000 - a^2 - 2*b^2 - c^2 - a*b - a*c",
    "8*a + 14*b + 7*c == 56",
    "a^2 + b^2 + c^2 == 25",
)
# Each with its objective, point and shadow prices.
ANSWERS = {
    "line": (LINE, 0.5, [0.5, 0.5], [-1]),
    "half line": (HALF_LINE, 1, [1], [-2]),
    "ellipse": (ELLIPSE, -(11**0.5), [-(11**-0.5), -3 * 11**-0.5], [11**0.5 / 2]),
    "indefinite": (INDEFINITE, -3.125, [-0.25, 1], [-6]),
    "cubic": (CUBIC, 0.25, [0.5, 0.5], [0.75]),
    "line and ellipse": (
        LINE_AND_ELLIPSE,
        1.39346498,
        [0.82287566, 0.91143783],
        [-1.59449112, 1.84659144],
    ),
    "sphere and plane": (
        SPHERE_AND_PLANE,
        961.71517213,
        [3.51212134, 0.21698794, 3.55217115],
        [-0.2749371, -1.22346356],
    ),
    "maximum in a range": (
        formula("x y", "x + y", "-1 <= x^2 + y^2 <= 2", sense="maximize"),
        2,
        [1, 1],
        [0.5],
    ),
}

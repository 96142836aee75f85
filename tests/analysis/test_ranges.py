import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import karush
from tests.formulas import boxed, formula

inf = np.inf
# Hillier and Lieberman's Wyndor Glass problem.
WYNDOR = formula(
    "3*x + 5*y", "x <= 4", "2*y <= 12", "3*x + 2*y <= 18", sense="maximize", x=boxed(0), y=boxed(0)
)


@pytest.mark.parametrize("method", ["auto", "qp_interior_point", "sqp"])
def test_the_textbook_ranges(method):
    result = karush.solve(WYNDOR, ranges=True, method=method)
    assert result.ranges == {
        "costs": {"x": approx([-3, 4.5]), "y": approx([-3, inf])},
        "sides": {"c0": approx([-2, inf]), "c1": approx([-6, 6]), "c2": approx([-6, 6])},
    }
    assert not result.warnings


def test_ranges_change_with_the_units_alone():
    rows = "1e-7*x <= 4", "2e15*y <= 12e9", "3e-19*x + 2e-6*y <= 18e-12"
    problem = formula("3e-16*x + 5e-3*y", *rows, sense="maximize", x=boxed(0), y=boxed(0))
    ranges = karush.solve(problem, ranges=True).ranges
    assert ranges["costs"]["x"] * 1e16 == approx([-3, 4.5])
    assert ranges["sides"]["c1"] == approx([-6e9, 6e9])
    assert ranges["sides"]["c2"] * 1e12 == approx([-6, 6])


def random_program(seed):
    """With equalities, one-sided and two-sided rows, and free, fixed and boxed variables."""
    random = np.random.default_rng(seed)
    A, x = random.normal(size=(5, 6)), random.uniform(size=6)
    return {
        "q": random.normal(size=6),
        "A": A,
        "row_lower": A @ x - [0, 0.3, 0.2, inf, 1],
        "row_upper": A @ x + [0, 0.1, 0.4, 0.5, inf],
        "lower": np.array([0, 0, 0, 0, -inf, x[5]]),
        "upper": np.array([1, 1, 1, 2, inf, x[5]]),
    }


def vertex(program, costs=0, sides=0):
    """The point and the rows' prices, solved afresh. Of two sides, only an active one moves."""
    A, low, high = program["A"], program["row_lower"], program["row_upper"]
    if np.any(sides):
        prices = vertex(program)[1] * (low < high)
        low, high = low + sides * (prices >= 0), high + sides * (prices <= 0)
    found = linprog(
        program["q"] + costs,
        np.r_[A, -A],
        np.r_[high, -low].clip(max=1e9),
        bounds=np.c_[program["lower"], program["upper"]],
    )
    if found.status:
        return np.full(6, np.nan), np.full(5, np.nan)
    return found.x, found.ineqlin.marginals[:5] - found.ineqlin.marginals[5:]


@pytest.mark.parametrize("seed", range(3))
def test_the_answer_holds_just_inside_each_range_and_no_further(seed):
    program = random_program(seed)
    ranges = karush.solve({"type": "qp", **program}, ranges=True).ranges
    for kept, kind in enumerate(("costs", "sides")):
        (table,), before = ranges[kind].values(), vertex(program)[kept]
        for (place, end), limit in np.ndenumerate(table):
            unit = np.eye(len(table))[place]
            inside = 0.99 * limit if np.isfinite(limit) else 100 * (2 * end - 1)
            assert vertex(program, **{kind: inside * unit})[kept] == approx(before, abs=1e-7)
            if np.isfinite(limit):
                assert vertex(program, **{kind: 1.01 * limit * unit})[kept] != approx(
                    before, abs=1e-7
                )


def test_an_answer_between_vertices_moves_to_one_and_says_that_it_is_degenerate():
    problem = formula("x + y", "x + y >= 1", x=boxed(0), y=boxed(0))
    result = karush.solve(problem, ranges=True, method="qp_interior_point")
    assert result.status == "optimal" and sorted(result.variables.values()) == [0, 1]
    used = max(result.variables, key=result.variables.get)
    assert result.ranges["costs"][used] == approx([-1, 0])
    assert "degenerate" in result.warnings[0]


def test_without_rows():
    ranges = karush.solve(formula("2*x - y", x=boxed(0, 1), y=boxed(0, 1)), ranges=True).ranges
    assert ranges == {"costs": {"x": approx([-2, inf]), "y": approx([-inf, 1])}, "sides": {}}


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (formula("x^2", x=1), "no linear program"),
        (formula("x", "x >= 1", "x <= 0", x=0), "not optimal"),
    ],
)
def test_where_there_are_none_a_warning_says_why(problem, reason):
    result = karush.solve(problem, ranges=True)
    assert result.ranges is None and reason in result.warnings[0]

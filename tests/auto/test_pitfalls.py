"""Problems of the kinds on which well-known solvers have given wrong answers."""

import pytest

import karush
from tests.formulas import boxed, formula

SOLVABLE = {
    "start beside a maximum": (formula("sin(x)", x=20.42), -1),
    "start on a maximum": (formula("cos(x) + cos(y)", x=0, y=0), -2),
    "start on a saddle": (formula("x^2 + y^4 - 2*y^2", x=1, y=0), -1),
    "start on an inflection": (formula("x^3 + x^4", x=0), -27 / 256),
    "an inflection on the way": (formula("x^3", x=boxed(-1, 2, 1)), -1),
    "start on a monkey saddle": (formula("x^3 - 3*x*y^2", "x^2 + y^2 <= 1", x=0, y=0), -1),
    "start on a plateau": (formula("-exp(-x^2)", x=40), -1),
    "start beside a false minimum of the violation": (
        formula(
            "x", "x^2 - s == 1", "x - t == 0.5", x=-2, s=boxed(0, start=3), t=boxed(0, start=1)
        ),
        1,
    ),
    "stationary start": (formula("x^2", "x^2 + y^2 <= 1", sense="maximize", x=0, y=0), 1),
    "start where the constraint is flat": (formula("x + y", "x^2 + y^2 == 2", x=0, y=0), -2),
    "surplus active constraints": (
        formula("x^2 + y^2", "x == 0", "y == 0", "x <= 0", "y <= 0", "x + y <= 0", x=0, y=0),
        0,
    ),
    "bounds only": (formula("0.5*x^2", x=boxed(-2, -1, -1.5)), 0.5),
    "no value on the bound": (
        formula(
            "x + y",
            "y >= 1/(x + 0.1) - 0.5",
            "x >= 1/y^2 - 0.5",
            "4/(x + y + 0.1) >= 1",
            x=boxed(0),
            y=boxed(0),
        ),
        1.5449723905,
    ),
    "no value at the start": (formula("x - log(x - 3) + y - 2*sqrt(y)", x=0, y=-1), 3),
    "no derivative at the start": (formula("(sqrt(x^2 + y^2) - 1)^2", x=0, y=0), 0),
    "tiny curvature": (
        formula(
            "(a/80000 - 0.1)^2 + (b/80000 + 0.1)^2 + (c/80000 + 0.4)^2 + (d/80000 - 0.4)^2",
            "a + b + c + d == 30000",
            **dict.fromkeys("abcd", boxed(0, 10000)),
        ),
        0.286875,
    ),
    "tiny coefficient": (formula("log(1 + x^2)", "1e-7*x >= 1", x=0), 32.2361913),
    "large integers": (
        formula(
            "2*x^2 + 5*x*y + 4*y^2 - 3*x + 2*y",
            "x + y <= 2400",
            "2*x + 3*y >= 1100",
            x=boxed(300, 1200),
            y=boxed(0, 1500),
        ),
        540544.4444444445,
    ),
    "cubic on a line": (formula("x^3 + y^3", "x + y == 1", x=1, y=0), 0.25),
    "complementarity": (
        formula("(x - 1)^2 + (y - 1)^2", "x*y <= 0", x=boxed(0, start=2), y=boxed(0, start=2)),
        1,
    ),
}
CONTRADICTORY = {
    "equality and bound": formula("x^2 + y^2", "x + y == 1", "x >= 2", x=boxed(0), y=boxed(0)),
    "outside the box": formula(
        "100*(y - x^2)^2 + (1 - x)^2", "x + y <= -1", x=boxed(0, 2, 0.1), y=boxed(0, 2, 0.1)
    ),
    "narrowly": formula("x", "x <= 0", "x >= 0.0001", x=0),
    "beside a nonlinear row": formula("exp(x)", "x^2 + y^2 <= 9", "x >= y + 1", "y >= x", x=0, y=0),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_solvable(name):
    problem, objective = SOLVABLE[name]
    result = karush.solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, abs=1e-6)


@pytest.mark.parametrize("name", CONTRADICTORY)
def test_contradictory(name):
    result = karush.solve(CONTRADICTORY[name])
    assert result.status == "infeasible"
    assert result.certificate.farkas and len(result.certificate.conflict) <= 3


@pytest.mark.parametrize("objective", ["x^2 + (y + 1)^2", "cosh(x) + exp(y)"])
def test_a_weakly_active_bound_comes_out_exact(objective):
    result = karush.solve(formula(objective, x=boxed(0, start=1), y=boxed(0, start=1)))
    assert result.variables == pytest.approx({"x": 0, "y": 0}, abs=1e-9)
    assert result.certificate.strict_complementarity is False


def test_an_inflection_does_not_hide_an_unbounded_problem():
    assert karush.solve(formula("x^3", x=1)).status == "unbounded"


def test_a_minimum_without_curvature_comes_out_exact():
    result = karush.solve(formula("(x - 2)^4 + y^2", x=1, y=1))
    assert result.variables == pytest.approx({"x": 2, "y": 0}, abs=1e-7)


def test_auto_gives_up_soon_at_a_kink():
    result = karush.solve(formula("t", "t == max(x, y)", "x + y == 2", x=3, y=2, t=0))
    assert (result.status, result.objective) == ("stalled", pytest.approx(1))
    assert result.stats["iterations"] < 1000


def test_the_history_shows_every_attempt():
    history = karush.solve(formula("cos(x)", x=0)).history
    assert [row["iteration"] for row in history] == list(range(len(history)))
    assert (history[0]["objective"], history[-1]["objective"]) == pytest.approx((1, -1))

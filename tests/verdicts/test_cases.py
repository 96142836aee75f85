"""Small problems in their users' units, on which a residual test alone gives a wrong verdict."""

import math

import numpy as np
import pytest

import karush
from karush.certificate.audit import Audit
from karush.core.iterate import Accuracy
from karush.readers import read
from tests.formulas import boxed, formula

ROSENBROCK = "(1 - x)^2 + 100*(y - x^2)^2"
ACID = (math.sqrt(1.8e-5**2 + 4 * 1.8e-7) - 1.8e-5) / 2
SOLVABLE = {
    "tiny likelihood": (formula("p^70*(1-p)^30", sense="maximize", p=boxed(0, 1, 0.3)), {"p": 0.7}),
    "likelihood with no start": (formula("-p^70*(1-p)^30", p=boxed(0, 1)), {"p": 0.7}),
    "strong base": (
        formula("0", "h*oh == 1e-14", "h + 0.1 == oh", h=boxed(0, start=1), oh=boxed(0, start=1)),
        {"h": 1e-13},
    ),
    "nearly parallel rows": (
        formula("x^2 + y^2", "x + y == 1", "x + 1.0000001*y == 2", x=0, y=0), {"y": 1e7}
    ),
    "budget in dollars": (
        formula("-0.7*log(a) - 0.3*log(b)", "a + b <= 1e9", a=boxed(1), b=boxed(1)),
        {"a": 7e8, "b": 3e8},
    ),
    "priced slack": (
        formula(f"1e9*s + {ROSENBROCK}", "x^2 + y^2 <= 4 + s", s=boxed(0), x=-1.2, y=1),
        {"s": 0, "x": 1, "y": 1},
    ),
    "acid in mol/L": (
        formula(
            "0", "h*oh == 1e-14", "h*a == 1.8e-5*(0.01 - a)", "h == a + oh",
            h=boxed(0, start=1e-3), oh=boxed(0, start=1e-3), a=boxed(0, start=1e-3),
        ),
        {"h": ACID, "oh": 1e-14 / ACID},
    ),
    "nanofarads": (
        formula(
            "(r*c - 1e-6)^2 + 1e-20*r", "c <= 4.7e-9",
            c=boxed(1e-12, 1e-6, 1e-8), r=boxed(1, 1e7, 1e3),
        ),
        {"c": 4.7e-9, "r": 1e-6 / 4.7e-9 - 0.5e-20 / 4.7e-9**2},
    ),
    "row in 1e-13": (
        formula("-3*x - 2*y", "1e-13*x + 1e-13*y <= 4e-13", x=boxed(0, 100), y=boxed(0, 100)),
        {"x": 4, "y": 0},
    ),
    "payoff at a tie": (formula("max(0, x) - x^2", sense="maximize", x=0), {"x": 0.5}),
    "abs at a tie": (formula("x^2 + x - abs(x)", x=0), {"x": -1}),
    "a branch that only curves down": (formula("x^4 - max(0, x)^2", x=0), {"x": 0.5**0.5}),
    "tie on a row": (formula("x^2 - max(0, x - y)", "x + y == 0", x=0, y=0), {"x": 1, "y": -1}),
    "sqrt fixed at 0": (
        formula("-sqrt(x) - sqrt(y)", "x + y <= 4", x=boxed(0, 9), y=boxed(0, 0)), {"x": 4, "y": 0}
    ),
    "sqrt of a product fixed at 0": (
        formula("sqrt(x*y) + (x - 2)^2", "y == 0", x=boxed(0), y=boxed(0)), {"x": 2, "y": 0}
    ),
    "entropy with an empty origin": (
        formula(
            "a*log(a) + b*log(b) + c*log(c) + d*log(d)", "a + b == 0", "c + d == 3", "a + c == 1",
            a=boxed(0), b=boxed(0), c=boxed(0), d=boxed(0),
        ),
        {"a": 0, "b": 0, "c": 1, "d": 2},
    ),
    "decay up to a bound": (formula("exp(-x)", x=boxed(0, 100, 1)), {"x": 100}),
    "decay up to a row": (formula("exp(-x)", "x + s == 100", x=1, s=boxed(0)), {"x": 100}),
    "decay up to a wall": (formula("exp(-x) + exp(x - 160)", x=1), {"x": 80}),
    "growth past 1e20 up to a row": (formula("-exp(x)", "x^2 <= 1e4", x=1), {"x": 100}),
    "quartic": (formula("(x - 1)^4 + y^4", x=2, y=1), {"x": 1, "y": 0}),
}  # fmt: skip
WITHOUT_A_MINIMUM = {
    "decay": formula("exp(-x)", x=0),
    "decay that has underflowed": formula("exp(-x) + (y - 1)^2", x=900, y=0),
    "decay beside a constant": formula("1e9 + exp(-x)", x=0),
    "decay along a valley": formula("(x - y)^2 + exp(-x)", x=0, y=0),
    "hyperbola": formula("x", "x*y >= 1", x=boxed(0, start=1), y=boxed(0, start=1)),
    "saturation": formula("tanh(x)", x=1),
    "reciprocal": formula("1/x", x=boxed(1, start=2)),
}


@pytest.mark.parametrize("case", SOLVABLE)
def test_the_right_answer(case):
    problem, answer = SOLVABLE[case]
    result = karush.solve(problem, time_limit=600)
    assert result.status == "optimal", result.message
    found = {name: result.variables[name] for name in answer}
    assert found == pytest.approx(answer, rel=1e-5, abs=1e-30)


@pytest.mark.parametrize("method", ["auto", "interior_point", "sqp"])
@pytest.mark.parametrize("case", WITHOUT_A_MINIMUM)
def test_no_minimum_is_named_as_the_cause(case, method):
    result = karush.solve(WITHOUT_A_MINIMUM[case], method=method, time_limit=600)
    assert result.status == "stalled" and "no minimum" in result.message
    assert "time" not in result.message and "scale" not in result.message


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (formula("x^2", "x >= 2e-9", "x <= 1e-9", x=0), "infeasible"),
        (formula("-1e-9*x", x=boxed(0)), "unbounded"),
        (formula("1e9*s - x", s=boxed(0), x=boxed(0)), "unbounded"),
        (formula("(x - 1)^3", x=2), "unbounded"),
        (formula("-1/x", x=boxed(0, start=1)), "unbounded"),
        (formula("-x - y", "x - y >= 1 + z^2", "x - y <= 0", x=0, y=0, z=1), "locally_infeasible"),
    ],
)
def test_other_verdicts(problem, status):
    result = karush.solve(problem, time_limit=600)
    assert result.status == status
    assert status != "unbounded" or result.certificate.feasibility <= 1e-6


def test_a_named_method_says_that_it_stopped_on_a_kink():
    result = karush.solve(SOLVABLE["payoff at a tie"][0], method="interior_point")
    assert (
        result.status == "stalled" and result.certificate.valid and "other side" in result.message
    )


@pytest.mark.parametrize(
    ("objective", "variables"),
    [
        ("y^3 + max(x, 0)^2", {"x": boxed(0, 1, 0.5), "y": boxed(-1, 1)}),
        ("x*z^2 + w^2", {"x": boxed(-1, 1), "z": boxed(0, 1), "w": 0}),
    ],
)
def test_a_variable_on_a_side_does_not_shield_an_inflection(objective, variables):
    problem = formula(objective, **variables)
    assert karush.solve(problem).objective == pytest.approx(-1)
    named = karush.solve(problem, method="interior_point")
    assert named.status != "optimal" or named.objective == pytest.approx(-1)


@pytest.mark.parametrize("objective", ["(y - x^2)*(y - 3*x^2)", "y^2 - 2*y*x^2 + 0.9*x^4"])
def test_a_valley_that_falls_along_a_parabola_is_no_minimum(objective):
    problem = formula(objective, x=boxed(-1, 1), y=boxed(-5, 5, 1))
    assert karush.solve(problem, method="interior_point").status == "saddle_point"
    result = karush.solve(problem)
    assert (result.status, abs(result.variables["x"])) == ("optimal", 1)


def test_a_level_valley_along_a_parabola_is_one():
    result = karush.solve(formula("y^2 - 2*y*x^2 + x^4", x=0, y=1), method="interior_point")
    assert (result.status, result.certificate.second_order) == ("optimal", "necessary")


def test_a_circle_of_minima_is_not_strict():
    problem = formula(
        "-3*a^2 - b^2 - 2*c^2", "a^2 + b^2 + c^2 == 3", "b >= a", "a >= 0", a=0, b=0, c=0
    )
    result = karush.solve(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(-6)
    assert (
        result.certificate.second_order == "necessary" and result.certificate.forward_error is None
    )


def test_a_point_that_is_right_to_rounding_ends_at_once_and_says_so():
    problem = formula("0", "1e20*x^2 - 2e20 == 0", x=1)
    result = karush.solve(problem)
    assert result.status == "stalled" and "right to rounding" in result.message
    assert result.variables["x"] == pytest.approx(2**0.5, rel=1e-15) and len(result.history) < 60


def test_a_pinned_variable_warns_and_keeps_its_other_prices():
    result = karush.solve(SOLVABLE["sqrt fixed at 0"][0])
    assert "y" in result.warnings[0] and "no derivative" in result.warnings[0]
    assert result.multipliers["constraints"]["c0"] == pytest.approx(-0.25)


def test_a_row_that_pins_variables_gets_its_multiplier():
    problem = formula("exp(x) - 3*x - y + cosh(w - 1)", "2*x + y <= 0", x=boxed(0), y=boxed(0), w=0)
    result = karush.solve(problem)
    assert result.status == "optimal" and result.multipliers["constraints"]["c0"] == pytest.approx(
        -1
    )


@pytest.mark.parametrize("start", [0, 0.3, 0.7])
def test_a_likelihood_that_underflows_everywhere_is_a_plateau(start):
    result = karush.solve(formula("-p^7000*(1-p)^3000", p=boxed(0, 1, start)))
    assert result.status == "stalled" and "plateau" in result.message


def test_a_point_beyond_its_bounds_shows_nothing_to_be_unbounded():
    # Without its bounds, as a working set may leave it, the cubic falls without end.
    problem = formula(
        "(x - 1)*(x - 2)*(x - 3) + z", "z^2 >= x^2 + y^2", "x^2 + y^2 + z^2 >= 4",
        x=boxed(0), y=boxed(0), z=boxed(0, 5, 3),
    )  # fmt: skip
    assert karush.solve(problem, method="enumeration").status == "optimal"


def test_a_concave_cost_at_its_bound_is_no_saddle():
    result = karush.solve(formula("sqrt(x) + (y - 1)^2", x=boxed(0, start=1), y=0))
    assert result.status == "optimal" and result.variables["x"] < 1e-12


def test_large_flows_balance_to_the_last_digit():
    rng = np.random.default_rng(0)
    A = np.column_stack([rng.uniform(0.5, 2, (12, 30)) * (rng.random((12, 30)) < 0.3), -np.eye(12)])
    problem = {"type": "qp", "P": np.eye(42), "q": -1e11 * rng.uniform(1, 2, 42), "A": A}
    result = karush.solve(problem | {"row_lower": [0] * 12, "row_upper": [0] * 12})
    assert result.status == "optimal" and result.certificate.feasibility <= 1e-6


def audit(problem, x, y=(), z=None):
    z = np.zeros(len(x)) if z is None else np.array(z, float)
    return Audit(read(problem), np.array(x, float), np.array(y, float), z, Accuracy())


def test_both_errors_follow_their_definitions():
    point = audit(formula("1e-12*(x - 2)^2", x=1), [2 + 1e-6])
    # |r| = 2e-18, beside |∇f| + |H||x| = 4e-12; Newton's step is 1e-6.
    assert point.backward_error == pytest.approx(5e-7, rel=1e-4)
    assert point.certificate().forward_error == pytest.approx(5e-7, rel=1e-2)
    wrong = audit(formula("1e-12*(x - 2)^2", x=1), [3])
    assert wrong.valid and wrong.fault == "backward_error"
    assert wrong.backward_error == pytest.approx(2 / (2 + 6), rel=1e-4)


def test_rounding_in_a_large_gradient_is_excused_in_relative_mode_alone():
    problem, x = formula("1e12*(3*x - 1)^2 + 1e12*(7*x - 2)^2", x=0), np.array([17 / 58 + 1e-16])
    assert audit(problem, x).residuals.stationarity == 0
    strict = Audit(read(problem), x, np.zeros(0), np.zeros(1), Accuracy(absolute=True))
    assert strict.residuals.stationarity > 1e-4


def test_no_iterate_beats_the_answer():
    # The barrier's first steps leave this narrow well for a wide one that is higher.
    problem = formula("(x - 5)^2/50 - 2*exp(-1e6*x^2)", x=boxed(0, 10, 0.0005))
    result = karush.solve(problem)
    assert result.objective <= min(row["objective"] for row in result.history) + 1e-9

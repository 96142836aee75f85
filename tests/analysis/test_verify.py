import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import karush
from tests.formulas import HS71, boxed, formula

DISC = formula("(x - 3)^2 + (y - 4)^2", "x^2 + y^2 <= 1", x=0, y=0)
# As Ipopt 3.14 leaves it: a little outside a bound and a side.
IPOPT_HS71 = [0.9999999923240762, 4.742999641809297, 3.8211499817883072, 1.3794082897556983]


def verify(problem, variables, multipliers=None, **options):
    method = {"name": "verify", "variables": variables, "multipliers": multipliers}
    result = karush.solve(problem, method=method, **options)
    for name, value in variables.items():
        assert np.array_equal(result.variables[name], value)
    return result


def test_a_right_answer_gets_its_multipliers():
    result = verify(HS71, {"x": IPOPT_HS71})
    assert result.status == "optimal" and result.method == "verify"
    assert result.multipliers["constraints"] == approx({"c0": 0.5522937, "c1": -0.1614686})
    assert result.multipliers["bounds"]["x"] == approx([1.0878712, 0, 0, 0])
    assert result.certificate.second_order == "sufficient"


@pytest.mark.parametrize(("iterations", "status"), [(3, "not_optimal"), (100, "optimal")])
def test_scipys_answers(iterations, status):
    found = minimize(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        method="SLSQP",
        jac="cs",
        bounds=[(1, 5)] * 4,
        constraints=[
            {"type": "ineq", "fun": lambda x: x.prod() - 25},
            {"type": "eq", "fun": lambda x: x @ x - 40},
        ],
        options={"maxiter": iterations, "ftol": 1e-13},
    )
    assert verify(HS71, {"x": found.x}).status == status


def test_an_answer_that_scipy_calls_a_success_in_small_units():
    found = minimize(lambda x: 1e-9 * (x[0] - 3) ** 2, [1.0])
    result = verify(formula("1e-9 * (x - 3)^2", x=1), {"x": found.x[0]})
    assert found.success and result.certificate.valid and result.status == "not_optimal"
    assert "x is 1, and 3 at" in result.message


@pytest.mark.parametrize("unit", [1e-6, 1])
@pytest.mark.parametrize(("dust", "status"), [(1e-9, "optimal"), (1e-3, "not_optimal")])
def test_dust_is_judged_in_the_problems_own_units(unit, dust, status):
    rows = f"x + y + w >= {unit}", "w <= y"
    problem = formula("x + 2*y + 3*w", *rows, x=boxed(0), y=boxed(0), w=boxed(0))
    result = verify(problem, {"x": unit * (1 - dust), "y": unit * dust, "w": unit * 2 * dust})
    assert result.status == status
    assert (result.certificate.backward_error <= 1e-6) == (status == "optimal")


def test_dependent_active_sides_get_multipliers_of_the_right_sign():
    rows = "x + y >= 2", "x - y >= 0", "2*x + y >= 3", "x <= 1"
    result = verify(formula("x + y", *rows, x=0, y=boxed(1)), {"x": 1, "y": 1})
    assert result.status == "optimal" and result.certificate.scope == "global"


@pytest.mark.parametrize(
    ("problem", "variables", "words"),
    [
        (DISC, {"x": 3, "y": 4}, "violates constraint c0 by 24"),
        (DISC, {"x": 0.8, "y": 0.6}, "stationarity fails"),
        (DISC, {"x": -0.6, "y": -0.8}, "stationarity fails"),
        (formula("x", x=boxed(0)), {"x": -1}, "violates the bound of x by 1"),
        (formula("log(x)", x=1), {"x": -1}, "objective has no value"),
        (formula("exp(-x)", x=1), {"x": 50}, "not optimal"),
        (formula("1e9*x + (y - 1)^2", x=boxed(1), y=0), {"x": 1, "y": 2}, " y"),
        (formula("sqrt(x) + y^2", x=boxed(0, 0), y=1), {"x": 4, "y": 0}, "bound of x by 4"),
    ],
)
def test_the_message_names_the_worst_fault(problem, variables, words):
    result = verify(problem, variables)
    assert result.status == "not_optimal" and words in result.message


def test_a_variable_that_is_pinned_where_it_has_no_slope():
    problem = formula("sqrt(x) + y^2", "x + y == 1", x=boxed(0, 0), y=0)
    assert verify(problem, {"x": 0, "y": 1 + 1e-12}).status == "optimal"


def test_a_maximum_is_a_saddle_point():
    problem = formula("x", "x^2 + y^2 == 1", x=0, y=0)
    assert verify(problem, {"x": 1, "y": 0}).status == "saddle_point"
    assert verify(problem, {"x": 1, "y": 1e-9}).status == "saddle_point"
    assert verify(problem, {"x": -1, "y": 1e-9}).status == "optimal"


def test_given_multipliers_are_checked_and_the_others_estimated():
    point = {"x": IPOPT_HS71}
    result = verify(HS71, point, {"constraints": {"c0": 0.55229366}})
    assert result.status == "optimal" and result.multipliers["constraints"]["c0"] == 0.55229366
    result = verify(HS71, point, {"constraints": {"c0": -0.55229366}})
    assert result.status == "not_optimal"
    assert "c0 has the wrong sign" in result.message and "point itself is optimal" in result.message


def test_wrong_multipliers_do_not_hide_in_small_units():
    problem = formula("1e-9 * x", "x >= 1", x=0)
    assert verify(problem, {"x": 1}, {"constraints": {"c0": 1e-9}}).status == "optimal"
    assert verify(problem, {"x": 1}, {"constraints": {"c0": 2e-9}}).status == "not_optimal"


def test_our_own_answer_to_a_maximisation_verifies():
    problem = formula(
        "x * y", "x + y <= 2", sense="maximize", x=boxed(0, 0.5, 0.2), y=boxed(0, 9, 1)
    )
    ours = karush.solve(problem)
    assert verify(problem, ours.variables, ours.multipliers).status == "optimal"


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        (None, "options.method.variables"),
        ({"x": 1}, "no value of y"),
        ({"x": 1, "y": 1, "z": 1}, "nothing named z"),
        ({"x": [1, 2], "y": 1}, "variables.x: it must be a single number"),
        ({"x": "one", "y": 1}, "variables.x: it must be a single number"),
    ],
)
def test_an_answer_that_does_not_fit_the_problem_is_refused(variables, words):
    with pytest.raises(karush.InvalidProblemError, match=words):
        karush.solve(DISC, method={"name": "verify", "variables": variables})


@pytest.mark.parametrize(
    ("x", "status", "words"),
    [
        ([4, 0], "optimal", "global"),
        ([4 - 1e-9, 1e-10], "optimal", "global"),
        ([3, 1], "not_optimal", "found the objective -20"),
        ([3, 1.5], "not_optimal", "x[1] is 1.5, which is not whole"),
        ([4, 1], "not_optimal", "violates constraint c[0]"),
    ],
)
def test_an_answer_with_integers_is_held_against_a_search(x, status, words):
    program = {"q": [-5, -4], "A": [[6, 4], [1, 2]], "row_upper": [24, 6], "lower": 0}
    result = verify({"type": "qp", **program, "integers": [0, 1]}, {"x": x})
    assert result.status == status and words in result.message
    assert (result.certificate.scope == "global") == (status == "optimal")


def test_a_local_optimum_is_not_the_global_one():
    problem = formula("x^3 - 3*x", x=boxed(-3, 3))
    assert verify(problem, {"x": 1}).status == "optimal"
    assert verify(problem, {"x": 1}, scope="global").status == "not_optimal"
    assert verify(problem, {"x": -3}, scope="global").certificate.scope == "global"


@pytest.mark.parametrize(
    ("objective", "x", "status"),
    [
        ("sum_squares(x - [2, 0.1]) + norm(x, 1)", [1.5, 0], "optimal"),
        ("sum_squares(x - [2, 0.1]) + norm(x, 1)", [1.5, -1e-10], "optimal"),
        ("sum_squares(x - [2, 0.6]) + norm(x, 1)", [1.5, 0], "not_optimal"),
        ("sum_squares(x - [0.3, 0.3]) + norm(x)", [0, 0], "optimal"),
        ("1e-9 * (sum_squares(x - [0.4, 0.4]) + norm(x))", [0, 0], "not_optimal"),
        ("max(x) + (sum(x) - 2)^2", [0.875, 0.875], "optimal"),
    ],
)
def test_an_answer_on_a_kink(objective, x, status):
    result = verify(formula(objective, x={"shape": 2}), {"x": x})
    assert result.status == status and bool(result.certificate.kinks) == (status == "optimal")

import math

import numpy as np
import pytest
from pydantic import ValidationError

import karush
from tests.nlp.classical_cases import ANSWERS, CUSP, assert_answer, formula, solve
from tests.qp import generated

SIX_VARIABLES = formula(
    "x1 x2 x3 x4 x5 x6",
    "sin(x1 + x2) + x3^2 + (x4 + x5^4 + x6/2)/3",
    "8*x1 - 6*x2 + x3 + 9*x4 + 4*x5 == 6",
    "3*x1 + 2*x2 - x4 + 6*x5 + 4*x6 == -4",
)
A, B = np.array([[8, -6, 1, 9, 4, 0], [3, 2, 0, -1, 6, 4]]), np.array([6, -4])
both_bases = pytest.mark.parametrize("basis", ["qr", "lu"])


def test_simple_elimination_with_a_named_basis():
    result = solve(SIX_VARIABLES, "elimination", basis="lu", basic_variables=["x6", "x3"])
    assert result.status == "unbounded"
    details = result.history[0]["details"]
    assert details["basic_variables"] == ["x3", "x6"]
    assert details["particular_solution"] == pytest.approx([0, 0, 6, 0, 0, -1])
    Z = np.array(details["null_space"]).T
    np.testing.assert_allclose(Z[2], [-8, 6, -9, -4])
    np.testing.assert_allclose(Z[5], [-3 / 4, -1 / 2, 1 / 4, -3 / 2])
    np.testing.assert_array_equal(Z[[0, 1, 3, 4]], np.eye(4))


def test_qr_basis_is_orthonormal_and_of_least_norm():
    result = solve(SIX_VARIABLES, "elimination")
    assert result.status == "unbounded"
    details = result.history[0]["details"]
    Z = np.array(details["null_space"]).T
    np.testing.assert_allclose(Z.T @ Z, np.eye(4), atol=1e-14)
    np.testing.assert_allclose(A @ Z, 0, atol=1e-14)
    np.testing.assert_allclose(details["particular_solution"], np.linalg.pinv(A) @ B)


@both_bases
@pytest.mark.parametrize("case", ANSWERS)
def test_textbook_answers(basis, case):
    problem, *answer = ANSWERS[case]
    assert_answer(solve(problem, "elimination", basis=basis), *answer)


@both_bases
def test_only_linear_equalities_are_eliminated_and_they_always_hold(basis):
    result = solve(ANSWERS["sphere and plane"][0], "elimination", basis=basis)
    assert result.history[0]["details"]["eliminated_rows"] == ["c0"]
    for row in result.history:
        assert row["x"] @ [8, 14, 7] == pytest.approx(56, abs=1e-12)


def test_cusp_is_never_unbounded():
    result = solve(CUSP, "elimination")
    assert result.history[0]["details"]["eliminated_rows"] == []
    assert result.status in ("optimal", "stalled")
    assert "multipliers" in result.message
    assert result.variables == pytest.approx({"x": 1, "y": 0}, abs=0.011)


@both_bases
def test_start_is_moved_inside_the_bounds(basis):
    variables = {"x": {"lower": 0, "start": 9}, "y": {"lower": 0, "start": 0.1}}
    result = solve(
        formula(variables, "x*log(x) + y*log(y)", "x + y == 1"), "elimination", basis=basis
    )
    assert_answer(result, -math.log(2), [0.5, 0.5])


@both_bases
@pytest.mark.parametrize("seed", range(3))
def test_qps_with_redundant_rows_and_inequalities(basis, seed):
    qp = generated.solvable(seed, degenerate=True)
    generated.assert_solved(qp, solve(qp.request(), "elimination", basis=basis))


@both_bases
@pytest.mark.parametrize("shape", ["general", "equalities"])
def test_unbounded_qp_gets_a_ray(basis, shape):
    qp = generated.unbounded(0, shape=shape)
    generated.assert_proved_unbounded(qp, solve(qp.request(), "elimination", basis=basis))


def test_contradicting_inequalities_are_proved_so():
    qp = generated.infeasible(1, digits=1)
    generated.assert_proved_infeasible(qp, solve(qp.request(), "elimination"))


def test_no_value_on_the_equalities():
    result = solve(formula({"x": {"start": 1}, "y": {}}, "log(x) + y^2", "x == -1"), "elimination")
    assert result.status == "evaluation_error"
    assert result.variables["x"] == pytest.approx(-1)


def test_equalities_that_leave_one_point():
    problem = formula("x y", "exp(x) + y", "x + y == 2", "x - y == 0", "2*x == 2", "x*y <= 5")
    result = solve(problem, "elimination")
    assert_answer(result, math.e + 1, [1, 1])
    assert result.history[0]["details"]["redundant_rows"] == ["c2"]


def test_inconsistent_equalities_are_proved_so():
    result = solve(formula("x y", "exp(x)", "x + y == 1", "2*x + 2*y - 3 == 0"), "elimination")
    assert result.status == "infeasible"
    assert [side["name"] for side in result.certificate.conflict] == ["c0", "c1"]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["x3"], "2 different variables"),
        (["x3", "x3"], "2 different variables"),
        (["x3", "t"], "'t', which is no variable"),
    ],
)
def test_basis_must_fit(names, words):
    with pytest.raises(karush.InvalidProblemError, match=words):
        solve(SIX_VARIABLES, "elimination", basis="lu", basic_variables=names)


def test_singular_basis_is_refused_with_one_that_works():
    with pytest.raises(karush.InvalidProblemError, match=r"singular.*try y"):
        solve(ANSWERS["indefinite"][0], "elimination", basis="lu", basic_variables=["x"])


def test_basic_variables_need_the_lu_basis():
    with pytest.raises(ValidationError, match="set basis to 'lu'"):
        solve(SIX_VARIABLES, "elimination", basic_variables=["x3", "x6"])


def test_size_limit():
    with pytest.raises(karush.UnsuitableMethodError, match=r"1,000 variables.*interior_point"):
        solve({"type": "qp", "q": [1] * 1001}, "elimination")


@pytest.mark.parametrize(("constraint", "warns"), [("x^2 + y^2 == 2", True), ("x + y == 2", False)])
def test_it_warns_when_there_is_nothing_to_eliminate(constraint, warns):
    result = solve(formula("x y", "(x - 2)^2 + (y - 2)^2", constraint), "elimination")
    assert_answer(result, 2, [1, 1])
    assert any("no linear equality" in warning for warning in result.warnings) == warns

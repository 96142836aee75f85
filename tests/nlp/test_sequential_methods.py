"""SQP in all its combinations, SLQP and the exact penalty method."""

from itertools import product

import numpy as np
import pytest
from pydantic import ValidationError

import karush
from karush.core.errors import UnsuitableMethodError
from karush.core.sparse import Matrix
from karush.linalg.ldl.dense import DenseLdl
from karush.linalg.updated_qr import UpdatedQr
from karush.nlp.sequential import sparse_solver
from karush.settings import Sqp
from tests.formulas import HS71, boxed, formula
from tests.nlp.classical_cases import ANSWERS, CUSP, HALF_LINE, assert_answer

MERITS = ["l1", "l2", "fletcher", "augmented_lagrangian"]
FIELDS = ("step_control", "acceptance", "maratos", "hessian")
COMBINATIONS = [
    *product(
        ["trust_region", "line_search"],
        ["filter", *MERITS],
        ["second_order_correction", "none"],
        ["exact", "bfgs"],
    ),
    *product(["line_search"], MERITS, ["watchdog"], ["exact", "bfgs"]),
]
LINE_SEARCH = {"name": "sqp", "step_control": "line_search", "acceptance": "l1"}
METHODS = ["sqp", pytest.param(LINE_SEARCH, id="line_search"), "slqp", "exact_penalty"]


def figures(result, name):
    return [row["details"][name] for row in result.history if name in row["details"]]


def rope(n):
    """A rope of n pieces that hangs over a floor. It is convex, so every method ends alike."""
    span = np.linspace(0, 1, n + 1)
    return formula(
        "sum(y[i] for i in range(n + 1)) / n",
        "n^2 * ((x[i + 1] - x[i])^2 + (y[i + 1] - y[i])^2) <= 1.3^2 for i in range(n)",
        *("x[0] == 0", "y[0] == 0", "x[n] == 1", "y[n] == 0"),
        data={"n": n},
        x={"shape": n + 1, "start": span.tolist()},
        y={"shape": n + 1, "lower": -0.3, "start": (span * (span - 1)).tolist()},
    )


@pytest.mark.parametrize("combination", COMBINATIONS, ids="-".join)
def test_every_combination_solves_the_textbook_problems(combination):
    method = {"name": "sqp", **dict(zip(FIELDS, combination, strict=True))}
    for problem, *answer in [*ANSWERS.values(), (HS71, 17.0140173)]:
        assert_answer(karush.solve(problem, method=method), *answer)


@pytest.mark.parametrize("method", ["slqp", "exact_penalty"])
@pytest.mark.parametrize("name", ANSWERS)
def test_the_penalty_methods_solve_the_textbook_problems(method, name):
    problem, *answer = ANSWERS[name]
    assert_answer(karush.solve(problem, method=method), *answer)


@pytest.mark.parametrize(
    "settings",
    [
        {"maratos": "watchdog"},
        {"maratos": "watchdog", "acceptance": "l1"},
        {"maratos": "watchdog", "step_control": "line_search"},
        {"relaxed_steps": 3},
        {**LINE_SEARCH, "maratos": "watchdog", "relaxed_steps": 0},
        {**LINE_SEARCH, "maratos": "watchdog", "relaxed_steps": 11},
    ],
)
def test_meaningless_settings_are_refused(settings):
    with pytest.raises(ValidationError, match=r"watchdog|relaxed_steps"):
        Sqp(**settings)


def test_bfgs_states_its_size_limit():
    large = {"type": "qp", "q": [1.0] * (Sqp.max_bfgs_variables + 1)}
    with pytest.raises(UnsuitableMethodError, match="at most 2,000"):
        karush.solve(large, method={"name": "sqp", "hessian": "bfgs"})


@pytest.mark.parametrize(
    ("method", "names"),
    [
        ("sqp", {"radius", "filter_size", "working_set_size"}),
        (LINE_SEARCH, {"penalty", "hessian_shift"}),
        ("slqp", {"radius", "lp_radius", "simplex_iterations", "penalty"}),
        ("exact_penalty", {"radius", "penalty", "linearized_violation"}),
    ],
)
def test_the_history_has_the_methods_own_figures(method, names):
    assert names <= karush.solve(HS71, method=method).history[-1]["details"].keys()


def test_the_simplex_method_keeps_its_basis():
    counts = figures(karush.solve(HS71, method="slqp"), "simplex_iterations")
    assert counts[0] > 0
    assert counts[-1] == 0


def test_a_finite_penalty_above_the_multiplier_is_exact():
    method = {"name": "exact_penalty", "initial_penalty": 0.01, "growth": 2}
    result = karush.solve(HALF_LINE, method=method)
    penalties = figures(result, "penalty")
    assert result.variables["x"] == pytest.approx(1, abs=1e-14)
    assert penalties == sorted(penalties)
    assert penalties[0] < 2 < penalties[-1] < 6


# At the start the row's gradient is zero, so no step satisfies its linearisation.
INCONSISTENT = formula("x^2 + (y - 3)^2", "x^2 + y^2 == 4", x=0, y=0)


def test_the_filter_meets_inconsistent_rows_with_restoration():
    result = karush.solve(INCONSISTENT, method="sqp")
    assert "restoration" in figures(result, "phase")
    assert_answer(result, 1, [0, 2])


@pytest.mark.parametrize("acceptance", MERITS)
@pytest.mark.parametrize("step_control", ["trust_region", "line_search"])
def test_merit_functions_relax_inconsistent_rows(acceptance, step_control):
    method = {"name": "sqp", "acceptance": acceptance, "step_control": step_control}
    result = karush.solve(INCONSISTENT, method=method)
    assert figures(result, "linearized_violation")[0] == 4
    assert_answer(result, 1, [0, 2])


@pytest.mark.parametrize("method", METHODS)
def test_a_step_to_where_a_formula_has_no_value_is_shortened(method):
    result = karush.solve(formula("x - 0.01 * log(x)", x=10), method=method)
    assert_answer(result, 0.01 - 0.01 * np.log(0.01), [0.01])
    assert any(figures(result, "rejected_steps"))


@pytest.mark.parametrize("method", METHODS)
def test_a_start_without_a_value_is_moved_off_its_bounds_or_reported(method):
    assert_answer(karush.solve(formula("x + 1/x", x=boxed(0)), method=method), 2, [1])
    assert karush.solve(formula("x - log(x)", x=-1), method=method).status == "evaluation_error"


@pytest.mark.parametrize("method", METHODS)
def test_honest_endings(method):
    apart = formula("x", "x^2 + y^2 <= 1", "(x - 3)^2 + y^2 <= 1", x=0, y=1)
    contradiction = formula("exp(x) + y^4", "x + y == 1", "x + y >= 2", x=0, y=0)
    endless = formula("-x", "y^2 <= x", x=1, y=0)
    statuses = [karush.solve(p, method=method).status for p in (apart, contradiction, endless)]
    assert statuses == ["locally_infeasible", "infeasible", "unbounded"]


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_without_multipliers_is_approached(method):
    result = karush.solve(CUSP, method=method, max_iterations=200)
    assert result.status in ("optimal", "stalled", "iteration_limit")
    assert list(result.variables.values()) == pytest.approx([1, 0], abs=0.02)


def test_a_cusp_is_certified_by_multipliers_fitted_to_the_point():
    problem = formula("(x - 2)^2 + y^2", "(1 - x)^3 >= y", x=boxed(0), y=boxed(0))
    result = karush.solve(problem, method="sqp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1, abs=1e-5))


@pytest.mark.parametrize("method", ["sqp", "exact_penalty"])
def test_a_stationary_start_is_left_along_negative_curvature(method):
    problem = formula("x^2", "x^2 + y^2 <= 1", sense="maximize", x=0, y=0)
    assert_answer(karush.solve(problem, method=method), 1)


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_gradient_does_not_pass_for_a_solution(method):
    result = karush.solve(formula("(x / 1e9 - 1)^2", x=0), method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-7))


@pytest.mark.parametrize("method", METHODS)
def test_steep_rows_get_their_own_multipliers_back(method):
    problem = formula("x + y", "1e7 * (x^2 + y^2) <= 2e7", "x - y >= -3", x=1, y=0.5)
    result = karush.solve(problem, method=method)
    assert_answer(result, -2, [-1, -1])
    assert result.multipliers["constraints"]["c0"] == pytest.approx(-0.5e-7)


@pytest.fixture
def no_dense_factors(monkeypatch):
    for owner, name in [(Matrix, "dense"), (DenseLdl, "factor"), (UpdatedQr, "__init__")]:
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("a dense matrix was made"))


@pytest.mark.parametrize("method", [method for method in METHODS if method != "slqp"])
def test_a_large_problem_is_solved_without_dense_factors(method, no_dense_factors):
    assert_answer(karush.solve(rope(150), method=method), -0.218030637)


def test_slqp_solves_a_large_problem_without_dense_factors(no_dense_factors):
    """Not the rope, on which its LPs need a thousand steps to settle on a working set."""
    discs = formula(
        "sum(x[i] + y[i] for i in range(300))",
        "x[i]^2 + y[i]^2 <= 2 for i in range(300)",
        x={"shape": 300, "start": 0.5},
        y={"shape": 300},
    )
    assert_answer(karush.solve(discs, method="slqp"), -600)


@pytest.mark.parametrize("method", ["sqp", LINE_SEARCH, "exact_penalty"])
def test_sparse_subproblems_solve_the_textbook_problems(method, monkeypatch):
    monkeypatch.setattr(sparse_solver, "DENSE_VARIABLES", 0)
    for problem, *answer in [*ANSWERS.values(), (HS71, 17.0140173)]:
        assert_answer(karush.solve(problem, method=method), *answer)


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_takes_at_most_half_the_iterations(method):
    def valley(radius):
        objective = "sum(100 * (x[i + 1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(5))"
        ball = f"sum(x[i]^2 for i in range(6)) <= {radius}"
        return formula(objective, ball, x={"shape": 6, "start": [0.5, 3, -2, 3, -2, 3]})

    earlier = karush.solve(valley(4), method=method)
    cold = karush.solve(valley(4.04), method=method)
    warm = karush.solve(valley(4.04), method=method, warm_start=earlier)
    assert_answer(warm, cold.objective)
    assert 2 * warm.stats["iterations"] <= cold.stats["iterations"]

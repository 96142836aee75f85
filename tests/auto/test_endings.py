import pytest

import karush
from tests.formulas import HS71, boxed, formula

VALLEY = formula(
    "sum(100*(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(n - 1))",
    data={"n": 2000},
    x={"shape": 2000, "start": -1.2},
)
BOTH = pytest.mark.parametrize("method", ["auto", "interior_point"])


@BOTH
def test_locally_infeasible_names_the_worst_constraints(method):
    rows = [{"name": "disc", "formula": "x^2 + y^2 <= 1"}, {"name": "far", "formula": "x*y >= 4"}]
    result = karush.solve(formula("x", *rows, "x <= 9", x=1, y=1), method=method)
    assert result.status == "locally_infeasible" and result.certificate.farkas is None
    assert "far" in result.message and "c2" not in result.message
    assert "another start" in result.message


@BOTH
def test_unbounded(method):
    result = karush.solve(formula("-x^3 + y^2", "y >= 1", x=1, y=2), method=method)
    assert result.status == "unbounded" and result.objective < -1e20
    assert "missing constraint" in result.message


@BOTH
@pytest.mark.parametrize(
    "problem", [formula("-x", "y >= x^2", x=0, y=1), formula("-log(x)", x=1)], ids=["row", "log"]
)
def test_small_residuals_on_the_way_to_infinity_are_not_optimal(method, problem):
    result = karush.solve(problem, method=method, time_limit=600)
    assert result.status != "optimal" and "missing constraint" in result.message


def test_an_unbounded_lp_has_a_ray():
    problem = formula("-x - y", "2*x + y >= 1", "x + 3*y >= 1", x=boxed(0), y=boxed(0))
    result = karush.solve(problem)
    assert result.status == "unbounded"
    assert max(result.certificate.ray.values()) == 1 and min(result.certificate.ray.values()) >= 0


def test_a_named_method_reports_a_saddle_point():
    result = karush.solve(formula("x^2 + y^4 - 2*y^2", x=1, y=0), method="interior_point")
    assert (result.status, result.certificate.second_order) == ("saddle_point", "violated")
    assert result.certificate.valid and "auto" in result.message


@BOTH
def test_stalled_at_a_kink(method):
    # The sine is not monotone, so this kink cannot be lifted.
    problem = formula("9*sin(abs(x^2 - 2)/9) + 0.1*x", x=boxed(0.5, 3, 1))
    result = karush.solve(problem, method=method)
    assert result.status == "stalled" and not result.certificate.valid
    assert abs(result.variables["x"]) == pytest.approx(2**0.5, abs=1e-4)
    assert "stationarity" in result.message and "kink" in result.message


@BOTH
def test_an_evaluation_error_names_the_formula(method):
    problem = formula("x^2", {"name": "hopeless", "formula": "log(-1 - x^2) <= 1"}, x=1)
    result = karush.solve(problem, method=method)
    assert result.status == "evaluation_error" and "hopeless has no value" in result.message


@BOTH
def test_a_minimum_without_multipliers_is_found_and_flagged(method):
    result = karush.solve(formula("x^2 + y^2", "(x - 1)^3 == y^2", x=2, y=1), method=method)
    assert result.variables == pytest.approx({"x": 1, "y": 0}, abs=0.02)
    assert "multipliers" in result.message and "none" in result.message


@BOTH
@pytest.mark.parametrize("limit", [0, 2])
def test_iteration_limit(method, limit):
    result = karush.solve(HS71, method=method, max_iterations=limit)
    assert (result.status, result.stats["iterations"]) == ("iteration_limit", limit)
    assert len(result.history) == limit + 1


@BOTH
def test_time_limit(method):
    result = karush.solve(VALLEY, method=method, time_limit=1e-9)
    assert result.status == "time_limit" and "time_limit" in result.message


@BOTH
def test_cancelling_keeps_the_best_point(method):
    rows = []
    result = karush.solve(
        VALLEY, method=method, on_iteration=rows.append, cancelled=lambda: len(rows) >= 5
    )
    assert result.status == "cancelled" and len(rows) == 5 and result.history == []
    assert result.objective == min(row["objective"] for row in rows)


def test_history_options():
    assert karush.solve(HS71, history="none").history == []
    result = karush.solve(HS71, history="iterates")
    assert result.history[-1]["x"] == pytest.approx(result.variables["x"])


def test_a_qp_method_refuses_a_nonlinear_problem():
    with pytest.raises(karush.UnsuitableMethodError, match="interior_point"):
        karush.solve(HS71, method="active_set")


def test_a_warm_start_that_matches_nothing_warns():
    result = karush.solve(HS71, warm_start={"variables": {"x": [1, 2]}})
    assert result.status == "optimal" and "warm start" in result.warnings[0]

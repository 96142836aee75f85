"""What every method built on the inner minimiser must cope with."""

import math

import pytest
from pydantic import ValidationError

import karush
from tests.nlp.classical_cases import ANSWERS, CUSP, assert_answer, formula, solve
from tests.qp import generated

METHODS = ["quadratic_penalty", "mixed_penalty", "augmented_lagrangian"]
every_method = pytest.mark.parametrize("name", METHODS)


def chain(n):
    return formula(
        {"x": {"shape": n, "lower": 0, "start": 2}},
        f"sum((x[i] - 2)^2 for i in range({n}))",
        f"x[i]^2 + x[i + 1]^2 <= 2 for i in range({n - 1})",
    )


@every_method
@pytest.mark.parametrize("inner", ["newton", "bfgs"])
@pytest.mark.parametrize("case", ANSWERS)
def test_textbook_answers(name, inner, case):
    problem, *answer = ANSWERS[case]
    result = solve(problem, name, inner=inner)
    assert_answer(result, *answer)
    assert {row["method"] for row in result.history} == {name}


@every_method
@pytest.mark.parametrize("seed", range(3))
def test_degenerate_and_badly_scaled_qps(name, seed):
    qp = generated.solvable(seed, rank=5, degenerate=True, digits=seed)
    generated.assert_solved(qp, solve(qp.request(), name))


@every_method
def test_steps_to_where_a_formula_has_no_value(name):
    problem = formula({"x": {"start": 9}, "y": {}}, "x - log(x) + y^2", "y == sqrt(x) - 1")
    assert_answer(solve(problem, name), 1, [1, 0])


@every_method
def test_start_on_a_bound_without_a_value(name):
    problem = formula({"x": {"lower": 0}, "y": {"lower": 0}}, "x*log(x) + y*log(y)", "x + y == 1")
    assert_answer(solve(problem, name), -math.log(2), [0.5, 0.5])


@every_method
def test_no_value_at_the_start(name):
    result = solve(formula({"x": {"start": -1}}, "x", "log(x) >= 0"), name)
    assert result.status == "evaluation_error"
    assert "c0" in result.message


@every_method
def test_bounds_hold_at_every_iterate(name):
    variables = {"x": {"lower": 0.5, "upper": 3}, "y": {"lower": 2, "upper": 2}, "t": {"upper": 1}}
    result = solve(formula(variables, "x^1.5 - t", "x + y + t <= 10"), name)
    assert_answer(result, 0.5**1.5 - 1, [0.5, 2, 1])
    assert all(x >= 0.5 and y == 2 and t <= 1 for x, y, t in (row["x"] for row in result.history))


@every_method
def test_leaves_a_stationary_start(name):
    assert_answer(solve(formula("x y", "x^2", "x^2 + y^2 <= 1", sense="maximize"), name), 1)


@every_method
def test_cusp_has_no_multiplier(name):
    result = solve(CUSP, name)
    assert result.status == "stalled"
    assert "multipliers" in result.message
    assert result.variables == pytest.approx({"x": 1, "y": 0}, abs=0.011)


@pytest.mark.parametrize("name", [*METHODS, "barrier"])
def test_locally_infeasible(name):
    result = solve(formula("x y", "x + y", "x^2 + y^2 <= 1", "x + y >= 3"), name)
    assert result.status == "locally_infeasible"


@every_method
def test_tiny_coefficient_is_not_infeasible(name):
    assert_answer(solve(formula("x", "x", "1e-7*x >= 1"), name), 1e7)


@every_method
def test_unbounded_qp_gets_a_ray(name):
    qp = generated.unbounded(2)
    generated.assert_proved_unbounded(qp, solve(qp.request(), name))


@every_method
def test_unbounded_nonlinear_problem(name):
    assert solve(formula("x y", "exp(y) - x", "y^2 <= 1"), name).status == "unbounded"


def test_restarts_where_a_weak_penalty_lost_the_constraint():
    # At the origin the constraint is flat, and a weak penalty leads straight there.
    variables = {name: {"lower": 0, "start": 3} for name in "xyz"}
    result = solve(formula(variables, "x + y + z", "0.001*x*y*z >= 0.008"), "quadratic_penalty")
    assert result.history[1]["x"].tolist() == [0, 0, 0]
    assert_answer(result, 6, [2, 2, 2])


@pytest.mark.parametrize("name", [*METHODS, "barrier"])
def test_sparse_problem_beyond_any_dense_limit(name):
    assert_answer(solve(chain(3200), name), 3200)


def test_cancelling_inside_a_round_keeps_its_progress():
    polls = iter(range(10**6))
    problem = formula({"x": {"start": -1.2}, "y": {"start": 1}}, "100*(y - x^2)^2 + (1 - x)^2")
    result = karush.solve(problem, method="quadratic_penalty", cancelled=lambda: next(polls) > 20)
    assert result.status == "cancelled"
    assert result.history[-1]["details"]["subproblem"] == "interrupted"
    assert 0 < result.objective < 5


@pytest.mark.parametrize("name", [*METHODS, "barrier"])
def test_bfgs_states_its_size_limit(name):
    with pytest.raises(karush.UnsuitableMethodError, match=r"1,000 variables.*newton"):
        solve(chain(1001), name, inner="bfgs")


@pytest.mark.parametrize(
    "method",
    [
        {"name": "quadratic_penalty", "growth": 1},
        {"name": "quadratic_penalty", "initial_penalty": 0},
        {"name": "quadratic_penalty", "shrink": 0.5},
        {"name": "barrier", "shrink": 1},
        {"name": "barrier", "form": "slack"},
        {"name": "augmented_lagrangian", "progress": 1},
    ],
)
def test_meaningless_settings_are_refused(method):
    with pytest.raises(ValidationError):
        karush.Options(method=method)

"""The paths of the barrier and of the mixed penalty."""

import numpy as np
import pytest

import karush
from tests.nlp.classical_cases import (
    ELLIPSE,
    LINE,
    LINE_AND_ELLIPSE,
    assert_answer,
    formula,
    rounds,
    solve,
)

ABOVE_MINUS_ONE = formula("x", "x", "x + 1 >= 0")


@pytest.mark.parametrize("inner", ["newton", "bfgs"])
def test_log_barrier_path_in_an_ellipse(inner):
    result = solve(ELLIPSE, "barrier", initial_weight=2, shrink=0.25, inner=inner)
    assert_answer(result, -(11**0.5), y=[11**0.5 / 2])
    for count, row in enumerate(rounds(result)):
        tau = 2 * 0.25**count
        x = (tau - (tau**2 + 11) ** 0.5) / 11
        room = -2 * tau * x
        assert row["details"]["barrier_weight"] == pytest.approx(tau, rel=1e-14)
        np.testing.assert_allclose(row["x"], [x, 3 * x], rtol=1e-8)
        assert row["y"][0] == pytest.approx(tau / room)
        assert row["details"]["stopping_measure"] == pytest.approx(-tau * np.log(room))


def test_inverse_barrier_path_on_a_half_line():
    result = solve(ABOVE_MINUS_ONE, "barrier", function="inverse", initial_weight=4)
    assert_answer(result, -1, y=[1])
    for row in rounds(result):
        root = row["details"]["barrier_weight"] ** 0.5
        assert row["x"][0] + 1 == pytest.approx(root, rel=1e-5)
        assert row["details"]["stopping_measure"] == pytest.approx(root, rel=1e-5)


def test_bounds_are_in_the_barrier():
    problem = formula({"x": {"start": 1.3, "lower": 0}, "y": {"lower": 0}}, "x + y")
    result = solve(problem, "barrier")
    assert_answer(result, 0)
    for row in rounds(result):
        np.testing.assert_allclose(row["x"], row["details"]["barrier_weight"], rtol=1e-8)
        np.testing.assert_allclose(row["z"], 1)


def test_barrier_finds_a_start_and_then_stays_inside():
    problem = formula({"x": {"start": -9}, "y": {}}, "x^2 + y", "2*x + y >= 2", "y >= 1")
    result = solve(problem, "barrier")
    assert_answer(result, 1.25, [0.5, 1], [0.5, 0.5])
    assert result.history[0]["details"] == {"phase": "feasibility"}
    assert all(2 * x + y > 2 and y > 1 for x, y in (row["x"] for row in result.history[1:]))


def test_barrier_finds_a_start_in_a_sliver():
    problem = formula("x y", "x^2 + (y - 1)^2", "x - y >= 1", "x - y <= 1.00001")
    assert_answer(solve(problem, "barrier"), 2, [1, 0])


def test_barrier_needs_an_inside():
    result = solve(formula({"x": {"start": 3}}, "x", "x >= 1", "x <= 1"), "barrier")
    assert result.status == "stalled"
    assert "strictly inside" in result.message


def test_barrier_does_not_push_an_unused_variable_to_infinity():
    result = solve(formula({"x": {"lower": 1}, "y": {"lower": 0}}, "x"), "barrier")
    assert_answer(result, 1)
    assert result.variables["y"] < 1e5


def test_barrier_reports_no_scale_since_it_applies_none():
    result = solve(formula({"x": {"start": 3}}, "1e4 * x", "1e4 * x >= 1e4"), "barrier")
    assert result.status == "optimal"
    assert result.history[0]["details"] == {}


def test_barrier_refuses_equalities():
    with pytest.raises(karush.UnsuitableMethodError, match=r"c0 is an equality.*mixed_penalty"):
        solve(LINE, "barrier")


@pytest.mark.parametrize("form", ["slack", "direct"])
@pytest.mark.parametrize(("function", "power"), [("log", 1), ("inverse", 0.5)])
def test_mixed_path(form, function, power):
    problem = formula("x y", "x + y", "x == 2", "y + 1 >= 0")
    result = solve(problem, "mixed_penalty", form=form, function=function)
    assert_answer(result, 1, [2, -1], [1, 1])
    for row in rounds(result):
        tau = row["details"]["barrier_weight"]
        # A slack keeps the barrier's distance, and its row misses it like any other equality.
        x, y = (2 - tau, -1 - tau) if form == "slack" else (2 - tau / 2, -1)
        np.testing.assert_allclose(row["x"], [x, y + tau**power], atol=1e-9)


def test_only_the_direct_form_needs_a_feasible_start():
    slack = solve(LINE_AND_ELLIPSE, "mixed_penalty")
    direct = solve(LINE_AND_ELLIPSE, "mixed_penalty", form="direct")
    assert "phase" not in slack.history[0]["details"]
    assert direct.history[0]["details"]["phase"] == "feasibility"
    assert all(0.25 * x**2 + y**2 < 1 for x, y in (row["x"] for row in rounds(direct)))

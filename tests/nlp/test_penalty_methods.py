"""The paths of the quadratic penalty and of the method of multipliers."""

from itertools import pairwise

import numpy as np
import pytest

import karush
from tests.nlp.classical_cases import (
    CUBIC,
    HALF_LINE,
    INDEFINITE,
    LINE,
    LINE_AND_ELLIPSE,
    assert_answer,
    formula,
    rounds,
    solve,
)


@pytest.mark.parametrize("inner", ["newton", "bfgs"])
def test_penalty_path_for_an_equality(inner):
    result = solve(LINE, "quadratic_penalty", initial_penalty=0.5, growth=4, inner=inner)
    assert_answer(result, 0.5)
    for count, row in enumerate(rounds(result)):
        sigma = 0.5 * 4**count
        violation = 1 / (sigma + 1)
        assert row["details"]["penalty"] == sigma
        np.testing.assert_allclose(row["x"], (sigma + 2) / (2 * sigma + 2), rtol=1e-9)
        assert row["y"][0] == pytest.approx(-sigma * violation)
        assert row["details"]["stopping_measure"] == pytest.approx(0.5 * sigma * violation**2)


def test_condition_number_is_one_more_than_the_penalty():
    for row in rounds(solve(LINE, "quadratic_penalty", initial_penalty=1)):
        assert row["details"]["condition_number"] == pytest.approx(1 + row["details"]["penalty"])
        assert row["details"]["inner_iterations"] == 1


def test_condition_number_is_estimated_on_a_large_problem():
    problem = formula(
        {"x": {"shape": 400}},
        "sum((x[i] - 1)^2 for i in range(400))",
        "x[2*i] + x[2*i + 1] == 1 for i in range(200)",
    )
    for row in rounds(solve(problem, "quadratic_penalty")):
        expected = 1 + row["details"]["penalty"]
        assert row["details"]["condition_number"] == pytest.approx(expected, rel=0.01)


def test_penalty_path_for_an_inequality():
    result = solve(HALF_LINE, "quadratic_penalty", initial_penalty=1)
    assert_answer(result, 1, y=[-2])
    for row in rounds(result):
        sigma = row["details"]["penalty"]
        assert row["x"][0] == pytest.approx(sigma / (sigma + 2), rel=1e-12)
        assert row["y"][0] == pytest.approx(-2 * sigma / (sigma + 2))


def test_huge_penalty_does_not_spoil_the_multipliers():
    method = {"name": "quadratic_penalty", "initial_penalty": 1e14}
    result = karush.solve(LINE_AND_ELLIPSE, method=method, tolerance=1e-11)
    assert_answer(result, 1.39346498, y=[-1.59449112, 1.84659144])


@pytest.mark.parametrize("name", ["quadratic_penalty", "augmented_lagrangian"])
def test_unbounded_subproblem_only_raises_the_penalty(name):
    result = solve(
        CUBIC | {"variables": [{"name": "x", "start": -3}, {"name": "y"}]},
        name,
        initial_penalty=0.1,
    )
    assert_answer(result, 0.25, [0.5, 0.5], [0.75])
    first, second = result.history[1:3]
    assert first["details"]["subproblem"] == "unbounded"
    assert first["x"].tolist() == [-3, 0]
    assert second["details"]["penalty"] == 1


def test_multiplier_error_changes_by_a_fixed_factor_and_the_penalty_stays():
    result = solve(INDEFINITE, "augmented_lagrangian", initial_penalty=40)
    assert_answer(result, -3.125, [-0.25, 1], [-6])
    assert {row["details"]["penalty"] for row in rounds(result)} == {40}
    errors = [row["y"][0] + 6 for row in result.history]
    assert len(errors) > 8
    for before, after in pairwise(errors):
        assert after / before == pytest.approx(-6 / (40 - 6), rel=1e-4)


def test_penalty_grows_only_until_the_violation_falls_fast_enough():
    result = solve(INDEFINITE, "augmented_lagrangian", initial_penalty=4, growth=2, progress=0.5)
    assert_answer(result, -3.125)
    assert result.history[1]["details"]["subproblem"] == "unbounded"
    figures = [row["details"] for row in rounds(result)]
    assert [entry["penalty"] for entry in figures[:5]] == [8, 8, 16, 32, 32]
    assert figures[-1]["penalty"] == 32
    for before, now, after in zip(figures, figures[1:], figures[2:], strict=False):
        is_slow = now["stopping_measure"] >= 0.5 * before["stopping_measure"]
        assert after["penalty"] == now["penalty"] * (2 if is_slow else 1)


def test_inequality_multipliers_follow_rockafellar():
    problem = formula("x", "x^2", "1 - x <= 0", "x - 5 <= 0")
    result = solve(problem, "augmented_lagrangian", initial_multipliers=[0, -3])
    assert_answer(result, 1, [1], [-2, 0])
    for before, row in pairwise(result.history):
        sigma, multipliers = row["details"]["penalty"], -before["y"]
        c = np.array([1 - row["x"][0], row["x"][0] - 5])
        np.testing.assert_allclose(-row["y"], np.maximum(0, multipliers + sigma * c), atol=1e-9)
        beta = np.linalg.norm(np.maximum(c, -multipliers / sigma))
        assert row["details"]["stopping_measure"] == pytest.approx(beta)


@pytest.mark.parametrize("given", [-6, [-6], {"c0": -6}])
def test_exact_initial_multipliers_need_one_round(given):
    result = solve(INDEFINITE, "augmented_lagrangian", initial_multipliers=given)
    assert_answer(result, -3.125)
    assert result.stats["iterations"] == 1


def test_initial_multipliers_are_shadow_prices_when_maximising():
    problem = formula("x y", "-(x - 1)^2 - (y - 1)^2", "x + y == 1", sense="maximize")
    earlier = solve(problem, "augmented_lagrangian").multipliers["constraints"]
    assert earlier["c0"] == pytest.approx(1)
    assert len(rounds(solve(problem, "augmented_lagrangian", initial_multipliers=earlier))) == 1


def test_warm_start_supplies_the_multipliers():
    earlier = karush.solve(LINE_AND_ELLIPSE, tolerance=1e-10)
    result = karush.solve(LINE_AND_ELLIPSE, method="augmented_lagrangian", warm_start=earlier)
    assert (result.status, result.stats["iterations"]) == ("optimal", 1)


@pytest.mark.parametrize(
    ("given", "words"),
    [([1, 2], "2 numbers for 1"), ({"c7": 1}, "'c7'"), ({"c0": [1, 2]}, "must be a number")],
)
def test_initial_multipliers_must_fit(given, words):
    with pytest.raises(karush.InvalidProblemError, match=words):
        solve(LINE, "augmented_lagrangian", initial_multipliers=given)


def test_scaling_is_reported_and_can_be_turned_off():
    problem = formula("x", "x^2", "1000*x == 1000")
    assert solve(problem, "quadratic_penalty").history[0]["details"]["smallest_row_scale"] == 0.1
    row = rounds(solve(problem, "quadratic_penalty", scaling=False))[0]
    assert row["x"][0] == pytest.approx(1e7 / (1e7 + 2), rel=1e-12)

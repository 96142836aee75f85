"""The step that raises both the objective and the violation, and each remedy for it."""

from math import cos, sin

import numpy as np
import pytest

import karush
from karush.globalization.merit import L1Merit
from karush.globalization.steps import Point, Step
from karush.globalization.watchdog_search import WatchdogSearch
from karush.readers import read
from tests.formulas import formula

ANGLES = [0.5, 0.05]


def path(angle, **settings):
    problem = formula("2*(x^2 + y^2 - 1) - x", "x^2 + y^2 == 1", x=cos(angle), y=sin(angle))
    method = {"name": "sqp", "hessian": "bfgs", "step_control": "line_search", **settings}
    result = karush.solve(problem, method=method, history="iterates")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))
    assert result.history[0]["y"] == pytest.approx([2 - cos(angle) / 2])
    return result.history


def full_step(angle):
    return np.array([sin(angle) ** 2, -sin(angle) * cos(angle)])


def assert_only_full_steps(rows):
    assert all(row["step_length"] == 1 for row in rows[1:])
    assert not any(row["details"].get("rejected_steps") for row in rows)


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("acceptance", ["l1", "l2", "filter"])
def test_without_a_remedy_the_line_search_shortens_the_step(angle, acceptance):
    start, first, *_ = path(angle, acceptance=acceptance, maratos="none")
    assert first["step_length"] < 1
    np.testing.assert_allclose(first["x"] - start["x"], first["step_length"] * full_step(angle))


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("acceptance", ["l1", "filter"])
def test_without_a_remedy_the_trust_region_shrinks(angle, acceptance):
    first = path(angle, step_control="trust_region", acceptance=acceptance, maratos="none")[1]
    assert first["details"]["rejected_steps"] >= 1
    assert first["details"]["radius"] < abs(full_step(angle)).max()


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("acceptance", ["l1", "l2", "filter"])
@pytest.mark.parametrize("step_control", ["line_search", "trust_region"])
def test_a_correction_lets_full_steps_through(angle, acceptance, step_control):
    rows = path(angle, step_control=step_control, acceptance=acceptance)
    assert rows[1]["details"]["corrected"]
    correction = -0.5 * sin(angle) ** 2 * rows[0]["x"]
    np.testing.assert_allclose(rows[1]["x"], rows[0]["x"] + full_step(angle) + correction)
    assert_only_full_steps(rows)


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("relaxed_steps", [1, 5, 10])
def test_the_watchdog_takes_the_step_on_credit(angle, relaxed_steps):
    rows = path(angle, acceptance="l1", maratos="watchdog", relaxed_steps=relaxed_steps)
    np.testing.assert_allclose(rows[1]["x"], rows[0]["x"] + full_step(angle))
    assert rows[1]["objective"] > rows[0]["objective"]
    assert rows[1]["feasibility"] == pytest.approx(sin(angle) ** 2)
    assert [row["details"]["watchdog"] for row in rows[1:3]] == ["relaxed", "repaid"]
    assert_only_full_steps(rows)


@pytest.mark.parametrize("angle", ANGLES)
@pytest.mark.parametrize("step_control", ["line_search", "trust_region"])
def test_fletchers_function_accepts_the_step_as_it_is(angle, step_control):
    rows = path(angle, step_control=step_control, acceptance="fletcher", maratos="none")
    np.testing.assert_allclose(rows[1]["x"], rows[0]["x"] + full_step(angle))
    assert rows[1]["details"]["penalty"] < 4.7
    assert_only_full_steps(rows)


def test_the_watchdog_goes_back_when_the_credit_does_not_pay():
    method = {"name": "sqp", "step_control": "line_search", "acceptance": "l1"}
    method |= {"maratos": "watchdog", "relaxed_steps": 2}
    # Newton's method diverges on this function from |x| > 1.
    result = karush.solve(formula("sqrt(1 + x^2)", x=1.5), method=method)
    states = [row["details"]["watchdog"] for row in result.history[1:4]]
    assert states == ["relaxed", "relaxed", "returned"]
    assert result.history[3]["objective"] < result.history[0]["objective"]
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize(
    ("targets", "states", "end"),
    [
        ([0.5], ["standard"], 0.5),
        ([-1.5, 0.5], ["relaxed", "repaid"], 0.5),
        # The relaxed step was no worse than the anchor, though it gained too little.
        ([-0.99999, -0.99998, 2], ["relaxed", "repaid", "relaxed"], 2),
        # Only the search after it gets below the anchor, so one more search is owed.
        ([-1.00001, -0.99999, 2], ["relaxed", "continued", "standard"], 0),
        ([-1.5, -1.2], ["relaxed", "returned"], 0),
    ],
)
def test_each_branch_of_the_watchdog(targets, states, end):
    """On x² from 1, with steps that aim at the given targets."""
    problem, none = read(formula("x^2", x=1)), np.zeros(0)
    search = WatchdogSearch(None, L1Merit(problem), relaxed_steps=1)
    point, seen = Point(problem, np.ones(1), none, np.zeros(1)), []
    for target in targets:
        d = target - point.x
        step = Step(d, none, point.z, np.zeros(1, bool), float(2 * point.x @ d), 0.0, none, 0.0)
        point, _, details = search.advance(point, step)
        seen.append(details["watchdog"])
    assert (seen, point.x[0]) == (states, pytest.approx(end, abs=1e-9))

"""Farkas proofs and rays: the true ones are accepted, and all others refused."""

import numpy as np
import pytest

from karush import solve
from karush.auto.infeasibility import prove_infeasible, smallest_conflict
from karush.certificate.proofs import farkas_proof, improving_ray
from karush.readers import read

TOLERANCE = 1e-6


def formulas(*constraints, objective="x + y", **bounds):
    variables = [{"name": name, **bounds} for name in "xy"]
    return {
        "type": "formula",
        "variables": variables,
        "minimize": objective,
        "constraints": list(constraints),
    }


def proof(problem, *y):
    return farkas_proof(read(problem), np.array(y, float), TOLERANCE)


def ray(problem, x, direction):
    return improving_ray(read(problem), np.array(x, float), np.array(direction, float), TOLERANCE)


def test_the_weights_on_bounds_follow_from_those_on_rows():
    y, z = proof(formulas("x + 2*y + 3 <= 1", lower=0), -5)
    assert (y.tolist(), z.tolist()) == ([-1], [1, 2])


def test_dust_is_removed():
    y, _ = proof(formulas("x >= 1", "x <= 0", "y >= 0"), 1, -1, 1e-9)
    assert y.tolist() == [1, -1, 0]


@pytest.mark.parametrize(
    ("problem", "y"),
    [
        pytest.param(formulas("x >= 1", "x <= 0"), [-1, 1], id="wrong signs"),
        pytest.param(formulas("x >= 1", "x <= 0"), [1, -0.9], id="does not cancel"),
        pytest.param(formulas("x >= 1", "x <= 0"), [0, 0], id="zero"),
        pytest.param(formulas("x >= 1", "x <= 0"), [np.nan, -1], id="not a number"),
        pytest.param(formulas("x >= 1", "x <= 1"), [1, -1], id="no margin"),
        pytest.param(formulas("x + 5 >= 1", "x <= 0"), [1, -1], id="a constant in the row"),
        pytest.param(formulas("1e-7*x >= 1"), [1], id="tiny coefficient"),
        pytest.param(formulas("x + 1e-9*y >= 1", "x <= 0"), [1, -1], id="tiny column"),
        pytest.param(formulas("x + y^2 >= 1", "x <= 0"), [1, -1], id="nonlinear row"),
        pytest.param(formulas("x >= 0.1", "y >= 0.2", "x + y <= 0.3"), [1, 1, -1], id="rounding"),
    ],
)
def test_a_wrong_proof_is_refused(problem, y):
    assert proof(problem, *y) is None


@pytest.mark.parametrize("method", ["auto", "highs", "qp_interior_point"])
def test_a_tiny_coefficient_is_not_taken_for_infeasibility_or_a_ray(method):
    for constraint, objective in [("1e-7*x >= 1", "x"), ("1e-7*x <= 1", "-x")]:
        result = solve(formulas(constraint, objective=objective), method=method)
        assert result.status == "optimal"
        assert result.variables["x"] == pytest.approx(1e7)


def test_linear_rows_are_found_to_conflict_inside_a_nonlinear_problem():
    problem = formulas("log(x) + y^2 <= 4", "x + y >= 3", "x - y <= 9", "2*x + 2*y + 1 <= 5")
    assert prove_infeasible(read(problem), TOLERANCE) == pytest.approx([0, 1, 0, -0.5])
    assert prove_infeasible(read(formulas("x^2 <= -1", "x + y >= 3")), TOLERANCE) is None


@pytest.mark.parametrize("method", ["auto", "highs", "qp_interior_point"])
def test_a_row_without_variables_is_a_conflict_by_itself(method):
    problem = {"type": "qp", "q": [1], "A": [[1], [0]], "row_lower": [0, 1]}
    conflict = solve(problem, method=method).certificate.conflict
    assert conflict == [{"kind": "constraint", "name": "c[1]", "side": "lower"}]


def test_two_contradictions_are_narrowed_to_one():
    problem = read(formulas("x >= 1", "x <= 0", "y >= 1", "y <= 0"))
    y = smallest_conflict(problem, np.array([1.0, -1, 1, -1]), TOLERANCE)
    assert y.tolist() in ([1, -1, 0, 0], [0, 0, 1, -1])


def test_a_ray_is_cleaned_and_scaled():
    problem = formulas("y <= 1", objective="y^2 - x", lower=0)
    assert ray(problem, [0, 0], [4, 1e-10]).tolist() == [1, 0]


def test_negative_curvature_makes_a_ray():
    assert ray(formulas(objective="x - x^2", lower=0), [0, 0], [1, 0]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("problem", "x", "direction"),
    [
        pytest.param(formulas("x >= 1", objective="-x"), [0, 0], [1, 0], id="infeasible point"),
        pytest.param(formulas(objective="x"), [0, 0], [1, 0], id="uphill"),
        pytest.param(formulas(objective="x"), [0, 0], [0, 1], id="level"),
        pytest.param(formulas(objective="-x", upper=1e9), [0, 0], [1, 0], id="meets a bound"),
        pytest.param(formulas("1e-9*x <= 1", objective="-x"), [0, 0], [1, 0], id="meets a row"),
        pytest.param(formulas(objective="1e-12*x^2 - x"), [0, 0], [1, 0], id="tiny curvature"),
        pytest.param(formulas(objective="exp(-x)"), [0, 0], [1, 0], id="nonlinear"),
    ],
)
def test_a_wrong_ray_is_refused(problem, x, direction):
    assert ray(problem, x, direction) is None

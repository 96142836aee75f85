"""Gradient projection, on bound-constrained QPs and on duals."""

import numpy as np
import pytest

import karush
from karush.core.sparse import Matrix
from karush.qp.projection.cauchy_point import BoxQp, path_minimum
from tests.qp import generated

both_subspaces = pytest.mark.parametrize("subspace", ["project", "stop_at_bound"])
PRIMAL, DUAL = "gradient_projection", "dual_gradient_projection"
POLYGON = {
    "type": "qp",
    "P": [[2, 0], [0, 2]],
    "q": [-2, -5],
    "constant": 7.25,
    "A": [[1, -2], [-1, -2], [-1, 2]],
    "row_lower": [-2, -6, -2],
    "lower": [0, 0],
}


def solve(problem, name, subspace="project"):
    return karush.solve(problem, method={"name": name, "subspace": subspace}, history="iterates")


def indefinite(seed, n):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(n, n))
    return half + half.T, rng.normal(size=n), rng.uniform(-1, 1, n)


def obstacle(n):
    """A string that sags onto a floor."""
    energy = "x[i]^2 + 99*(x[i] - x[i + 1])^2 + (2 + 9*sin(i^1.3))*x[i]"
    return {
        "type": "formula",
        "data": {"n": n},
        "variables": [{"name": "x", "shape": n, "lower": -1}],
        "minimize": f"sum({energy} for i in range(n - 1))",
    }


@pytest.mark.parametrize("seed", range(12))
def test_cauchy_point_is_the_first_minimum_on_the_path(seed):
    H, q, x = indefinite(seed, 8)
    H += (seed % 3) * 3 * np.eye(8)
    box = BoxQp(Matrix.of(H), q, np.full(8, -1.0), np.ones(8))
    gradient = H @ x + q
    path = np.clip(x - np.linspace(0, 30, 60_001)[:, None] ** 2 / 30 * gradient, -1, 1)
    values = ((0.5 * path @ H + q) * path).sum(axis=1)
    first = np.argmax(np.append(np.diff(values) >= 0, True))
    np.testing.assert_allclose(path_minimum(box, x, gradient, -gradient)[0], path[first], atol=2e-3)


@both_subspaces
@pytest.mark.parametrize("seed", range(6))
def test_convex_problems(subspace, seed):
    qp = generated.solvable(
        seed, 30, shape="bounds", rank=(None, 9)[seed % 2], degenerate=True, digits=seed % 3
    )
    generated.assert_solved(qp, solve(qp.request(), PRIMAL, subspace))


@both_subspaces
@pytest.mark.parametrize("seed", range(6))
def test_nonconvex_problems_descend_to_a_local_minimum(subspace, seed):
    H, q, start = indefinite(seed, 20)
    problem = {"P": H.tolist(), "q": q.tolist(), "start": start.tolist()}
    result = solve(
        {"type": "qp", "lower": [-1] * 20, "upper": [1] * 20} | problem, PRIMAL, subspace
    )
    assert (result.status, result.certificate.scope) == ("optimal", "local")
    assert (np.diff([row["objective"] for row in result.history]) <= 1e-12).all()
    assert all(abs(row["x"]).max() <= 1 for row in result.history)
    free = abs(result.variables["x"]) < 1
    assert (np.linalg.eigvalsh(H[free][:, free]) > 0).all()


@pytest.mark.parametrize("lower", [[-1, -1], [0, 0]])
def test_leaves_a_saddle_point(lower):
    problem = {"type": "qp", "P": [[2, 0], [0, -2]], "q": [0, 0], "lower": lower, "upper": [1, 1]}
    result = solve(problem, PRIMAL)
    assert (result.status, result.objective) == ("optimal", -1)
    assert result.history[1]["details"] == {"negative_curvature": True}


def test_projecting_gains_many_bounds_at_once_and_stopping_one():
    gains = {}
    for subspace in ("project", "stop_at_bound"):
        result = solve(obstacle(6000), PRIMAL, subspace)
        assert result.status == "optimal"
        figures = [row["details"] for row in result.history[1:]]
        gains[subspace] = max(
            row["active_bounds"] + row["free_variables"] - 6000 for row in figures
        )
    assert gains["project"] > 100
    assert gains["stop_at_bound"] == 1


@both_subspaces
@pytest.mark.parametrize("seed", [0, 1, 4, 28])
def test_flat_descent_gives_a_ray(subspace, seed):
    qp = generated.unbounded(seed, shape="bounds")
    generated.assert_proved_unbounded(qp, solve(qp.request(), PRIMAL, subspace))


def test_negative_curvature_gives_a_ray():
    problem = {"type": "qp", "P": [[1, -2], [-2, 1]], "q": [0, 0], "lower": [0, 0]}
    result = solve(problem, PRIMAL)
    ray = result.certificate.ray["x"]
    assert result.status == "unbounded"
    assert ray.min() >= 0 > ray @ problem["P"] @ ray


def test_constraints_are_refused():
    with pytest.raises(karush.UnsuitableMethodError, match=r"bounds on variables only.*active_set"):
        solve(POLYGON, PRIMAL)


@both_subspaces
def test_dual_starts_unconstrained_and_its_objective_rises_to_the_optimum(subspace):
    result = solve(POLYGON, DUAL, subspace)
    np.testing.assert_allclose(result.history[0]["x"], [1, 2.5])
    np.testing.assert_allclose(result.variables["x"], [1.4, 1.7])
    np.testing.assert_allclose(result.multipliers["constraints"]["c"], [0.8, 0, 0])
    assert result.history[-1]["details"]["dual_objective"] == pytest.approx(0.8)


@both_subspaces
@pytest.mark.parametrize("seed", range(6))
def test_dual_on_strictly_convex_problems(subspace, seed):
    qp = generated.solvable(seed, degenerate=seed % 2, digits=seed % 3)
    result = solve(qp.request(), DUAL, subspace)
    generated.assert_solved(qp, result)
    values = [row["details"]["dual_objective"] for row in result.history[1:]]
    assert (np.diff(values) >= -1e-9 * abs(values[-1])).all()
    assert all(row["stationarity"] < 1e-8 for row in result.history)


@both_subspaces
@pytest.mark.parametrize("seed", [0, 1, 2, 22])
def test_dual_ray_is_a_farkas_proof(subspace, seed):
    qp = generated.infeasible(seed, digits=seed % 3)
    generated.assert_proved_infeasible(qp, solve(qp.request(), DUAL, subspace))


def test_dual_stays_sparse_with_a_diagonal_hessian():
    problem = obstacle(6000) | {
        "minimize": "sum((x[i] - i/50 - sin(i))^2 for i in range(n))",
        "constraints": ["x[i] <= x[i + 1] for i in range(n - 1)"],
    }
    assert solve(problem, DUAL).status == "optimal"


def test_dense_dual_states_its_limit():
    with pytest.raises(karush.UnsuitableMethodError, match=r"3,000 multipliers.*qp_interior_point"):
        solve(obstacle(6000), DUAL)


@pytest.mark.parametrize("P", [[[0.1, 0.3], [0.3, 0.9]], [[1, 0], [0, -1]], [[0, 0], [0, 0]]])
def test_dual_needs_strict_convexity(P):
    with pytest.raises(karush.UnsuitableMethodError, match=r"strictly convex.*active_set"):
        solve(POLYGON | {"P": P}, DUAL)

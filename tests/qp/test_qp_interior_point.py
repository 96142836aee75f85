"""What is particular to the interior-point method for QPs."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from karush import InvalidProblemError, solve
from tests.qp import generated

METHOD = "qp_interior_point"


def qp(**parts):
    return {"type": "qp", **parts}


def test_the_textbook_polygon():
    problem = qp(
        P=[[2, 0], [0, 2]],
        q=[-2, -5],
        constant=7.25,
        A=[[1, -2], [-1, -2], [-1, 2]],
        row_lower=[-2, -6, -2],
        lower=[0, 0],
    )
    result = solve(problem, method=METHOD)
    assert result.objective == pytest.approx(0.8, abs=1e-12)
    assert result.variables["x"] == pytest.approx([1.4, 1.7], abs=1e-12)
    assert result.multipliers["constraints"]["c"] == pytest.approx([0.8, 0, 0], abs=1e-12)
    weights = [row["details"]["barrier_weight"] for row in result.history[1:]]
    assert weights == sorted(weights, reverse=True)


def test_the_polish_makes_a_weakly_active_bound_exact():
    problem = qp(P=[[2, 0], [0, 2]], q=[0, 2], lower=[0, 0])
    polished = solve(problem, method=METHOD)
    assert polished.variables["x"] == pytest.approx([0, 0], abs=1e-14)
    assert polished.certificate.strict_complementarity is False
    assert polished.history[-1]["details"]["polish_rounds"] >= 1
    plain = solve(problem, method={"name": METHOD, "polish": False}, history="iterates")
    assert plain.status == "optimal"
    assert plain.history[-1]["x"][0] > 1e-7


@pytest.mark.parametrize(
    "settings",
    [
        {"correctors": 0},
        {"correctors": 6},
        {"step_lengths": "common"},
        {"scaling": "geometric"},
        {"scaling": "none"},
        {"regularization": 1e-4},
        {"polish": False},
    ],
    ids=str,
)
def test_each_setting_reaches_the_solution(settings):
    for seed in range(3):
        problem = generated.solvable(seed, n=40, m=30, rank=10, degenerate=True)
        result = solve(problem.request(), method={"name": METHOD, **settings})
        generated.assert_solved(problem, result)
        for row in result.history[1:]:
            assert row["details"]["correctors"] <= settings.get("correctors", 10)
            if "step_lengths" in settings:
                assert row["details"]["dual_step_length"] == row["step_length"]


def test_a_nonconvex_objective_is_refused_with_advice():
    with pytest.raises(InvalidProblemError, match=r"not convex.*active_set"):
        solve(qp(P=[[1, 2], [2, 1]], q=[0, 0], lower=[0, 0], upper=[1, 1]), method=METHOD)


def test_fixed_variables_and_rows_without_sides_get_their_multipliers():
    problem = qp(
        P=[[2, 1], [1, 2]],
        q=[0, 0],
        A=[[1, 1], [5, 7]],
        row_lower=[4, None],
        lower=[None, 1],
        upper=[None, 1],
    )
    result = solve(problem, method=METHOD)
    assert result.variables["x"] == pytest.approx([3, 1])
    assert result.multipliers["constraints"]["c"] == pytest.approx([7, 0])
    assert result.multipliers["bounds"]["x"] == pytest.approx([0, -2])


@pytest.mark.parametrize(("side", "status"), [(3, "optimal"), (4, "infeasible")])
def test_every_variable_may_be_fixed(side, status):
    problem = qp(q=[1, 1], A=[[1, 1]], row_lower=[side], lower=[1, 2], upper=[1, 2])
    assert solve(problem, method=METHOD).status == status


def test_a_tiny_objective_is_still_minimised():
    problem = generated.solvable(0)
    tiny = replace(problem, P=1e-12 * problem.P, q=1e-12 * problem.q)
    generated.assert_solved(tiny, solve(tiny.request(), method=METHOD), unique=True)


def test_distant_bounds_do_not_slow_the_method():
    problem = generated.solvable(1, n=30, m=20)
    boxed = replace(
        problem, lower=np.maximum(problem.lower, -1e15), upper=np.minimum(problem.upper, 1e15)
    )
    result = solve(boxed.request(), method=METHOD)
    generated.assert_solved(boxed, result, unique=True)
    assert result.stats["iterations"] <= 15


def test_huge_multipliers_do_not_hide_behind_the_regularisation():
    """The convex fit to a concave curve is a line; 1e-6 of slack a row would fit far better."""
    n = 3000
    t = np.linspace(0, 1, n)
    data = np.sin(np.pi * t)
    problem = qp(
        P=sp.eye_array(n, format="csr"),
        q=-data,
        A=sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n), format="csr"),
        row_lower=np.zeros(n - 2),
    )
    result = solve(problem, method=METHOD)
    assert result.status == "optimal"
    assert result.variables["x"] == pytest.approx(np.polyval(np.polyfit(t, data, 1), t), abs=1e-5)


def test_a_tight_absolute_tolerance_is_met():
    for seed in range(5):
        problem = generated.solvable(seed, n=60, m=50, rank=20, degenerate=True)
        result = solve(problem.request(), method=METHOD, tolerance=1e-10, tolerance_mode="absolute")
        generated.assert_solved(problem, result)


def random_program(rng, curvature, n=120, m=60):
    """A well-posed problem that stays feasible and bounded when its data change a little."""
    A = sp.random_array((m, n), density=0.08, rng=rng, data_sampler=rng.standard_normal).tocsr()
    level = A @ rng.uniform(1, 9, n)
    return qp(
        P=sp.diags_array(curvature * rng.random(n), format="csr"),
        q=rng.normal(size=n) * 10 ** rng.uniform(-1, 1, n),
        A=A,
        row_lower=level,
        row_upper=np.where(rng.random(m) < 0.5, level, np.inf),
        lower=np.zeros(n),
        upper=np.full(n, 10.0),
    )


@pytest.mark.parametrize("curvature", [0.0, 0.1])
def test_a_warm_start_halves_the_iterations_after_a_small_change(curvature):
    ratios = []
    for seed in range(7):
        rng = np.random.default_rng(seed)
        problem = random_program(rng, curvature)
        costs, sides = (1 + rng.uniform(-0.01, 0.01, len(problem[k])) for k in ("q", "row_lower"))
        changed = problem | {"q": costs * problem["q"]}
        changed |= {side: sides * problem[side] for side in ("row_lower", "row_upper")}
        cold = solve(changed, method=METHOD)
        warm = solve(changed, method=METHOD, warm_start=solve(problem, method=METHOD))
        assert warm.status == cold.status == "optimal"
        assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
        ratios.append(warm.stats["iterations"] / cold.stats["iterations"])
    assert np.median(ratios) <= 0.5


def test_a_warm_start_at_the_answer_takes_no_iteration():
    problem = generated.solvable(2, n=30, m=20).request()
    again = solve(problem, method=METHOD, warm_start=solve(problem, method=METHOD))
    assert (again.status, again.stats["iterations"]) == ("optimal", 0)


def test_a_misleading_warm_start_does_no_harm():
    for seed in range(8):
        problem = generated.solvable(seed, n=30, m=20, rank=5)
        other = solve(generated.solvable(seed + 100, n=30, m=20, digits=4).request())
        generated.assert_solved(problem, solve(problem.request(), method=METHOD, warm_start=other))

"""The primal active-set method."""

from dataclasses import replace

import numpy as np
import pytest

from karush import InvalidProblemError, solve
from karush.core.errors import UnsuitableMethodError
from karush.qp.active_set import search
from karush.settings import ActiveSet
from tests.formulas import boxed, formula
from tests.qp import generated

STARTS = ["phase_one", "big_m_inf", "big_m_l1"]
SIDES = ["x - 2*y + 2 >= 0", "-x - 2*y + 6 >= 0", "-x + 2*y + 2 >= 0", "x >= 0", "y >= 0"]
POLYGON = formula("(x - 1)^2 + (y - 2.5)^2", *SIDES, x=2, y=0)


def run(problem, warm_start=None, **settings):
    method = {"name": "active_set", **settings}
    return solve(problem, method=method, history="iterates", warm_start=warm_start)


def test_the_worked_path():
    rows = run(POLYGON, working_set=["c2", "c4"]).history
    details = [row["details"] for row in rows]
    assert [d["working_set"] for d in details] == [["c2", "c4"], ["c4"], ["c4"], [], ["c0"], ["c0"]]
    assert [d.get("dropped") for d in details] == [None, "c2", None, "c4", None, None]
    points = [(2, 0), (2, 0), (1, 0), (1, 0), (1, 1.5), (1.4, 1.7)]
    np.testing.assert_allclose([row["x"] for row in rows], points, atol=1e-12)
    assert details[0]["multipliers"] == pytest.approx({"c2": -2, "c4": -1})
    assert details[2]["multipliers"] == pytest.approx({"c4": -5})
    assert (rows[4]["step_length"], details[4]["added"]) == (pytest.approx(0.6), "c0")
    np.testing.assert_allclose(rows[5]["y"], [0.8, 0, 0, 0, 0], atol=1e-12)


def test_the_start_is_moved_onto_a_working_set_of_rows_and_bounds():
    problem = {"type": "qp", "P": np.eye(3).tolist(), "q": [0, 0, 0], "start": [5, 5, 5]}
    problem |= {"A": [[1, 1, 1]], "row_lower": [3], "lower": [None, None, 2]}
    result = run(problem, working_set=["c[0]", "x[2]"])
    assert (result.status, result.stats["iterations"]) == ("optimal", 0)
    np.testing.assert_allclose(result.variables["x"], [0.5, 0.5, 2])


@pytest.mark.parametrize("name", ["c5", "c[0]", "x", ""])
def test_a_working_set_must_name_constraints(name):
    with pytest.raises(InvalidProblemError, match="such as 'c0'"):
        run(POLYGON, working_set=[name])


def test_the_size_limit_names_another_method():
    with pytest.raises(UnsuitableMethodError, match=r"at most 6,000 variables.*qp_interior_point"):
        run({"type": "qp", "q": [1.0] * (ActiveSet.max_variables + 1)})


@pytest.mark.parametrize("start", ["big_m_inf", "big_m_l1"])
def test_m_grows_until_the_artificial_variables_vanish(start):
    result = run(formula("x^2 + y^2", "x + y >= 500", x=0, y=0), start=start)
    weights = [row["details"]["big_m"] for row in result.history if "big_m" in row["details"]]
    assert sorted(set(weights)) == [1, 10, 100, 1000]
    assert result.multipliers["constraints"]["c0"] == pytest.approx(500)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("kind", [{}, {"rank": 3, "degenerate": True}, {"rank": 0, "digits": 2}])
def test_each_start_leads_to_the_solution(start, kind):
    for seed in range(4):
        qp = generated.solvable(seed, **kind)
        generated.assert_solved(qp, run(qp.request(), start=start))


@pytest.mark.parametrize("start", STARTS)
def test_each_start_ends_in_a_proof_where_there_is_no_solution(start):
    for seed in range(3):
        qp = generated.infeasible(seed)
        generated.assert_proved_infeasible(qp, run(qp.request(), start=start))
        qp = generated.unbounded(seed)
        generated.assert_proved_unbounded(qp, run(qp.request(), start=start))


def test_one_step_passes_many_violated_rows():
    rows = {"A": [[1.0]] * 50, "row_lower": list(range(1, 51))}
    result = run({"type": "qp", "q": [1], **rows})
    assert (result.objective, result.stats["iterations"]) == (50, 1)


# Each with its least objective. The textbook simplex rules cycle on them.
CYCLING = {
    "Beale": (
        [-0.75, 150, -0.02, 6],
        [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
        [0, 0, 1],
        -0.05,
    ),
    "Kuhn": (
        [-2, -3, 1, 12],
        [[-2, -9, 1, 9], [1 / 3, 1, -1 / 3, -2], [2, 3, -1, -12]],
        [0, 0, 2],
        -2,
    ),
    "Chvátal": (
        [-10, 57, 9, 24],
        [[0.5, -5.5, -2.5, 9], [0.5, -1.5, -0.5, 1], [1, 0, 0, 0]],
        [0, 0, 1],
        -1,
    ),
}


@pytest.mark.parametrize("patience", [0, search.PATIENCE])
@pytest.mark.parametrize("name", CYCLING)
def test_degenerate_vertices_are_left(name, patience, monkeypatch):
    monkeypatch.setattr(search, "PATIENCE", patience)
    q, A, sides, least = CYCLING[name]
    result = run({"type": "qp", "q": q, "A": A, "row_upper": sides, "lower": [0] * 4})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least)
    assert result.stats["iterations"] < 30


def test_a_vertex_where_hundreds_of_rows_meet_is_proved_optimal():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(300, 20)) + 0.3
    q = A.T @ (rng.random(300) < 0.05)
    result = run({"type": "qp", "q": q.tolist(), "A": A.tolist(), "row_lower": [0] * 300})
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-9))
    assert result.stats["iterations"] < 600


def test_dependent_equalities_are_taken():
    rows = ["x + y == 1", "2*x + 2*y == 2", "x + y + z == 3", "z == 2"]
    result = run(formula("x^2 + y^2 + z^2", *rows, x=0, y=0, z=0))
    assert (result.status, result.objective) == ("optimal", pytest.approx(4.5))


@pytest.mark.parametrize(
    ("objective", "lower", "least"),
    [("x^2 - y^2", -1, -4), ("x*y", -1, -2), ("x^2 - y^2", 0, -4), ("-x*y", 0, -4)],
)
def test_negative_curvature_leads_away_from_a_stationary_start(objective, lower, least):
    result = run(formula(objective, x=boxed(lower, 2), y=boxed(lower, 2)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))
    assert result.certificate.scope == "local"
    assert "concave" in [row["details"].get("direction") for row in result.history]


def test_endless_negative_curvature_is_a_ray():
    result = run(formula("x^2 - y^2", "x + y >= 0", x=0, y=0))
    assert result.status == "unbounded"
    assert result.certificate.ray["y"] == 1


def test_random_indefinite_problems_reach_a_local_minimum():
    for seed in range(10):
        qp = generated.solvable(seed)
        P = np.random.default_rng(seed).normal(size=qp.P.shape)
        boxed_in = replace(qp, P=P + P.T, lower=qp.x - 1, upper=qp.x + 2)
        result = run(boxed_in.request())
        assert result.status == "optimal"
        assert result.certificate.second_order != "violated"


@pytest.mark.parametrize("rank", [None, 5, 0])
def test_a_warm_start_takes_at_most_half_the_iterations(rank):
    shares = []
    for seed in range(5):
        qp = generated.solvable(seed, n=25, m=15, rank=rank)
        qp = replace(qp, lower=np.maximum(qp.lower, qp.x - 9), upper=np.minimum(qp.upper, qp.x + 9))
        q = qp.q * np.random.default_rng(seed).uniform(0.99, 1.01, 25)
        sides = {
            name: 1.01 * getattr(qp, name) for name in ("row_lower", "row_upper", "lower", "upper")
        }
        changed = replace(qp, q=q, **sides).request()
        cold, warm = run(changed), run(changed, warm_start=run(qp.request()))
        assert (warm.status, warm.objective) == ("optimal", pytest.approx(cold.objective))
        shares.append(warm.stats["iterations"] / cold.stats["iterations"])
    assert np.median(shares) <= 0.5

"""Linear programs handed to HiGHS, and what `auto` tries on LPs and convex QPs."""

from dataclasses import replace

import pytest

from karush import InvalidProblemError, solve
from tests.qp import generated

# The best plan is (2, 6), for 36; the last two capacities are worth 1.5 and 1 a unit.
PLAN = {
    "type": "qp",
    "sense": "maximize",
    "q": [3, 5],
    "A": [[1, 0], [0, 2], [3, 2]],
    "row_upper": [4, 12, 18],
    "lower": [0, 0],
}


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("algorithm", ["dual_simplex", "primal_simplex", "interior_point"])
def test_each_algorithm_gives_the_vertex_and_its_shadow_prices(algorithm, presolve):
    result = solve(PLAN, method={"name": "highs", "algorithm": algorithm, "presolve": presolve})
    assert (result.status, result.objective) == ("optimal", pytest.approx(36))
    assert result.variables["x"] == pytest.approx([2, 6])
    assert result.multipliers["constraints"]["c"] == pytest.approx([0, 1.5, 1])
    if not presolve:
        counter = "interior_point" if algorithm == "interior_point" else "simplex"
        assert result.history[-1]["details"][f"{counter}_iterations"] > 0


def test_a_quadratic_objective_is_refused_with_advice():
    with pytest.raises(InvalidProblemError, match="qp_interior_point"):
        solve({"type": "qp", "P": [[1]], "q": [1]}, method="highs")


def test_tiny_costs_are_not_taken_for_zero():
    result = solve(PLAN | {"q": [3e-11, 5e-11]}, method="highs")
    assert result.variables["x"] == pytest.approx([2, 6])


def test_a_cancellation_reaches_into_the_simplex_method():
    problem = generated.solvable(0, n=150, m=150, rank=0).request()
    method = {"name": "highs", "presolve": False}
    whole = solve(problem, method=method).history[-1]["details"]["simplex_iterations"]
    rows, polls = [], []

    def cancelled():
        polls.append(len(rows))
        # The driver asks once after the start; every later question comes from inside HiGHS.
        return polls.count(1) > 1

    result = solve(problem, method=method, on_iteration=rows.append, cancelled=cancelled)
    assert result.status == "cancelled"
    assert rows[-1]["details"].get("simplex_iterations", 0) < whole


def test_a_warm_start_saves_pivots():
    problem = generated.solvable(0, n=150, m=150, rank=0)
    method = {"name": "highs", "presolve": False}
    changed = replace(problem, q=1.01 * problem.q).request()
    cold = solve(changed, method=method)
    warm = solve(changed, method=method, warm_start=solve(problem.request(), method=method))
    assert warm.objective == pytest.approx(cold.objective)
    pivots = [result.history[-1]["details"].get("simplex_iterations", 0) for result in (warm, cold)]
    assert pivots[0] < pivots[1] / 2


def test_auto_chooses_by_structure():
    assert solve(PLAN).method == "highs"
    assert solve(generated.solvable(0, n=60, m=600, rank=0).request()).method == "qp_interior_point"
    assert solve(generated.solvable(0).request()).method == "qp_interior_point"

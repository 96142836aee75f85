import subprocess
import sys
from math import inf

import pytest
from pytest import approx

from karush import InvalidProblemError, solve
from karush.search import highs, scip
from tests.formulas import HS71, boxed, formula
from tests.problems import market_split

BINARY, COUNT, FLOW = {"binary": True}, {"integer": True, "lower": 0}, {"lower": 0}
KNAPSACK = formula(
    "value @ take",
    "weight @ take <= 11",
    sense="maximize",
    data={"value": [10, 13, 7, 8, 4], "weight": [5, 7, 4, 4, 2]},
    take={"shape": 5, **BINARY},
)
MACHINES = formula("7*n + rate^2", "n*rate >= 12", n=COUNT | {"upper": 20}, rate={"lower": 0.1})
POOLING = formula(
    "9*(Px + Cx) + 15*(Py + Cy) - 6*A - 16*B - 10*(Cx + Cy)",
    *("A + B == Px + Py", "p*(Px + Py) == 3*A + B", "Px + Cx <= 600", "Py + Cy <= 200"),
    *("p*Px + 2*Cx <= 2.5*(Px + Cx)", "p*Py + 2*Cy <= 1.5*(Py + Cy)"),
    sense="maximize",
    p=boxed(1, 3, 1),
    **dict.fromkeys(["A", "B", "Cx", "Cy", "Px", "Py"], FLOW),
)


HARD = {"highs": market_split("sum(over + under)"), "scip": market_split("sum(over^2 + under)")}


def test_a_knapsack():
    result = solve(KNAPSACK)
    assert (result.status, result.objective, result.certificate.scope) == ("optimal", 22, "global")
    assert result.variables["take"].tolist() == [1, 0, 0, 1, 1]
    assert result.certificate.search | {"nodes": 0} == {
        "by": "highs",
        "bound": 22,
        "gap": 0,
        "nodes": 0,
    }
    relaxation = solve(KNAPSACK, relax_integers=True)
    assert (relaxation.certificate.search, "relaxed" in relaxation.warnings[0]) == (None, True)


def test_the_answer_is_polished_and_priced_with_the_integers_fixed():
    result = solve(MACHINES)
    assert result.variables == {"n": 3, "rate": approx(4, rel=1e-13)}
    assert result.multipliers["constraints"]["c0"] == approx(8 / 3)
    assert result.multipliers["bounds"]["n"] == approx(7 - 4 * 8 / 3)
    assert result.certificate.valid


def test_matrices_take_integers():
    problem = {
        "type": "qp",
        "P": [[2, 0], [0, 2]],
        "q": [-2.8, -5.2],
        "A": [[1, 1]],
        "row_upper": 3.5,
    }
    assert solve(problem | {"integers": [0]}).variables["x"] == approx([1, 2.5])
    assert solve(problem | {"integers": []}).certificate.search is None
    with pytest.raises(InvalidProblemError, match=r"In integers: there is no x\[2\]"):
        solve(problem | {"integers": [2]})


def test_labels_expressions_and_warm_starts():
    data = {
        "items": {
            "tent": {"joy": 9, "kg": 5},
            "stove": {"joy": 6, "kg": 3},
            "map": {"joy": 5, "kg": 3},
        }
    }
    joy, take = "sum(items[i].joy * take[i] for i in items)", {"over": "items", **BINARY}
    problem = formula(joy, "load <= 7", sense="maximize", data=data, take=take)
    problem["expressions"] = [
        {"name": "load", "formula": "sum(items[i].kg * take[i] for i in items)"}
    ]
    result = solve(problem)
    assert result.variables["take"] == {"tent": 0, "stove": 1, "map": 1}
    assert result.expressions == {"load": 6}
    assert solve(problem, warm_start=result, max_iterations=0).objective == 11


@pytest.mark.parametrize(
    ("objective", "least", "library"),
    [
        ("abs(x - 2.5) + 3*abs(x - n) + n/10", 0.7, "highs"),
        ("max(x - n, 2*n - x - 2.2, -x/4) + x^2/9", -0.128889, "scip"),
        ("2*hypot(x - 1.5, y - n) + x + (n - 2.2)^2", 1.54, "scip"),
        ("4*abs(x - 1) - abs(n - 4) + x*sin(n)", -4.587882, "scip"),
    ],
)
def test_an_answer_on_a_kink(objective, least, library):
    result = solve(formula(objective, n=COUNT | {"upper": 9}, x=boxed(-9, 9), y=boxed(-9, 9)))
    certificate = result.certificate
    assert (result.status, certificate.scope, certificate.search["by"]) == (
        "optimal",
        "global",
        library,
    )
    assert result.objective == approx(least, abs=1e-6) and list(result.variables) == ["n", "x", "y"]
    assert certificate.valid and certificate.kinks


@pytest.mark.parametrize("x", [FLOW, COUNT])
def test_a_concave_cost_is_least_where_it_has_no_slope(x):
    result = solve(formula("x^0.6 + 1.1*y^0.6", "x + y >= 2", x=x, y=x), scope="global")
    assert (result.status, result.variables) == ("optimal", {"x": approx(2), "y": 0})
    assert len(result.warnings) == 1 and "no derivative" in result.warnings[0]


def test_squares_close_the_gap_without_bounds():
    result = solve(formula("(1 - x)^2 + 100*(y - x^2)^2", x=0, y=0), scope="global")
    assert (result.status, result.certificate.scope) == ("optimal", "global")


def test_a_gear_train_that_is_nearly_exact_closes_the_gap():
    teeth = {"shape": 4, "integer": True, "lower": 12, "upper": 60}
    result = solve(formula("(1/6.931 - n[0]*n[1] / (n[2]*n[3]))^2", n=teeth))
    assert result.status == "optimal" and result.objective < 1e-7


def test_pooling_is_searched_only_when_asked(capfd):
    assert solve(POOLING).certificate.search is None
    result = solve(POOLING, scope="global", history="iterates")
    assert (result.status, result.objective) == ("optimal", approx(600, rel=1e-12))
    assert result.certificate.scope == "global" and result.certificate.search["gap"] <= 1e-4
    last = result.history[-1]
    assert (last["iteration"], last["objective"]) == (result.stats["iterations"], result.objective)
    assert last["details"]["bound"] == result.certificate.search["bound"]
    assert capfd.readouterr() == ("", "")


def test_a_convex_problem_needs_no_search():
    result = solve(formula("(x - 1)^2", "x >= 2", x=0), scope="global", method="sqp")
    assert (result.certificate.scope, result.certificate.search) == ("global", None)


def test_a_worker_starts_without_scip():
    program = "import sys, karush, karush_workers.task; assert 'pyscipopt' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(("problem", "scope"), [(KNAPSACK, "local"), (HS71, "global")])
def test_a_named_method_refuses_and_names_auto(problem, scope):
    with pytest.raises(InvalidProblemError, match=r"^sqp .*use the method auto"):
        solve(problem, method="sqp", scope=scope)


@pytest.mark.parametrize(
    ("problem", "words", "has_proof"),
    [
        (formula("n", "3 <= 2*n <= 3.5", n=COUNT), "HiGHS's search", False),
        (formula("n", "n^2 == 2", n=COUNT), "SCIP's search", False),
        (formula("n", n=boxed(1.2, 1.8) | {"integer": True}), "bounds of n", False),
        (formula("-x", "2*n == 1", n=COUNT, x=FLOW), "search", False),
        (formula("x", "x*y >= 2", "x^2 + y^2 <= 1", x=0, y=0), "SCIP's search", False),
        (formula("b", "x <= 1e12*b", "x >= 1", "2*b <= 1", b=BINARY, x=FLOW), "search", False),
        (formula("n^2", "n + x <= -1", n=COUNT, x=FLOW), "cannot all hold", True),
    ],
)
def test_infeasible(problem, words, has_proof):
    result = solve(problem, scope="global")
    assert result.status == "infeasible" and words in result.message
    assert (result.certificate.farkas is not None) == has_proof


@pytest.mark.parametrize(
    "problem",
    [
        formula("-n", "2*n - 3*k == 1", n=COUNT, k=COUNT),
        formula("n - x", "n >= 0.5", n=COUNT, x=FLOW),
        formula("(k - 0.3)^2 - n", n=COUNT, k=COUNT),
        formula("exp(n) - x^3", "n >= 0.5", n=COUNT, x={"lower": 1}),
    ],
)
def test_unbounded_at_a_whole_point(problem):
    result = solve(problem)
    assert (result.status, result.certificate.search["bound"]) == ("unbounded", -inf)
    assert result.variables["n"] % 1 == 0 and result.certificate.feasibility <= 1e-6


def test_a_least_value_that_is_never_reached_is_not_optimal():
    assert solve(formula("n + exp(-x)", n=BINARY, x=FLOW)).status == "stalled"


def test_variables_that_keep_the_gap_open_are_named():
    problem = formula("x*sin(x)*y + x^2*y^2/50 + z", "y*z >= sin(x)", x=1, y=1, z=boxed(0, 1))
    result = solve(problem, scope="global", max_iterations=30)
    assert (result.status, result.certificate.scope) == ("iteration_limit", "local")
    assert "give both bounds to x and y" in result.message


@pytest.mark.parametrize("library", HARD)
def test_a_cancelled_search_keeps_its_best_point_and_bound(library):
    rows = []

    def has_both():
        return any(row["details"]["gap"] is not None for row in rows)

    result = solve(HARD[library], on_iteration=rows.append, cancelled=has_both, time_limit=600)
    search = result.certificate.search
    assert (result.status, result.certificate.scope, search["by"]) == (
        "cancelled",
        "local",
        library,
    )
    assert search["bound"] < result.objective <= rows[-2]["objective"] + 1e-4
    assert set(result.variables["x"]) == {0, 1} and result.certificate.feasibility <= 1e-6


@pytest.mark.parametrize("library", HARD)
def test_limits_stop_a_search(library):
    assert solve(HARD[library], time_limit=0.3).status == "time_limit"
    result = solve(HARD[library], max_iterations=3)
    assert result.status == "iteration_limit" and result.certificate.search["nodes"] <= 3


def test_a_wide_gap_is_enough_if_asked_for():
    result = solve(market_split("sum(over + under) - 9000*x[2]"), search_gap=0.05)
    assert result.status == "optimal" and 1e-4 < result.certificate.search["gap"] <= 0.05


@pytest.mark.parametrize(
    ("ending", "bound"), [("closed", 50.0), ("infeasible", inf), ("failed", -inf)]
)
def test_a_library_that_our_point_contradicts_is_not_believed(monkeypatch, ending, bound):
    def run(standing):
        standing.ending, standing.bound = ending, bound

    monkeypatch.setattr(scip, "load", lambda task: run)
    result = solve(MACHINES)
    assert (result.status, result.certificate.scope) == ("stalled", "local")
    assert result.certificate.search["bound"] == -inf and result.certificate.feasibility <= 1e-6


def test_a_wrong_infeasible_is_caught_without_presolve(monkeypatch):
    def wrong(standing):
        standing.ending = "infeasible"

    load = highs.load
    monkeypatch.setattr(highs, "load", lambda task: wrong if task.presolves else load(task))
    result = solve(formula("n", "2*n >= 3", n=COUNT))
    assert (result.status, result.objective) == ("optimal", 2)

import pytest

import karush
from tests.nlp.classical_cases import ANSWERS, CUSP, assert_answer, formula, solve
from tests.qp import generated

HYPERBOLA = formula(
    "x y", "0.5*(x - 2)^2 + 0.5*(y - 0.5)^2", "1/(x + 1) - y - 0.25 >= 0", "x >= 0", "y >= 0"
)


def table(result):
    rows = [row["details"] for row in result.history if "working_set" in row["details"]]
    return {" ".join(details["working_set"]): details for details in rows}


def test_table_of_working_sets():
    result = solve(HYPERBOLA, "enumeration")
    assert_answer(result, 0.08571356, [1.95282335, 0.08865893], [0.41134107, 0, 0])
    sets = table(result)
    assert list(sets) == ["", "c0", "c1", "c2", "c0 c1", "c0 c2", "c1 c2", "c0 c1 c2"]
    assert [name for name, details in sets.items() if details["passes"]] == ["c0"]
    assert sets[""]["point"] == pytest.approx([2, 0.5])
    assert sets[""]["reason"] == "it violates c0"
    assert sets["c1"]["point"] == pytest.approx([0, 0.5], abs=1e-8)
    assert sets["c1"]["multipliers"] == pytest.approx({"c1": -2})
    assert sets["c1"]["reason"] == "a multiplier has the wrong sign on c1"
    assert sets["c0 c2"]["point"] == pytest.approx([3, 0], abs=1e-7)
    assert sets["c0 c2"]["multipliers"] == pytest.approx({"c0": -16, "c2": -16.5})
    assert sets["c0 c1 c2"]["point"] is None


@pytest.mark.parametrize("case", ANSWERS)
def test_textbook_answers(case):
    problem, *answer = ANSWERS[case]
    assert_answer(solve(problem, "enumeration"), *answer)


@pytest.mark.parametrize(("lower", "upper", "best"), [(-1, 2, 2), (-2, 1, -2)])
def test_best_of_several_local_optima(lower, upper, best):
    problem = formula({"x": {"lower": lower, "upper": upper}}, "x^2", sense="maximize")
    result = solve(problem, "enumeration")
    assert_answer(result, 4, [best])
    sets = table(result)
    assert {name: details["passes"] for name, details in sets.items()} == {
        "": False,
        "x (lower)": True,
        "x (upper)": True,
    }
    assert sets["x (upper)"]["multipliers"] == pytest.approx({"x (upper)": 2 * upper})


def test_parallel_constraints_cannot_both_be_held():
    sets = table(solve(formula("x y", "x^2 + y^2", "x + y >= 1", "x + y <= 2"), "enumeration"))
    assert "cannot all hold" in sets["c0 c1"]["reason"]


@pytest.mark.parametrize("seed", range(3))
def test_random_qps(seed):
    qp = generated.solvable(seed, n=3, m=2)
    generated.assert_solved(qp, solve(qp.request(), "enumeration"), unique=True)


@pytest.mark.parametrize(
    ("objective", "constraints", "status"),
    [
        ("x^2", ["x + y >= 2", "x + y <= 1"], "infeasible"),
        ("x", ["x^2 + y^2 <= 1", "x + y >= 3"], "locally_infeasible"),
        ("-x - y", ["x >= 0", "y >= 0", "2*x + y >= 1"], "unbounded"),
        ("y^2 - x^2", ["y >= 1"], "unbounded"),
    ],
)
def test_endings_when_no_set_passes(objective, constraints, status):
    assert solve(formula("x y", objective, *constraints), "enumeration").status == status


def test_sets_that_fall_into_a_pole_do_not_end_the_table():
    variables = {name: {"start": 1, "lower": 1e-5} for name in "xyz"}
    objective = "5*x + 50000/x + 20*y + 72000/y + 10*z + 144000/z"
    result = solve(formula(variables, objective, "4/x + 32/y + 120/z <= 1"), "enumeration")
    assert_answer(result, 6299.842428)
    assert len(table(result)) == 16


def test_cusp_has_no_multiplier():
    result = solve(CUSP, "enumeration")
    assert "multipliers" in result.message
    assert result.variables == pytest.approx({"x": 1, "y": 0}, abs=0.011)


def test_twelve_inequalities_at_most():
    def cuts(count):
        return formula("x", "x^2", f"x >= i + 1 for i in range({count})")

    result = solve(cuts(12), "enumeration")
    assert_answer(result, 144)
    assert len(table(result)) == 2**12
    with pytest.raises(karush.UnsuitableMethodError, match=r"at most 12 .* has 13.*sqp"):
        solve(cuts(13), "enumeration")

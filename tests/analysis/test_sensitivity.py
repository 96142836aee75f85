import copy

import numpy as np
import pytest
from pytest import approx

import karush
from tests.formulas import boxed, formula

DISC = formula(
    "(x - t[0])^2 + (y - t[1])^2", "x^2 + y^2 <= r^2", data={"t": [3, 4], "r": 1}, x=0, y=0
)
DIET = {
    "type": "formula",
    "data": {
        "foods": {
            "milk": {"cost": 0.9, "protein": 3.4, "kind": "dairy", "most": 4},
            "beans": {"cost": 1.4, "protein": 8.7, "kind": "plant", "most": 1.5},
            "rice": {"cost": 0.7, "protein": 2.7, "kind": "plant", "most": 6},
        },
        "need": 25,
        "least": {"milk": 0.5, "beans": None, "rice": 2.5},
    },
    "variables": [{"name": "buy", "over": "foods", "lower": "least", "upper": "foods.most"}],
    "minimize": "sum(foods[f].cost * buy[f]^1.5 for f in foods if foods[f].cost > 0)",
    "constraints": ["need <= sum(foods.protein * buy) <= 2 * need"],
}
SPARSE = {
    "shape": [3, 3],
    "rows": [0, 1, 2, 0, 0],
    "cols": [0, 1, 2, 2, 2],
    "values": [2, 3, 1, 0.5, 0.25],
}
PROBLEMS = {
    "labels, records, bounds and two sides": DIET,
    "sparse": formula(
        "sum_squares(k * A @ x - 1) + quad_form(x, A.T) "
        "+ A[0, 2] * x[1] + A[1] @ x + sum(A) * x[0]",
        data={"A": SPARSE, "k": 0.7},
        x={"shape": 3},
    ),
    "pools and powers": formula(
        "logsumexp(w * x) + norm(x - c) + (2 + x[0]^2)^p + x[1] / (p + x[0]^2) "
        "+ huber(x[1] - 3, p)",
        "sin(x[0]) * w[0] + atan2(x[1], p) == 0.5",
        data={"w": [0.5, 1.5], "c": [2, -1], "p": 1.3},
        x={"shape": 2},
    ),
    "loops over the data, and a named expression": formula(
        "sum((a + b * r.t - r.y)^2 for r in rows if r.t < top) + sum(v * b^2 for v in w) + top * a",
        data={"rows": [{"t": t, "y": t * t} for t in (1, 2, 4, 9)], "w": [0.1, 0.2]},
        a=0,
        b=0,
    )
    | {"expressions": [{"name": "top", "formula": "20 * w[0] + 5 + w[1] % 0.15"}]},
    "on the kinks of a lasso, a maximum and a norm": formula(
        "sum_squares(x - b) + w * norm(x, 1) + max(u, v) + (u + v - w)^2 + 9 * norm(p - b[:2]) "
        "+ sum_squares(p)",
        data={"b": [2, 0.1, -3], "w": 0.8, "cap": 1},
        x={"shape": 3, "upper": "cap"},
        p={"shape": 2},
        u=0,
        v=0,
    ),
    "a maximum, with more numbers than variables": formula(
        "sum(gain * log(x))",
        "price @ x <= budget",
        sense="maximize",
        data={"gain": [1, 2, 3], "price": [2, 1, 4], "budget": 9, "cap": 2},
        x={"shape": 3, "lower": 0.1, "upper": "cap", "start": 1},
    ),
}


def numbers(value, path=()):
    """Each number in nested data, with the keys that lead to it."""
    if isinstance(value, dict | list | np.ndarray):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in ("shape", "rows", "cols") or not path:
                yield from numbers(entry, (*path, key))
    elif value is not None and not isinstance(value, str):
        yield path, value


def at(value, path):
    for key in path:
        value = value[key]
    return value


def resolved(problem, path, step, start):
    problem = copy.deepcopy(problem)
    at(problem["data"], path[:-1])[path[-1]] += step
    result = karush.solve(problem, tolerance=1e-10, warm_start=start)
    assert result.status == "optimal"
    return {"objective": result.objective, "variables": result.variables}


@pytest.mark.parametrize("name", PROBLEMS)
def test_against_solving_again(name):
    problem, step = PROBLEMS[name], 1e-5
    result = karush.solve(problem, sensitivity=list(problem["data"]), tolerance=1e-10)
    assert not result.warnings
    for path, _ in numbers(problem["data"]):
        found = [result.sensitivity[path[0]]]
        if len(path) == 1:  # Alone, it takes one solve instead of one for each variable.
            found.append(karush.solve(problem, sensitivity=[path[0]]).sensitivity[path[0]])
        up, down = (resolved(problem, path, each, result) for each in (step, -step))
        for place, value in numbers(up):
            difference = approx((value - at(down, place)) / (2 * step), abs=2e-5)
            assert all(at(each, (*place, *path[1:])) == difference for each in found), (path, place)


def test_the_nearest_point_of_a_disc():
    found = karush.solve(DISC, sensitivity=["r", "t"]).sensitivity
    assert found["r"] == {"objective": approx(-8), "variables": approx({"x": 0.6, "y": 0.8})}
    assert found["t"]["objective"] == approx([4.8, 6.4])
    assert found["t"]["variables"] == {"x": approx([0.128, -0.096]), "y": approx([-0.096, 0.072])}


def test_long_written_out_formulas():
    rows = [f"1 <= x[{i}] + y <= {'cap' if i == 7 else 3}" for i in range(400)]
    objective = " + ".join(f"(x[{i}] - t[{i % 2}])^2" for i in range(400))
    data = {"t": [2, 5], "cap": 4}
    problem = formula(objective, *rows, data=data, x={"shape": 400}, y=boxed(0, 0))
    found = karush.solve(problem, sensitivity=["t", "cap"]).sensitivity
    assert found["t"]["objective"] == approx([0, 199 * 4 + 2], abs=1e-6)
    assert found["cap"]["variables"]["x"] == approx(np.eye(400)[7], abs=1e-9)


def test_units_do_not_matter():
    rows = "1e9 * ((1e6*x)^2 + (1e-5*y)^2) <= 1e9 * r^2"
    problem = formula("1e-8 * ((1e6*x - 3)^2 + (1e-5*y - 4)^2)", rows, data={"r": 1}, x=0, y=0)
    found = karush.solve(problem, sensitivity=["r"]).sensitivity["r"]
    assert found["objective"] == approx(-8e-8, rel=1e-5, abs=0)
    assert found["variables"] == approx({"x": 0.6e-6, "y": 0.8e5}, rel=1e-5, abs=0)


def solved(problem, **options):
    result = karush.solve(problem, sensitivity=list(problem["data"]), **options)
    table = {
        name: [each["objective"], *each["variables"].values()]
        for name, each in result.sensitivity.items()
    }
    return {
        name: [None if np.isnan(d) else round(d, 6) for d in row] for name, row in table.items()
    }, " ".join(result.warnings)


@pytest.mark.parametrize("method", ["auto", "qp_interior_point"])
def test_a_degenerate_vertex_loses_only_the_derivatives_that_it_must(method):
    rows = "x <= a", "y <= 1", "x + y <= 2", "w <= b"
    problem = formula(
        "c*x + y + w", *rows, sense="maximize", data={"a": 1, "b": 3, "c": 2}, x=0, y=0, w=0
    )
    table, warnings = solved(problem, method=method)
    assert table == {"a": [None] * 4, "b": [1, 0, 0, 1], "c": [1, 0, 0, 0]}
    assert "no sensitivity to a, since the answer is degenerate" in warnings


def test_a_repeated_equality_does_no_harm():
    rows = "x + y == s", "2*x + 2*y == 2*s"
    table, warnings = solved(formula("x^2 + y^2", *rows, data={"s": 2}, x=0, y=0))
    assert table == {"s": [2, 0.5, 0.5]} and not warnings


def test_a_bound_without_a_multiplier_has_two_slopes():
    problem = formula("(x - a)^2 + (y - b)^2", data={"a": 0, "b": 1}, x=boxed(0, start=1), y=0)
    table, warnings = solved(problem)
    assert table == {"a": [0, None, None], "b": [0, 0, 1]} and "variables to a," in warnings


@pytest.mark.parametrize(("a", "slope"), [(3e-7, 1), (-3e-7, 0)])
def test_a_bound_that_is_only_just_free_or_binding(a, slope):
    problem = formula("(x - 1 - a)^2", data={"a": a}, x=boxed(1, start=2))
    assert solved(problem, method="active_set")[0]["a"][1] == slope


def test_a_term_without_a_value_that_counts_for_nothing():
    problem = formula("(x - a)^2 + 0 * log(x - 5) + sqrt(y)", data={"a": 2}, x=0, y=boxed(0, 0))
    assert solved(problem)[0] == {"a": [0, 1, 0]}


@pytest.mark.parametrize(("first", "is_known"), [(2020, True), (1.7e9, False)])
def test_an_ill_conditioned_fit_gives_right_derivatives_or_none(first, is_known):
    data = {"t": first + np.array([0, 10, 20]), "y": [1, 2, 4]}
    result = karush.solve(
        formula("sum_squares(a + b*t - y)", data=data, a=0, b=0), sensitivity=["y"]
    )
    found, slopes = result.sensitivity["y"], [-0.05, 0, 0.05] if is_known else [np.nan] * 3
    assert found["objective"] == approx([1 / 3, -2 / 3, 1 / 3], rel=1e-5)
    assert found["variables"]["b"] == approx(slopes, abs=1e-8, nan_ok=True)
    assert ("ill-conditioned" in "".join(result.warnings)) != is_known


def test_opening_a_closed_channel_has_no_finite_worth():
    data, channel = {"cap": 0, "budget": 4}, {"lower": 0, "upper": "cap"}
    problem = formula(
        "-sqrt(x) - sqrt(y)", "x + y <= budget", data=data, x=channel, y=boxed(0, start=1)
    )
    table, warnings = solved(problem)
    assert table == {"cap": [None] * 3, "budget": [-0.25, 0, 1]} and "infinite" in warnings


def test_many_optima():
    data = {"c": 1, "s": 1, "t": 2}
    problem = formula("c*x + y + (w - t)^2", "x + y >= s", data=data, x=boxed(0), y=boxed(0), w=0)
    table, warnings = solved(problem)
    assert table == {"c": [None] * 4, "s": [1, None, None, 0], "t": [0, None, None, 1]}
    assert "x and y, which the optimum does not determine" in warnings


def test_integers_stay_fixed():
    problem = formula(
        "(x - a)^2 + (y - a * x)^2", data={"a": 2.2}, x=boxed(0, 5) | {"integer": True}, y=0
    )
    table, warnings = solved(problem)
    assert table == {"a": [0.4, 0, 2]} and "integers" in warnings


def test_numbers_among_labels_are_not_taken_for_unused():
    data = {"t": [["a", 1], ["b", 2]]}
    column = karush.solve(formula("sum((x - t[:, 1])^2)", data=data, x=0), sensitivity=["t"])
    assert column.sensitivity["t"]["objective"][0][1] == approx(-1)
    result = karush.solve(formula("sum((x - t.T[1])^2)", data=data, x=0), sensitivity=["t"])
    assert np.isnan(result.sensitivity["t"]["objective"][0][1]) and "labels" in result.warnings[0]


def test_too_many_are_refused_before_solving_and_fewer_variables_are_given():
    c = np.linspace(1, 2, 4000)
    problem = formula(
        "sum_squares(x - c) + (t - mean(c))^2 + sum(c)", data={"c": c}, x={"shape": 4000}, t=0
    )
    with pytest.raises(karush.LimitExceededError, match="sensitivity_variables"):
        karush.solve(problem, sensitivity=["c"], on_iteration=pytest.fail)
    found = karush.solve(problem, sensitivity=["c"], sensitivity_variables=["t"]).sensitivity["c"]
    assert found["objective"] == approx(np.ones(4000))
    assert found["variables"] == {"t": approx(np.full(4000, 1 / 4000))}


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (DISC, {"sensitivity": ["R"]}, "no data named 'R'; the nearest is 'r'"),
        (DISC, {"sensitivity": ["r"], "sensitivity_variables": ["z"]}, "no variable z"),
        (DISC | {"data": DISC["data"] | {"s": ["a"]}}, {"sensitivity": ["s"]}, "holds no number"),
        ({"type": "qp", "q": [1], "lower": 0}, {"sensitivity": ["q"]}, "only a formula problem"),
    ],
)
def test_a_wrong_name_is_refused(problem, options, words):
    with pytest.raises(karush.InvalidProblemError, match=words):
        karush.solve(problem, options)

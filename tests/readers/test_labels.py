"""Data, variables and results by the caller's labels."""

import numpy as np
import pytest

import karush
from karush.readers import read
from tests.readers.builders import formula

DATA = {
    "foods": {
        "bread": {"cost": 2, "iron": 2, "ok": True},
        "milk": {"iron": 1, "cost": 3, "ok": False},
    },
    "price": {"milk": 30, "bread": 20},
    "cheap": ["bread"],
    "arcs": [["a", "b"], ["b", "c"], ["a", "c"]],
    "toll": {"a": {"c": 7, "b": 5}, "b": {"c": 6}},
    "roads": [["a", "b", 1.5], ["b", "c", 2.5]],
    "years": [2024, 2025],
    "demand": {"2024": 10, "2025": 20},
    "rows": [{"x": 1, "name": "p", "tags": ["u"]}, {"x": 2, "name": "q", "tags": [], "y": None}],
    "home": "São Paulo",
    "on": True,
}
VARIABLES = [
    {"name": "buy", "over": "foods"},  # 1, 2
    {"name": "flow", "over": "arcs"},  # 3, 4, 5
    {"name": "keep", "over": ["years", "foods"]},  # 6, 7 and 8, 9
    {"name": "x", "shape": 2},  # 10, 11
]
POINT = np.arange(1.0, 12)


def model(objective, *constraints, **changes):
    return formula(objective, *constraints, variables=VARIABLES, **DATA | changes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("buy['milk'] + 10*buy[\"bread\"] + 100*buy[‘milk’]", 212),
        ("sum(foods[f].cost*buy[f] for f in foods)", 8),
        ("sum(foods[f]['iron'] + foods[f, 'cost'] for f in foods if foods[f].ok)", 4),
        ("price @ buy + sum(buy*price) + dot(buy, foods.cost)", 168),
        ("sum(foods[:, 'iron']*buy) + sum(buy[foods.ok])", 5),
        ("sum(buy[f] for f in foods if f not in cheap) + 10*sum(buy[cheap])", 12),
        ("sum(buy[f] for f in foods if f in ['milk', 'tea'] and on and home == 'São Paulo')", 2),
        ("sum(toll[i][j]*flow[i, j] for i, j in arcs)", 74),
        ("sum(toll[a]*flow[a] for a in arcs)", 74),
        ("sum(toll*flow)", 74),
        ("sum(flow[i][j] for i in toll for j in toll[i] if j != 'b')", 9),
        ("sum(flow[i, j] for i in toll for j in ['b', 'c'] if (i, j) in arcs and i < j)", 12),
        ("sum(d*flow[i, j] for (i, j, d) in roads) + sum(1 for _, _, d in roads)", 16.5),
        ("sum(keep[t, f] - keep[t - 1, f] for t in years if t > 2024 for f in foods)", 4),
        ("sum(demand[t]*keep[t, 'milk'] for t in years) + sum(t - 2024 for t in demand)", 251),
        ("sum(keep[2025]*price) + sum(keep[:, 'milk']) + len(foods) + len(arcs)", 451),
        ("demand @ keep @ price", 11900),
        ("sum(r.x*x[r.x - 1] for r in rows if r.tags or r.name == 'q') + rows.x @ x", 64),
        ("sum(r.x for r in rows if 'y' in r) + sum(1 for r in rows if 'u' in r.tags)", 3),
        ("sum(r.x for r in rows[1:]) + sum(rows[::-1].x * x) + rows[:1][0].x", 34),
        ("sum(roads[:, 2]) + sum(d*flow[i, j] for i, j, d in roads[:1])", 8.5),
        ("sum(rows[:0]) + sum(foods[[]]) + len(rows[1].tags)", 0),
        ("max(price[f] for f in foods) + max(price) + rows[-1].x + price[0]", 92),
    ],
)
def test_a_formula_with_labels(text, expected):
    assert read(model(text)).functions.values(POINT)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("buy['mlk']", "buy has no label 'mlk'; the nearest is 'milk'"),
        (
            "sum(price[f] for f in ['milk', 'braed'])",
            "no label 'braed' where f = 'braed'; the nearest is 'bread'",
        ),
        ("flow['c', 'a']", "flow has no label ('c', 'a')"),
        (
            "sum(foods[f].cots for f in foods)",
            "foods['bread'] has no label 'cots' where f = 'bread'; the nearest is 'cost'",
        ),
        ("demand @ buy", "no label"),
        ("sum(r.y for r in rows)", "rows[0] has no label 'y'"),
        ("rows[1].y", "rows[1]['y'] is null"),
        ("sum(f*buy[f] for f in foods)", "'bread' is text"),
        ("sum(x[f] for f in foods)", '"over"'),
        ("buy[0]", "no label '0'"),
        ("flow['a']", "takes 2 single labels"),
        ("sum(1 for f, c in price)", "just its labels"),
        ("sum(c for f, c in price.items())", "write cost[f]"),
    ],
)
def test_a_fault_with_labels(text, words):
    with pytest.raises(karush.InvalidProblemError) as caught:
        read(model(text))
    assert words in str(caught.value)


def test_rows_are_keyed_where_all_their_loops_run_over_labels():
    problem = read(
        model(
            "0",
            "flow[i, j] <= 0 for i, j in arcs if i == 'a'",
            "keep[t, f] <= 0 for t in years for f in cheap",
            "x[i] <= price[f] for f in cheap for i in range(2)",
            "x[0] <= r.x for r in rows",
            "buy <= price",
            "x <= price[f] for f in cheap",
            "-x[0] <= buy[f] <= x[0] for f in foods",
            "buy[f] <= 1 for f in foods if f == 'tea'",
        )
    )
    names = problem.constraint_names
    np.testing.assert_equal(
        list(names.split(problem.functions.values(POINT)[1]).values()),
        [
            {"a": {"b": 3, "c": 5}},
            {"2024": {"bread": 6}, "2025": {"bread": 8}},
            np.array([-10, -9]),
            np.array([9, 8]),
            {"bread": -19, "milk": -28},
            {"bread": np.array([-10, -9])},
            {"bread": np.array([-11, -9]), "milk": np.array([-12, -8])},
            {},
        ],
    )
    assert names.labels([1, 3, 11]) == ["c0[a,c]", "c1[2025,bread]", "c5[bread,1]"]
    assert [names.index(names.label(row)) for row in range(problem.m)] == list(range(problem.m))


def test_bounds_and_starts_follow_the_labels_and_not_their_order():
    variables = [
        {
            "name": "buy",
            "over": "foods",
            "lower": {"milk": 1},
            "upper": "price",
            "start": "price/10",
        },
        {"name": "flow", "over": "arcs", "upper": "toll", "start": {"b": {"c": 4}}},
        {"name": "keep", "over": ["years", "foods"], "upper": "most", "lower": "-demand[:, None]"},
    ]
    problem = read(formula("0", variables=variables, most={"milk": None, "bread": 9}, **DATA))
    inf = np.inf
    assert problem.lower.tolist() == [-inf, 1, -inf, -inf, -inf, -10, -10, -20, -20]
    assert problem.upper.tolist() == [20, 30, 5, 6, 7, 9, inf, 9, inf]
    assert problem.start.tolist() == [2, 3, 0, 4, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"over": "food"}, "nearest known name is 'foods'"),
        ({"over": "rows"}, "rows.name"),
        ({"over": "twice"}, "'a' is a duplicate"),
        ({"over": "foods", "shape": 2}, "not both"),
        ({"shape": "foods"}, '"over"'),
        ({"over": "foods", "upper": "demand"}, "no label 'bread'"),
        ({"over": "foods", "upper": {"mlk": 1}}, "the nearest is 'milk'"),
        ({"shape": 3, "upper": "years"}, "shape [3] and shape [2]"),
        ({"upper": "2*u"}, "write a constraint"),
    ],
)
def test_a_fault_in_a_declaration(fields, words):
    with pytest.raises(karush.InvalidProblemError) as caught:
        read(formula("0", variables=[{"name": "u", **fields}], twice=["a", "b", "a"], **DATA))
    assert words in str(caught.value)


def diet(**changes):
    return formula(
        "price @ buy",
        {"name": "iron", "formula": "foods.iron @ buy >= 8"},
        {"name": "most", "formula": "buy[f] <= limit[f] for f in foods"},
        variables=[{"name": "buy", "over": "foods", "lower": 0}],
        **DATA | {"limit": {"bread": 3, "milk": 9}} | changes,
    )


def test_answers_conflicts_and_warm_starts_use_the_labels():
    result = karush.solve(diet())
    assert result.variables["buy"] == pytest.approx({"bread": 3, "milk": 2})
    assert result.multipliers["constraints"]["most"] == pytest.approx({"bread": -40, "milk": 0})
    assert "most[bread]" in [side["name"] for side in result.certificate.active_set]
    turned = diet(foods=dict(reversed(DATA["foods"].items())))
    warm = karush.solve(turned, warm_start=result, method="sqp", history="iterates")
    assert warm.history[0]["x"] == pytest.approx([2, 3])
    conflict = karush.solve(diet(limit={"bread": 1, "milk": 1})).certificate.conflict
    assert [side["name"] for side in conflict] == ["iron", "most[bread]", "most[milk]"]


def test_a_balance_over_many_arcs_does_not_try_every_pair():
    nodes = [f"n{k}" for k in range(2000)]
    arcs = [[nodes[k - step], node] for k, node in enumerate(nodes) for step in (1, 7)]
    balance = "sum(f[i, j] for i, j in arcs if j == v) == sum(f[i, j] for i, j in arcs if v == i)"
    given = formula(
        "0",
        f"{balance} for v in nodes",
        variables=[{"name": "f", "over": "arcs"}],
        arcs=arcs,
        nodes=nodes,
    )
    problem = read(given, limits=karush.Limits(nodes=200_000))
    assert problem.functions.values(np.arange(4000.0))[1][:2].tolist() == [1 - 17, 5 - 21]

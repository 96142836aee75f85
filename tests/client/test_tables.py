"""pandas' tables, labels in a batch and in a warm start, through the client and the library."""

import numpy as np
import pandas as pd
import pytest

import karush
from tests.formulas import formula

FOODS = pd.DataFrame({"cost": [2, 3], "iron": [2.0, 1.0]}, index=["bread", "milk"])
TOLL = pd.Series([5, 7], pd.MultiIndex.from_tuples([("a", "b"), ("a", "c")]))


@pytest.mark.parametrize(
    ("text", "table", "expected"),
    [
        ("T['milk', 'cost'] + T.iron['bread'] + T[1, 0]", FOODS, 8),
        ("T['milk'] + 10*T[0]", FOODS.cost, 23),
        (
            "sum(r.cost*r.iron for r in T) + T[1, 0] + sum(T @ [1, 0])",
            FOODS.reset_index(drop=True),
            15,
        ),
        ("T['a', 'c']", TOLL, 7),
        ("T['a', 'c']", TOLL.to_dict(), 7),
        ("T[0]", pd.Series([4, 5], index=[7, 9]), 4),
        ("len(T)", FOODS.index, 2),
    ],
)
def test_a_table_means_the_same_to_the_client_and_the_library(client, text, table, expected):
    problem = formula(f"(x - ({text}))^2", data={"T": table}, x=0)
    for solve in client.solve, karush.solve:
        assert solve(problem).variables["x"] == pytest.approx(expected)


def test_labels_in_bounds_batches_and_warm_starts(client):
    buy = {"over": "foods", "lower": 0, "upper": pd.Series({"milk": np.inf, "bread": 3})}
    problem = formula(
        "sum_squares(foods.cost*buy)", "foods.iron @ buy >= 8", data={"foods": FOODS}, buy=buy
    )
    first = client.solve(problem)
    assert first.variables["buy"] == pytest.approx({"bread": 3, "milk": 2})
    jobs = client.wait_batch(
        client.submit_batch([{"foods": FOODS[::-1]}, {"foods": 2 * FOODS}], problem=problem)
    )
    assert list(jobs[0].result.variables["buy"]) == ["milk", "bread"]
    assert jobs[1].result.variables["buy"] == pytest.approx({"bread": 1.8, "milk": 0.4})
    turned = problem | {"data": {"foods": FOODS[::-1]}}
    warm = client.solve(turned, warm_start=first, method="sqp", history="iterates")
    assert next(iter(client.history(warm.job_id))).x == pytest.approx([2, 3])

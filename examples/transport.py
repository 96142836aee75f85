"""A transport plan from pandas tables. Their labels go in, and the same labels come back."""

import pandas as pd

from karush_client import Client

supply = pd.Series({"Lyon": 30, "Porto": 40})
demand = pd.Series({"north": 20, "east": 25, "south": 15})
cost = pd.DataFrame([[2, 1, 7], [3, 7, 5]], index=supply.index, columns=demand.index)

problem = {
    "type": "formula",
    "data": {"supply": supply, "demand": demand, "cost": cost},
    "variables": [{"name": "ship", "over": ["supply", "demand"], "lower": 0}],
    "minimize": "sum(cost * ship)",
    "constraints": [
        {"name": "stock", "formula": "sum(ship[p]) <= supply[p] for p in supply"},
        {"name": "orders", "formula": "sum(ship[:, m]) >= demand[m] for m in demand"},
    ],
}

with Client() as client:
    result = client.solve(problem)

print(f"{result.status}: cost {result.objective:.0f}")
print(pd.DataFrame.from_dict(result.variables["ship"], orient="index"))
for market, price in result.multipliers["constraints"]["orders"].items():
    print(f"One more unit for {market} costs {price:.2f}")

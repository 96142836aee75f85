"""What if a bakery had more oven time, or prices moved? One solve answers, and a second checks."""

from karush_client import Client

data = {
    "profit": {"bread": 1.2, "cake": 4.5, "buns": 0.5},
    "oven": {"bread": 0.05, "cake": 0.25, "buns": 0.02},
    "flour": {"bread": 0.5, "cake": 0.3, "buns": 0.25},
    "hours": 40,
    "stock": 200,
}
problem = {
    "type": "formula",
    "data": data,
    "variables": [{"name": "bake", "over": "profit", "lower": 0}],
    "maximize": "profit @ bake",
    "constraints": [
        {"name": "time", "formula": "oven @ bake <= hours"},
        {"name": "supply", "formula": "flour @ bake <= stock"},
    ],
}
with Client() as client:
    result = client.solve(problem, sensitivity=["hours", "oven"], ranges=True)
    more = client.solve(problem | {"data": data | {"hours": 45}})

by_hours, (fewer, further) = result.sensitivity["hours"], result.ranges["sides"]["time"]
print(f"Profit {result.objective:.2f}. An oven hour is worth {by_hours['objective']:.2f},")
print(f"from {40 + fewer:.0f} to {40 + further:.0f} hours.\n")
for product, amount in result.variables["bake"].items():
    shift = by_hours["variables"]["bake"][product]
    saving = -result.sensitivity["oven"]["objective"][product] / 60 + 0.0
    rise = result.ranges["costs"]["bake"][product][1]
    print(f"{product}: bake {amount:.0f}, and {shift:+.1f} for each further hour.")
    print(f"  Baking it faster is worth {saving:.0f} a minute, at first.")
    print(f"  The plan holds until its profit rises by {rise:.2f}.")
predicted = result.objective + 5 * by_hours["objective"]
print(f"\nWith 45 hours: predicted {predicted:.2f}, solved again {more.objective:.2f}")

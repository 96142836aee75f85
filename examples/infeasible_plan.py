"""A production plan that cannot be met, the few constraints at fault, and the repair."""

from karush_client import Client


def plan(oven_hours):
    return {
        "type": "formula",
        "data": {"oven_hours": oven_hours},
        "variables": [{"name": name, "lower": 0} for name in ("bread", "cakes", "salads")],
        "maximize": "2*bread + 7*cakes + 3*salads",
        "constraints": [
            {"name": "bread_order", "formula": "bread >= 200"},
            {"name": "cake_order", "formula": "cakes >= 60"},
            {"name": "salad_order", "formula": "salads >= 40"},
            {"name": "flour", "formula": "0.5*bread + 0.3*cakes <= 150"},
            {"name": "oven", "formula": "0.1*bread + 0.4*cakes <= oven_hours"},
            {"name": "staff", "formula": "0.05*bread + 0.3*cakes + 0.2*salads <= 60"},
        ],
    }


with Client() as client:
    result = client.solve(plan(oven_hours=40))
    print(f"With 40 oven hours: {result.status}. {result.message}")

    # The conflict's constraints, added up with these weights, say that 0 exceeds a positive number.
    weights = result.certificate.farkas
    for side in result.certificate.conflict:
        weight = weights[f"{side['kind']}s"][side["name"]]
        print(f"  {side['name']:<12} {side['side']} side, weight {weight:+.2f}")

    result = client.solve(plan(oven_hours=48))
    print(f"With 48 oven hours: {result.status}, profit {result.objective:.2f}")
    print(f"  One more hour is worth {result.multipliers['constraints']['oven']:.2f}")

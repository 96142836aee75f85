"""Which depots to open, and what one more tonne of each town's demand would cost."""

from karush_client import Client

DEPOTS = {
    "north": {"x": 20, "y": 90, "rent": 4200, "tonnes": 160},
    "centre": {"x": 50, "y": 50, "rent": 7500, "tonnes": 260},
    "east": {"x": 90, "y": 55, "rent": 3900, "tonnes": 140},
    "south": {"x": 40, "y": 10, "rent": 4400, "tonnes": 170},
}
TOWNS = {
    "ash": {"x": 10, "y": 80, "tonnes": 70},
    "birch": {"x": 45, "y": 85, "tonnes": 55},
    "cedar": {"x": 85, "y": 70, "tonnes": 60},
    "elm": {"x": 80, "y": 20, "tonnes": 45},
    "fir": {"x": 25, "y": 20, "tonnes": 80},
}
DISTANCE = "hypot(depots[d].x - towns[t].x, depots[d].y - towns[t].y)"
PROBLEM = {
    "type": "formula",
    "data": {"depots": DEPOTS, "towns": TOWNS, "price": 1.2},
    "variables": [
        {"name": "open", "over": "depots", "binary": True},
        {"name": "ship", "over": ["depots", "towns"], "lower": 0},
    ],
    "minimize": "sum(depots[d].rent * open[d] for d in depots)"
    f" + sum(price * {DISTANCE} * ship[d, t] for d in depots for t in towns)",
    "constraints": [
        {
            "name": "demand",
            "formula": "sum(ship[d, t] for d in depots) >= towns[t].tonnes for t in towns",
        },
        "sum(ship[d, t] for t in towns) <= depots[d].tonnes * open[d] for d in depots",
    ],
}

with Client() as client:
    result = client.solve(PROBLEM)

search = result.certificate.search
print(f"{result.status}: cost {result.objective:.0f}, and none is below {search['bound']:.0f}")
print("Open:", ", ".join(depot for depot, is_open in result.variables["open"].items() if is_open))
for town, price in result.multipliers["constraints"]["demand"].items():
    print(f"  With these depots, one more tonne for {town} costs {price:.2f}")

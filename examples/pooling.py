"""Haverly's pooling problem: two crudes mix in one tank, so a local answer can miss the best."""

from karush_client import Client

FLOWS = ("sour", "sweet", "pool_regular", "pool_premium", "direct_regular", "direct_premium")
PROBLEM = {
    "type": "formula",
    "variables": [
        *({"name": name, "lower": 0} for name in FLOWS),
        {"name": "sulphur", "lower": 1, "upper": 3},
    ],
    "expressions": [
        {"name": "regular", "formula": "pool_regular + direct_regular"},
        {"name": "premium", "formula": "pool_premium + direct_premium"},
    ],
    "maximize": "9*regular + 15*premium - 6*sour - 16*sweet - 10*(direct_regular + direct_premium)",
    "constraints": [
        "sour + sweet == pool_regular + pool_premium",
        "sulphur * (pool_regular + pool_premium) == 3*sour + sweet",
        "sulphur * pool_regular + 2*direct_regular <= 2.5*regular",
        "sulphur * pool_premium + 2*direct_premium <= 1.5*premium",
        "regular <= 600",
        "premium <= 200",
    ],
}

with Client() as client:
    for scope in ("local", "global"):
        result = client.solve(PROBLEM, {"scope": scope})
        sulphur = result.variables["sulphur"]
        print(f"{scope}: profit {result.objective:.0f}, with {sulphur:.1f}% sulphur in the pool")
        print(f"  {result.message}")

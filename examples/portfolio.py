"""Rebalances a portfolio for the best return within a limit on risk, where trading costs money."""

import numpy as np

from karush_client import Client

ASSETS = ["bonds", "property", "utilities", "industry", "technology", "gold"]

returns = np.array([0.03, 0.055, 0.06, 0.08, 0.115, 0.04])
market_exposure = np.array([0.01, 0.08, 0.07, 0.15, 0.22, -0.03])
own_risk = np.array([0.04, 0.10, 0.09, 0.10, 0.17, 0.15])
covariance = np.outer(market_exposure, market_exposure) + np.diag(own_risk**2)
held = np.array([0.3, 0.15, 0.15, 0.15, 0.1, 0.15])

problem = {
    "type": "formula",
    "data": {"returns": returns, "root": np.linalg.cholesky(covariance).T, "held": held},
    "variables": [{"name": "w", "shape": "len(held)", "lower": 0, "upper": 0.35}],
    "expressions": [{"name": "volatility", "formula": "norm(root @ w)"}],
    "maximize": "returns @ w - 0.005*norm(w - held, 1)",
    "constraints": ["sum(w) == 1", {"name": "risk", "formula": "volatility <= 0.1"}],
}

with Client() as client:
    result = client.solve(problem)

print(f"{result.status} ({result.certificate.scope}): {result.message}")
if result.status != "optimal":
    raise SystemExit(1)

for asset, before, after in zip(ASSETS, held, result.variables["w"], strict=True):
    print(f"  {asset:<12}{after:7.1%}", "not traded" if after == before else f"from {before:.0%}")

print(
    f"Volatility {result.expressions['volatility']:.2%} for a net return of {result.objective:.2%}"
)

# A shadow price is the rate at which the optimal objective changes with a constraint's side.
price_of_risk = result.multipliers["constraints"]["risk"]
print(f"Each further 1% of volatility would return {0.01 * price_of_risk:.2%} more")

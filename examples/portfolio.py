"""A long-only portfolio of least risk for a target return, sent as NumPy and SciPy matrices."""

import numpy as np
import scipy.sparse

from karush_client import Client

ASSETS = ["bonds", "property", "utilities", "industry", "technology", "gold"]
TARGET, CAP = 0.07, 0.35

returns = np.array([0.03, 0.055, 0.06, 0.08, 0.115, 0.04])
market_exposure = np.array([0.01, 0.08, 0.07, 0.15, 0.22, -0.03])
own_risk = np.array([0.04, 0.10, 0.09, 0.10, 0.17, 0.15])
covariance = np.outer(market_exposure, market_exposure) + np.diag(own_risk**2)

problem = {
    "type": "qp",
    "P": 2 * covariance,  # The objective is ½xᵀPx, so this is the variance.
    "q": np.zeros(len(ASSETS)),
    "A": scipy.sparse.csr_array(np.vstack([np.ones(len(ASSETS)), returns])),
    "row_lower": [1, TARGET],
    "row_upper": [1, np.inf],
    "lower": np.zeros(len(ASSETS)),
    "upper": np.full(len(ASSETS), CAP),
}

with Client() as client:
    result = client.solve(problem)

print(f"{result.status} ({result.certificate.scope}): {result.message}")
if result.status != "optimal":
    raise SystemExit(1)

for asset, weight in zip(ASSETS, result.variables["x"], strict=True):
    print(f"  {asset:<12}{weight:7.1%}")

volatility = np.sqrt(result.objective)
print(f"Volatility {volatility:.2%} for a return of {TARGET:.0%}")

# A shadow price is the rate at which the optimal objective changes with a constraint's side.
_, price_of_return = result.multipliers["constraints"]["c"]
print(f"Each further 0.1% of return adds {0.001 * price_of_return / (2 * volatility):.3%} to it")

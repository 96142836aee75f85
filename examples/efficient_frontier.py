"""An efficient frontier as one batch: the problem is sent once, with a target for each job."""

import numpy as np

from karush_client import Client

N = 12
random = np.random.default_rng(1)
factors = random.normal(0.03, 0.06, (N, 3))
covariance = factors @ factors.T + np.diag(random.uniform(0.05, 0.2, N) ** 2)
returns = 0.02 + 0.4 * np.sqrt(covariance.diagonal())

problem = {
    "type": "formula",
    "data": {"cov": covariance, "returns": returns, "target": 0},
    "variables": [{"name": "w", "shape": "len(returns)", "lower": 0}],
    "minimize": "w @ cov @ w",
    "constraints": ["sum(w) == 1", "returns @ w >= target"],
}
# The last target is more than any asset returns, so its job proves that it is out of reach.
targets = [*np.linspace(returns.mean(), 0.99 * returns.max(), 8), returns.max() + 0.01]

with Client() as client:
    batch = client.submit_batch([{"target": target} for target in targets], problem=problem)
    jobs = client.wait_batch(batch)

print("return  volatility  assets held")
for target, job in zip(targets, jobs, strict=True):
    if job.result and job.result.status == "optimal":
        held = sum(weight > 1e-4 for weight in job.result.variables["w"])
        print(f"{target:6.2%}  {np.sqrt(job.result.objective):10.2%}  {held:11}")
    else:
        print(f"{target:6.2%}  {job.result.status if job.result else job.error}")

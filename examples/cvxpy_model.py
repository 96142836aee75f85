"""A CVXPY model with a second-order cone. Only the solver says that it runs on Karush."""

import cvxpy as cp
import numpy as np

from karush_client.cvxpy import Karush

# The yearly returns of four funds, and the factors behind their risk.
returns = np.array([0.03, 0.05, 0.08, 0.11])
factors = np.array([[0.02, 0.04, 0.1, 0.15], [0, 0.05, 0.02, -0.03], [0, 0, 0.08, 0.12]])

weights = cp.Variable(4, nonneg=True)
risk = cp.norm(factors @ weights)
limit = risk <= 0.08
problem = cp.Problem(cp.Maximize(returns @ weights), [cp.sum(weights) == 1, limit])
problem.solve(solver=Karush())

print(f"{problem.status}: return {problem.value:.2%} with the weights {weights.value.round(3)}")
print(f"Risk {risk.value:.2%}, and each further point of risk earns {limit.dual_value:.2f}.")

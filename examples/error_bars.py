"""A fit with error bars: the rate of an enzyme's reaction against the substrate's concentration."""

from math import sqrt

from karush_client import Client

# Treloar's puromycin experiment (1974): ppm, and counts a minute per minute.
concentration = [0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1]
rate = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200]

problem = {
    "type": "formula",
    "data": {"s": concentration, "rate": rate},
    "variables": [{"name": "top", "start": 200}, {"name": "half", "lower": 0, "start": 0.1}],
    "minimize": "sum_squares(top * s / (half + s) - rate)",
}
with Client() as client:
    result = client.solve(problem, statistics=True)

statistics = result.statistics
for name, value in result.variables.items():
    print(f"{name:<4} = {value:8.4f} ± {statistics['standard_errors'][name]:.4f}")
(first, both), (_, second) = statistics["covariance"]
print(f"Their correlation is {both / sqrt(first * second):.2f}.")
deviation, freedom = statistics["residual_deviation"], statistics["degrees_of_freedom"]
print(f"The residuals' deviation is {deviation:.2f}, on {freedom} degrees of freedom.")

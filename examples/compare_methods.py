"""One problem given to every method, with the fall of the worst residual side by side."""

from math import log10

from karush_client import Client

# The nearest point of a polygon to (1, 2.5), which is (1.4, 1.7).
problem = {
    "type": "formula",
    "variables": [{"name": "x", "start": 2}, {"name": "y", "start": 0.5}],
    "minimize": "(x - 1)^2 + (y - 2.5)^2",
    "constraints": ["x - 2*y >= -2", "x + 2*y <= 6", "x - 2*y <= 2", "x >= 0", "y >= 0"],
}


def digits(row):
    """How many digits of the KKT conditions hold, from 0 to 9."""
    residuals = [row.feasibility, row.stationarity, row.complementarity]
    if None in residuals:
        return "?"
    return str(int(-log10(min(1, max(*residuals, 1e-9)))))


with Client() as client:
    names = [method["name"] for method in client.methods()]
    batch = client.submit_batch({"problem": problem, "options": {"method": name}} for name in names)
    jobs = dict(zip(names, client.wait_batch(batch), strict=True))

    print(f"{'method':<26}{'status':<10}{'objective':>10}  correct digits at each iteration")
    for name, job in jobs.items():
        if job.result:
            progress = "".join(map(digits, client.history(job)))
            print(f"{name:<26}{job.result.status:<10}{job.result.objective:10.6f}  {progress}")

print("\nMethods for other kinds of problem say so:")
for name, job in jobs.items():
    if job.error:
        print(f"  {name}: {job.error['message']}")

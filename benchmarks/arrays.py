"""Models with dense data over HTTP, beside CVXPY in the caller's own process."""

import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.array_models import FAMILIES, ArrayModel, cp
from benchmarks.plan import Plan
from benchmarks.report import table, versions
from benchmarks.server import serving

NOTE = """Karush's time runs from sending the JSON to the parsed answer. CVXPY's covers building the
model and solving it on one thread, with Clarabel or, for a linear program, the faster of Clarabel
and HiGHS. The best of the runs is kept."""


def _by_cvxpy(model: ArrayModel, repeats: int) -> tuple[float, float]:
    """The least seconds, and the objective."""

    def run(solver: str, **settings: int) -> tuple[float, float]:
        began = time.perf_counter()
        objective, constraints = model.in_cvxpy()
        value = cp.Problem(cp.Minimize(objective), constraints).solve(solver=solver, **settings)
        return time.perf_counter() - began, value

    objective, constraints = model.in_cvxpy()
    is_linear = objective.is_pwl() and all(row.expr.is_pwl() for row in constraints)
    with threadpool_limits(1), np.errstate(invalid="ignore"):
        runs = [run("CLARABEL", max_threads=1) for _ in range(repeats)]
        return min(runs + [run("HIGHS", threads=1) for _ in range(repeats * is_linear)])


def measure(plan: Plan) -> str:
    rows, ratios = [], []
    with serving(1) as server:
        for family in FAMILIES:
            model = family(plan.array_size, np.random.default_rng(0))
            ours = min(server.solve_all({"problem": model.problem}, plan.repeats, callers=1))
            theirs, objective = _by_cvxpy(model, plan.repeats)
            ratios.append(ours.seconds / theirs)
            times = (f"{1000 * each:.0f}" for each in (ours.seconds, ours.solve_seconds, theirs))
            difference = abs(ours.objective - objective) / abs(objective)
            name = family.__name__.replace("_", " ")
            rows.append([name, *times, f"{ratios[-1]:.2f}", f"{difference:.0e}"])
    headings = ["model", "over HTTP, ms", "in the worker", "CVXPY", "ratio", "objectives differ by"]
    summary = f"Geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}."
    peers = versions(["cvxpy", "clarabel", "highspy"])
    return f"{table(headings, rows)}\n\n{summary} {NOTE} {peers}."

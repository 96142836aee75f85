"""The main loop. Section and equation numbers in this folder are Wächter and Biegler's (2006)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from karush.core.iterate import Accuracy, Iterate, Stalled
from karush.core.problem import Problem
from karush.nlp.interior_point.iteration import BarrierIteration
from karush.nlp.interior_point.line_search import Accepted
from karush.nlp.interior_point.restoration import Restoration
from karush.nlp.interior_point.start import first_iteration
from karush.reformulations.gradient_scaling import GradientSizes, gradient_sizes
from karush.settings import InteriorPoint

_TINY_STEPS = 8


def interior_point(
    problem: Problem, start: Iterate, settings: InteriorPoint, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Follow the barrier problems' solutions by Newton steps and a filter line search."""
    if settings.relax_bounds:
        problem = _relaxed(problem, accuracy.target)
    if settings.scaling:
        sizes = gradient_sizes(problem, start.x, magnify=True)
    else:
        sizes = GradientSizes(1.0, np.ones(problem.m))
    path = partial(_follow_path, settings=settings, accuracy=accuracy, sizes=sizes)
    yield from sizes.run(path, problem, start)


def _relaxed(problem: Problem, margin: float) -> Problem:
    """With every inequality and bound widened (section 3.5)."""
    bounds = margin * (problem.lower < problem.upper)
    rows = margin * (problem.row_lower < problem.row_upper)
    problem = replace(problem, lower=problem.lower - bounds, upper=problem.upper + bounds)
    return replace(problem, row_lower=problem.row_lower - rows, row_upper=problem.row_upper + rows)


def _follow_path(
    problem: Problem,
    start: Iterate,
    settings: InteriorPoint,
    accuracy: Accuracy,
    sizes: GradientSizes,
) -> Iterator[Iterate]:
    """`accuracy` is in the units that the problem had before it was divided by `sizes`."""
    barrier = first_iteration(problem, start, settings, accuracy.target / max(1.0, sizes.objective))
    report = partial(_report, barrier, accuracy, sizes.objective)
    restoration: Restoration | None = None
    yield report(None)
    while barrier.tiny_steps < _TINY_STEPS:
        if (accepted := barrier.advance()) is not None:
            yield report(accepted)
        elif barrier.point.errors.primal > 1e-3 * accuracy.target:
            restoration = restoration or Restoration(barrier, accuracy, sizes.rows)
            for accepted in restoration.run():
                yield report(accepted)
        elif barrier.weight.value > barrier.weight.least:
            barrier.tiny_steps += 1  # Feasible and stuck, so this barrier problem is done with.
        else:
            raise Stalled("no step along the Newton direction lowers the objective")
    raise Stalled("the steps became too small to change the point")


def _report(
    barrier: BarrierIteration, accuracy: Accuracy, objective_size: float, accepted: Accepted | None
) -> Iterate:
    form, point, weight = barrier.form, barrier.point, barrier.weight
    errors, tolerance = point.errors, accuracy.tolerance
    # Many small products can add up to a poor objective, and a tiny gradient may be mere scaling.
    gap = errors.total_product / max(1 / objective_size, abs(point.primal.objective))
    unsettled = (gap > tolerance and weight.value > weight.least) or (
        objective_size < 1 and errors.at(0.0) > accuracy.target
    )
    x, y, z = point.primal.x, point.y, point.bound_prices
    details: dict[str, object] = {"barrier_weight": weight.value if form.bound_count else 0.0}
    if accepted is None:
        return Iterate(x, y, z, None, None, details, point.evaluation, unsettled)
    details["step"] = accepted.kind
    if accepted.kind != "restoration":
        details["regularization"] = barrier.newton.correction.shift
        details["inertia"] = list(barrier.newton.system.inertia)
    return Iterate(x, y, z, accepted.norm, accepted.length, details, point.evaluation, unsettled)

"""The main loop. Section and equation numbers in this folder are Wächter and Biegler's (2006)."""

from collections.abc import Iterator

from karush.core.iterate import Accuracy, Iterate, Stalled
from karush.core.problem import Problem
from karush.nlp.interior_point.iteration import BarrierIteration
from karush.nlp.interior_point.line_search import Accepted
from karush.nlp.interior_point.restoration import Restoration
from karush.nlp.interior_point.start import first_iteration
from karush.settings import InteriorPoint

_TINY_STEPS = 8


def interior_point(
    problem: Problem, start: Iterate, settings: InteriorPoint, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Follow the barrier problems' solutions by Newton steps and a filter line search."""
    barrier = first_iteration(problem, start, settings, accuracy)
    restoration: Restoration | None = None
    yield _report(barrier, None, accuracy)
    while barrier.tiny_steps < _TINY_STEPS:
        if (accepted := barrier.advance()) is not None:
            yield _report(barrier, accepted, accuracy)
        elif barrier.point.errors.primal > 1e-3 * accuracy.target:
            restoration = restoration or Restoration(barrier, accuracy)
            for accepted in restoration.run():
                yield _report(barrier, accepted, accuracy)
        elif barrier.weight.value > barrier.weight.least:
            barrier.tiny_steps += 1  # Feasible and stuck, so this barrier problem is done with.
        else:
            raise Stalled("no step along the Newton direction lowers the objective")
    raise Stalled("the steps became too small to change the point")


def _report(barrier: BarrierIteration, accepted: Accepted | None, accuracy: Accuracy) -> Iterate:
    form, point, weight = barrier.form, barrier.point, barrier.weight
    errors, tolerance = point.errors, accuracy.tolerance
    # Many small products can add up to a poor objective, and a tiny gradient may be mere scaling.
    gap = errors.total_product / max(form.objective_scale, abs(point.primal.scaled_objective))
    unsettled = (gap > tolerance and weight.value > weight.least) or (
        form.objective_scale > 1 and errors.at(0.0) > accuracy.target
    )
    x, y, z = point.primal.v[: form.n], point.prices, point.bound_prices
    details: dict[str, object] = {"barrier_weight": weight.value if form.bound_count else 0.0}
    if accepted is None:
        return Iterate(x, y, z, None, None, details, point.evaluation, unsettled)
    details["step"] = accepted.kind
    if accepted.kind != "restoration":
        details["regularization"] = barrier.newton.correction.shift
        details["inertia"] = list(barrier.newton.system.inertia)
    return Iterate(x, y, z, accepted.norm, accepted.length, details, point.evaluation, unsettled)

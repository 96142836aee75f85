"""Feasibility restoration (Nocedal and Wright, §15.4): the same steps, on the violation alone."""

from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from karush.core.arrays import largest
from karush.core.iterate import Accuracy, Iterate, Stalled
from karush.globalization.merit import ExactPenaltyFunction
from karush.globalization.steps import Model, Point, StepControl, excess
from karush.globalization.trust_region import TrustRegion

# Builds a method's own model of the given measure of violation.
Restorer = Callable[[ExactPenaltyFunction], Model]

# Restoration must bring the violation below this share of what it began with.
REDUCTION = 0.9
# It is at rest, or crawling, if so many steps together gain less than this share.
REST = 3, 1e-9
CRAWL = 25, 0.1


class Restored(NamedTuple):
    """Where restoration ended, and the step there, which has not been yielded."""

    point: Point
    arrival: Iterate
    trapped: bool


def restore(
    entry: Point,
    control: StepControl,
    restorer: Restorer,
    radius: float,
    accuracy: Accuracy,
    *,
    patient: bool,
) -> Generator[Iterate, None, Restored]:
    """Minimise the ℓ1 violation until the linearised rows agree and `control` admits the point."""
    problem = entry.problem
    measure = ExactPenaltyFunction(problem, penalty=1.0, weight=0.0)
    region = TrustRegion(restorer(measure), measure, corrects=True)
    region.restart(radius)
    point = Point(problem, entry.x, -np.sign(excess(problem, entry.rows)), np.zeros(problem.n))
    arrival = Iterate(entry.x, entry.y, entry.z, 0.0, details={"phase": "restoration"})
    violations = [point.violation]
    while point.violation > 0.1 * accuracy.target:
        step = region.propose(point)
        if step is None:
            raise Stalled("the restoration's subproblem could not be solved")
        consistent = step.violation <= 1e-6 * point.violation
        reduced = point.violation <= REDUCTION * entry.violation
        if consistent and reduced and control.acceptance.admits(point):
            break
        advance = region.advance(point, step) if _is_moving(violations, patient) else None
        if advance is None:
            control.restart(radius)
            return Restored(point, arrival, trapped=point.violation > accuracy.tolerance)
        if arrival.step_norm:
            yield arrival
        origin, point = point, advance.point
        violations.append(point.violation)
        details = {"phase": "restoration"} | region.model.figures() | advance.details
        distance = largest(point.x - origin.x)
        arrival = Iterate(point.x, entry.y, entry.z, distance, 1.0, details, point.evaluation)
    control.restart(region.radius)
    return Restored(point, arrival, trapped=False)


def _is_moving(violations: list[float], patient: bool) -> bool:
    return all(
        len(violations) <= steps or violations[-1] <= (1 - share) * violations[-1 - steps]
        for steps, share in ([REST] if patient else [REST, CRAWL])
    )

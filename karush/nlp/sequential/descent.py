"""The outer loop that the sequential methods share."""

from collections.abc import Generator, Iterator
from typing import Any

from karush.core.arrays import Mask, largest
from karush.core.iterate import Accuracy, Iterate, LocallyInfeasible, Stalled
from karush.globalization.steps import Point, Step, StepControl
from karush.nlp.sequential.restoration import Restorer, restore
from karush.nlp.sequential.start import least_squares_multipliers, with_least_squares_multipliers

# The violation may rise to this, or to this multiple of the start's.
CEILING, CEILING_GROWTH = 100.0, 10.0
# The radius of the first pass, and of each pass after one that ended at an infeasible point.
RADII = (1.0, 0.1, 0.01)
# After this many steps in a row that leave x as it is, the method has failed there.
IDLE_STEPS = 3
# This many failures in a row may pass without progress.
FAILURES = 2
# Once steps are this short, multipliers are also fitted to the point itself.
SHORT_STEP = 1e-3
# A step this long is taken even for a very slight gain, since the next may be longer still.
LONG_STEP = 0.1


class Descent:
    """Steps while `control` finds steps; when it does not, restores feasibility and goes on."""

    def __init__(self, control: StepControl, restorer: Restorer, accuracy: Accuracy) -> None:
        self.control = control
        self.restorer = restorer
        self.accuracy = accuracy

    def run(self, point: Point) -> Iterator[Iterate]:
        """A bold step can end at a local minimum of the violation; then go back and be cautious."""
        control = self.control
        control.acceptance.ceiling = max(CEILING, CEILING_GROWTH * point.violation)
        arrival = Iterate(point.x, point.y, point.z, details={"phase": "optimality"})
        for radius, caution in zip(RADII, (*RADII[1:], 0.0), strict=True):
            trap, safest = yield from self._descend(point, arrival, radius)
            if safest.violation < 0.5 * trap.violation:
                point = safest
            control.acceptance.forget()
            control.acceptance.ceiling = max(point.violation, caution * trap.violation)
            control.restart(caution)
            arrival = _arrival(trap, point, {"phase": "retreat"})
        raise LocallyInfeasible("the violation cannot be reduced any further")

    def _descend(
        self, point: Point, arrival: Iterate, radius: float
    ) -> Generator[Iterate, None, tuple[Point, Point]]:
        """Returns only at a local minimum of the violation: it, and the least violated point."""
        control, safest, failed_at = self.control, point, point
        held: Mask | None = None
        idle = failures = 0
        while True:
            if point.violation <= max(safest.violation, self.accuracy.target):
                safest = point
            step = control.propose(point)
            yield self._completed(arrival, point, step, held)
            advance = None if step is None or idle >= IDLE_STEPS else control.advance(point, step)
            if step is not None and advance is not None:
                figures = control.model.figures() | control.acceptance.figures() | advance.details
                arrival = _arrival(point, advance.point, {"phase": "optimality"} | figures)
                idle = idle + 1 if point.size(advance.point.x - point.x) <= 1e-15 else 0
                point, held, arrival.step_length = advance.point, step.held, advance.length
                continue
            failures = 0 if _improves(point, failed_at) else failures + 1
            idle, failed_at, held = 0, point, None
            if failures > FAILURES:
                raise Stalled("no step could improve on the last point")
            control.acceptance.bar(point)
            point, arrival, trapped = yield from restore(
                point, control, self.restorer, radius, self.accuracy, patient=radius == RADII[-1]
            )
            if trapped:
                yield arrival
                return point, safest
            if not control.acceptance.admits(point) or not arrival.step_norm:
                control.acceptance.forget()
            point = with_least_squares_multipliers(point)

    def _completed(
        self, arrival: Iterate, point: Point, step: Step | None, held: Mask | None
    ) -> Iterate:
        """The iterate, with what the next step has shown about its point."""
        arrival.y, arrival.z, arrival.evaluation = point.y, point.z, point.evaluation
        if step is None:
            return arrival
        target = self.accuracy.target
        # A saddle point, or a gradient that is small only through scaling, still promises a gain.
        worthwhile = target if point.size(step.direction) < LONG_STEP else 1e-5 * target
        arrival.unsettled = step.decrease > worthwhile * max(1.0, abs(point.objective))
        if arrival.step_norm is not None:
            estimates = [(point.y, point.z), (step.y, step.z)]
            errors = [point.error(*estimate) for estimate in estimates]
            # Where no multipliers exist, those of a subproblem lag ever further behind.
            if held is not None and min(errors) > target and arrival.step_norm < SHORT_STEP:
                estimates.append(least_squares_multipliers(point, held))
                errors.append(point.error(*estimates[-1]))
            arrival.y, arrival.z = estimates[errors.index(min(errors))]
        return arrival


def _arrival(origin: Point, point: Point, details: dict[str, Any]) -> Iterate:
    return Iterate(point.x, point.y, point.z, largest(point.x - origin.x), details=details)


def _improves(point: Point, earlier: Point) -> bool:
    lower = point.objective < earlier.objective - 1e-8 * abs(earlier.objective)
    return lower or point.violation < 0.9 * earlier.violation

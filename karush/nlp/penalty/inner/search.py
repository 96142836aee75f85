"""Line searches on a subproblem. A trial where a function has no value is simply too long."""

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.tolerances import CANCELLATION, EPSILON
from karush.globalization.line_search import backtrack, decreases_enough
from karush.nlp.penalty.inner.model import InnerStep
from karush.nlp.penalty.inner.newton_system import NewtonSystem
from karush.nlp.penalty.inner.subproblem import InnerPoint, Subproblem
from karush.qp.projection.cauchy_point import advance

# A subproblem whose value falls below this is unbounded.
BOTTOMLESS = -2e20
# A first trial moves no further than this many times max(1, ‖x‖∞).
_REACH = 100.0
_CORRECTIONS = 3
_SHORTEST = 1e-12


class InnerSearch:
    """From one point, with the factors that gave the step."""

    def __init__(self, subproblem: Subproblem, point: InnerPoint, system: NewtonSystem) -> None:
        self._subproblem, self._point, self._system = subproblem, point, system
        self._value = subproblem.value_at(point)
        self._reached: InnerPoint | None = None
        slopes = np.abs(subproblem.slopes(point.v))
        objective = abs(self._value) + np.abs(point.gradient) @ np.abs(point.x)
        # Changes of the value below this are rounding errors.
        self.noise = 10 * float(2 * EPSILON * objective + slopes @ point.noise)

    def descend(self, step: InnerStep) -> tuple[InnerPoint, float] | None:
        """A point of sufficient decrease, and the step length that led to it."""
        point, size = self._point, largest(step.direction)
        first = min(
            self._longest(step.direction), _REACH * max(1.0, largest(point.x)) / (size or 1)
        )
        # Cancellation must not block the last steps.
        cancelled = 0.1 * CANCELLATION * abs(self._value)
        if -step.slope <= cancelled:
            self.noise += cancelled
        length = backtrack(
            lambda t: self._trial(step.direction, t, t * step.slope),
            self._value,
            step.slope,
            first,
            _SHORTEST * first,
        )
        return None if length is None or self._reached is None else (self._reached, length)

    def leave_saddle(self) -> InnerPoint | None:
        """A lower point along negative curvature, if there is any."""
        direction = self._system.concave_direction()
        if direction is None:
            return None
        curvature = self._system.curvature_along(direction)
        length = max(1.0, largest(self._point.x))
        while (gain := -0.1 * curvature * length**2) > 100 * self.noise + 1e-20:
            for signed in (direction, -direction):
                if self._trial(signed, length, -1e4 * gain) < self._value - gain:
                    return self._reached
            length /= 4
        return None

    def _longest(self, direction: Floats) -> float:
        barrier = self._subproblem.barrier
        if barrier is None:
            return 1.0
        return barrier.longest_step(self._point.v, self._point.change(direction))

    def _trial(self, direction: Floats, length: float, predicted: float) -> float:
        """The value less its noise, after bending the step back to the rows' linear model.

        Without that second-order correction, steps along a steep, curved valley would be tiny.
        """
        subproblem, point, m = self._subproblem, self._point, self._subproblem.problem.m
        x = advance(point.x, direction, length, *subproblem.box)
        aim = point.evaluation.rows + point.evaluation.jacobian.times(x - point.x)
        room, least = length * largest(direction), np.inf
        for attempt in range(_CORRECTIONS + 1):
            values = subproblem.problem.functions.values(x)
            value = subproblem.value(x, *values) - self.noise
            if decreases_enough(value, self._value, predicted):
                self._reached = subproblem.point(x, values)
                return np.inf if self._reached is None else value
            least = min(least, value)
            error = values[1] - aim
            if attempt == _CORRECTIONS or not (np.abs(error) > 100 * point.noise[:m]).any():
                break
            if not np.isfinite(error).all():
                break
            offsets = self._system.curvatures[:m] * error
            correction, _ = self._system.solve(np.zeros(len(x)), offsets)
            if not 0 < largest(correction) <= room:
                break
            x, room = advance(x, correction, 1.0, *subproblem.box), 0.5 * largest(correction)
        return least


def stretch(subproblem: Subproblem, before: Floats, after: InnerPoint) -> InnerPoint:
    """Go on along the way from `before`, ten times further each time, while the value falls."""
    step, value = after.x - before, subproblem.value_at(after)
    while value > BOTTOMLESS:
        step = 10 * step
        further = subproblem.point(advance(before, step, 1.0, *subproblem.box))
        if further is None or not subproblem.value_at(further) < value:
            break
        after, value = further, subproblem.value_at(further)
    return after

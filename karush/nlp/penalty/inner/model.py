"""The step to the minimum of a subproblem's model, in which f is quadratic and c is linear.

A plain Newton step would be cut short at the first bound, or at the first inequality whose penalty
sets in. So the model keeps both, and is minimised face by face.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Mask, largest
from karush.core.interrupts import checkpoint
from karush.nlp.penalty.inner.newton_system import NewtonSystem
from karush.nlp.penalty.inner.subproblem import InnerPoint, Subproblem
from karush.qp.projection.cauchy_point import advance, breakpoints

_FACES = 30
_PROJECTED_LENGTHS = (1.0, 0.3, 0.05, 0.005)


class InnerStep(NamedTuple):
    direction: Floats
    # The terms' slopes at its end, to first order. Unlike σc, they do not magnify rounding.
    multipliers: Floats
    # The subproblem's derivative along it.
    slope: float


class InnerModel:
    """Around one point. `system` must be loaded with the Hessian and the Jacobian there."""

    def __init__(
        self, subproblem: Subproblem, point: InnerPoint, system: NewtonSystem, expected: Floats
    ) -> None:
        self._subproblem, self._point, self._system = subproblem, point, system
        self._penalty, self._m, self._expected = subproblem.penalty, subproblem.problem.m, expected
        self._lower, self._upper = (side - point.x for side in subproblem.box)
        self._slopes = subproblem.slopes(point.v)

    def step(self, radius: float) -> InnerStep:
        """The last descent direction on the way to the model's minimum, or out of the radius."""
        p = np.zeros(len(self._point.x))
        best = InnerStep(p, self._slopes, 0.0)
        held = self._pressed(p, self._point.lagrangian_gradient(self._slopes))
        faces = 0
        while faces < _FACES and largest(best.direction) <= radius:
            checkpoint()
            direction, multipliers = self._newton(p, held)
            if not np.isfinite(largest(direction)):
                break
            room = breakpoints(p, direction, self._lower, self._upper)
            if (blocked := room <= 0).any():
                held = held | blocked
                continue
            faces += 1
            if room.min(initial=np.inf) >= 1 and self._same_pieces(p, p + direction):
                p = p + direction
                step = self._describe(p, multipliers)
                gradient = self._point.lagrangian_gradient(multipliers) + self._bend(p)
                still_held = held & self._pressed(p, gradient)
                if (still_held == held).all():
                    return step if step.slope < 0 or best.slope == 0 else best
                held = still_held
            else:
                before, p = p, self._search(p, direction, min(1.0, float(room.min())))
                if np.array_equal(p, before):
                    break
                step = self._describe(p, self._subproblem.slopes(self._v(p)))
                held = held | (((p <= self._lower) | (p >= self._upper)) & (direction != 0))
            best = step if step.slope < 0 else best
        return best

    def _newton(self, p: Floats, held: Mask) -> tuple[Floats, Floats]:
        """The Newton step from p on one face, and the multipliers there."""
        v, m, system = self._v(p), self._m, self._system
        slopes = self._subproblem.slopes(v) if p.any() else self._slopes
        curvatures = self._subproblem.curvatures(v, self._expected)
        system.factor(curvatures, held)
        # Solving for the change from the expected multipliers keeps the right-hand side small.
        base = np.where(curvatures > 0, self._expected, 0.0)
        base[m:] = slopes[m:]
        gradient = self._point.lagrangian_gradient(base) + self._bend(p)
        direction, change = system.solve(gradient, (slopes - base)[:m])
        return direction, base + np.concatenate([change, curvatures[m:] * direction])

    def _search(self, p: Floats, direction: Floats, room: float) -> Floats:
        """The model's minimum before the first bound, or a lower point projected from beyond."""
        length = self._line_minimum(p, direction, room)
        nearest = advance(p, direction, length, self._lower, self._upper)
        if length < room:
            return nearest
        value = self._value(nearest)
        for further in (other for other in _PROJECTED_LENGTHS if other > length):
            projected = advance(p, direction, further, self._lower, self._upper)
            if self._value(projected) < value:
                return projected
        return nearest

    def _line_minimum(self, p: Floats, direction: Floats, room: float) -> float:
        """Exact, since the derivative is linear between the kinks."""
        rows, change = self._v(p)[: self._m], self._point.evaluation.jacobian.times(direction)
        slope = (self._point.gradient + self._bend(p)) @ direction
        curvature = direction @ self._bend(direction)

        def derivative(length: float) -> float:
            penalty = self._penalty.slopes(rows + length * change) @ change
            return float(slope + length * curvature + penalty)

        if derivative(room) <= 0:
            return room
        kinks = self._penalty.kinks(rows, change)
        knots = [0.0, *np.sort(kinks[(kinks > 0) & (kinks < room)]).tolist(), room]
        after = bisect_left(knots, 0.0, key=derivative)
        if after == 0:
            return 0.0
        left, right = knots[after - 1], knots[after]
        falling, rising = derivative(left), derivative(right)
        return left + (right - left) * falling / (falling - rising)

    def _value(self, p: Floats) -> float:
        smooth = p @ (self._point.gradient + 0.5 * self._bend(p))
        return float(smooth) + self._penalty.value(self._v(p)[: self._m])

    def _v(self, p: Floats) -> Floats:
        return self._point.v + self._point.change(p)

    def _bend(self, p: Floats) -> Floats:
        return self._system.hessian.symmetric_times(p)

    def _same_pieces(self, p: Floats, other: Floats) -> bool:
        before, after = (self._penalty.pieces(self._v(end)[: self._m]) for end in (p, other))
        return bool((before == after).all())

    def _pressed(self, p: Floats, gradient: Floats) -> Mask:
        return pressed(p, gradient, self._lower, self._upper)

    def _describe(self, p: Floats, multipliers: Floats) -> InnerStep:
        slope = self._point.gradient @ p + self._slopes @ self._point.change(p)
        return InnerStep(p, multipliers, float(slope))


def pressed(x: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Mask:
    """The variables that are fixed, or that descent presses against a bound."""
    outward = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
    return np.asarray(outward | (lower == upper))

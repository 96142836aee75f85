"""The minimum of a QP on a working set, by a sparse factorisation."""

import math

import numpy as np

from karush.core.arrays import Floats, Indices, largest
from karush.core.interrupts import checkpoint
from karush.core.sparse import Pattern
from karush.linalg.held_kkt import HeldKkt, Stationary
from karush.linalg.inertia_correction import InertiaCorrection
from karush.nlp.sequential.linearization import Solution, model_value
from karush.qp.active_set.working_set import AT_LOWER, AT_UPPER, FREE, Qp

_ROUNDS = 5


def held_sides(qp: Qp, states: Indices) -> Floats:
    return np.where(abs(states) == 1, np.where(states > 0, qp.lower, qp.upper), 0.0)


def with_pull(qp: Qp, states: Indices, penalty: float) -> tuple[Qp, Floats]:
    """The QP with the violated rows' penalty in its gradient, and those rows' multipliers."""
    violated = np.trunc(0.5 * states[len(qp.linear) :])
    prices = penalty * violated if violated.any() else violated
    return qp._replace(linear=qp.linear - qp.rows.transposed_times(prices)), prices


class EqualityStep:
    """Shifts the Hessian until the inertia is right and the step is about within a radius."""

    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None:
        self._kkt = HeldKkt(hessian, jacobian)
        self.correction = InertiaCorrection(growth=6, decay=0.1)

    def unshifted(self, qp: Qp, states: Indices) -> Stationary | None:
        """The minimum, if the Hessian as it stands has one on the working set."""
        if not self._kkt.factor(qp.hessian, 0.0, qp.rows, abs(states) == 1):
            return None
        found = self._kkt.solve(qp.linear, held_sides(qp, states))
        return found if math.isfinite(largest(found.step)) else None

    def solve(self, qp: Qp, states: Indices, radius: float) -> Stationary | None:
        held, sides = abs(states) == 1, held_sides(qp, states)
        correction, found = self.correction, None
        least = 1e-12 * max(1.0, largest(qp.hessian.values))
        correction.restart()
        for _ in range(60):
            checkpoint()
            if not self._kkt.factor(qp.hessian, correction.shift, qp.rows, held):
                correction.increase(least)
                continue
            previous, found = found, self._kkt.solve(qp.linear, sides)
            size = largest(found.step)
            if not math.isfinite(size):
                correction.increase(least)
                found = None
                continue
            if size <= 1.2 * radius:
                break
            # A Newton step on 1/‖d‖, as in Algorithm 4.3. Only the part of the step along the
            # constraints can shrink.
            response = -found.step @ self._kkt.solve(found.step, np.zeros(len(held))).step
            if not response > 0:
                break
            if previous is not None and size > 0.9 * largest(previous.step):
                break
            correction.shift += float(found.step @ found.step / response) * (size / radius - 1)
        return found

    def improve(self, qp: Qp, start: Solution, penalty: float) -> Solution:
        """Go from `start` towards the minimum on its working set, holding what gets in the way."""
        n, best, states = len(qp.linear), start, start.states
        radius = max(largest(qp.lower[:n]), largest(qp.upper[:n]))
        pulled, prices = with_pull(qp, states, penalty)
        corner, least = start.direction, model_value(qp, start.direction, penalty)
        # Held rows are met only to rounding, which the penalty magnifies.
        rounding = 1e-15 * penalty if math.isfinite(penalty) else 0.0
        for _ in range(_ROUNDS):
            if (found := self.solve(pulled, states, radius)) is None:
                break
            length, blocking, side = _first_block(qp, states, corner, found.step)
            trials = [corner + length * (found.step - corner)]
            if length < 1 and math.isfinite(penalty):
                trials.append(found.step.clip(qp.lower[:n], qp.upper[:n]))
            trials.append(0.5 * (corner + trials[0]))
            multipliers = np.concatenate((found.z, found.y + prices))
            for trial in reversed(trials):
                if (value := model_value(qp, trial, penalty)) <= least + rounding:
                    exact = length == 1 and not self.correction.shift
                    reached = Solution(trial, multipliers, states)
                    best, least = reached if exact else start._replace(direction=trial), value
            if length == 1:
                break
            corner, states = trials[0], states.copy()
            states[blocking] = side
        return best


def _first_block(qp: Qp, states: Indices, start: Floats, end: Floats) -> tuple[float, int, int]:
    """The share of the way that is clear, the first constraint in the way, and its side."""
    values, rates = qp.values(start), qp.values(end - start)
    room = np.where(rates > 0, qp.upper, qp.lower) - values
    moving = (states == FREE) & (abs(rates) > 1e-13 * largest(rates))
    lengths = np.divide(room, rates, out=np.ones(len(room)), where=moving).clip(0.0, 1.0)
    first = int(lengths.argmin())
    return float(lengths[first]), first, AT_UPPER if rates[first] > 0 else AT_LOWER

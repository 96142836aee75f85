"""The filter line search, with second-order corrections and a watchdog (sections 2.3 to 3.2)."""

from dataclasses import dataclass
from math import inf, isfinite
from operator import attrgetter

from karush.core.tolerances import ROUNDING
from karush.globalization.filter import Filter
from karush.globalization.maratos import Watchdog, second_order_corrections
from karush.nlp.interior_point import kernels
from karush.nlp.interior_point.barrier_problem import BarrierPoint, BarrierProblem, Primal
from karush.nlp.interior_point.newton import NewtonSolver, NewtonStep

_VIOLATION_MARGIN, _MERIT_MARGIN, _ARMIJO = 1e-5, 1e-8, 1e-8
_VIOLATION_POWER, _SLOPE_POWER = 1.1, 2.3
_TINY_STEP = 1e-13
_SHORT_STEPS_BEFORE_WATCHDOG = 10
_BLOCKED_STEPS_BEFORE_RESET, _RESETS = 5, 5
_SOFT_STEPS = 10


@dataclass(slots=True)
class Accepted:
    point: BarrierPoint
    length: float
    norm: float
    # "full", "corrected", "shortened", "tiny", "watchdog", "soft" or "restoration".
    kind: str


class FilterLineSearch:
    def __init__(self, form: BarrierProblem, newton: NewtonSolver, start: BarrierPoint) -> None:
        self._form, self._newton = form, newton
        scale = max(1.0, start.primal.violation)
        self.filter = Filter(_VIOLATION_MARGIN, _MERIT_MARGIN, max_violation=1e4 * scale)
        self._small_violation = 1e-4 * scale
        self._weight = inf
        self._short_steps = self._blocked_steps = self._resets = self._soft_steps = 0
        self._blocked = False
        self.watchdog: Watchdog[tuple[BarrierPoint, NewtonStep]] = Watchdog(relaxed_steps=3)

    def search(self, point: BarrierPoint, step: NewtonStep, weight: float) -> Accepted | None:
        """The next point, or None if restoration is needed."""
        if weight != self._weight:
            self._weight, self.watchdog.anchor, self._short_steps = weight, None, 0
            self.filter.clear()
        if step.relative_norm < _TINY_STEP and point.errors.primal < 1e-4:
            self.watchdog.anchor = None
            return self._take(point, step, self._trial(point, step), step.primal_limit, "tiny")
        if self.watchdog.anchor is None and self._short_steps >= _SHORT_STEPS_BEFORE_WATCHDOG:
            self.watchdog.begin((point, step))
            self._short_steps = 0
        if self.watchdog.anchor is not None:
            accepted = self._watch(point, step, *self.watchdog.anchor)
        else:
            accepted = self._backtrack(point, step, step.primal_limit)
        if accepted is None:
            return self._soft_step(point, step)
        self._soft_steps = 0
        self._short_steps = self._short_steps + 1 if accepted.kind == "shortened" else 0
        self._unblock()
        return accepted

    def remember(self, primal: Primal) -> None:
        self.filter.add(primal.violation, primal.merit(self._weight))

    def _backtrack(self, point: BarrierPoint, step: NewtonStep, length: float) -> Accepted | None:
        current, self._blocked = point.primal, False
        while length == step.primal_limit or length >= self._shortest(current, step):
            trial, full = self._form.move(current.v, step.v, length), length == step.primal_limit
            if self._accept(current, step.slope, length, trial):
                if taken := self._take(point, step, trial, length, "full" if full else "shortened"):
                    return taken
            elif full and 0 < trial.violation >= current.violation:
                corrected = self._correct(point, step, trial)
                if corrected is not None:
                    return corrected
            length *= 0.5
        return None

    def _correct(self, point: BarrierPoint, step: NewtonStep, trial: Primal) -> Accepted | None:
        """Second-order corrections (section 2.4)."""
        residual, bent = point.primal.residual, step

        def bend(last: Primal) -> Primal:
            nonlocal residual, bent
            residual = bent.primal_limit * residual + last.residual
            bent = self._newton.step(point, self._weight, residual)
            return self._trial(point, bent)

        violation = attrgetter("violation")
        for corrected in second_order_corrections(trial, bend, violation, most=4, rate=0.99):
            if self._accept(point.primal, step.slope, step.primal_limit, corrected):
                return self._take(point, bent, corrected, bent.primal_limit, "corrected")
        return None

    def _watch(
        self, point: BarrierPoint, step: NewtonStep, anchor: BarrierPoint, first: NewtonStep
    ) -> Accepted | None:
        """Take a few full steps on trust, and go back if they have not paid by then."""
        trial = self._trial(point, step)
        repays = self._accept(anchor.primal, first.slope, first.primal_limit, trial)
        if self.watchdog.judge(repays=repays, usable=self._has_value(trial)) != "expired":
            kind = "full" if repays else "watchdog"
            if taken := self._take(point, step, trial, step.primal_limit, kind):
                return taken
        self.watchdog.anchor = None
        return self._backtrack(anchor, first, 0.5 * first.primal_limit)

    def _soft_step(self, point: BarrierPoint, step: NewtonStep) -> Accepted | None:
        """A full step that lowers the error in the primal-dual equations (section 3.3)."""
        self._soft_steps += 1
        length = min(step.primal_limit, step.dual_limit)
        trial = self._form.move(point.primal.v, step.v, length)
        if self._soft_steps > _SOFT_STEPS or not self._has_value(trial):
            return None
        taken = self._take(point, step._replace(dual_limit=length), trial, length, "soft")
        if taken and taken.point.errors.at(self._weight) < 0.999 * point.errors.at(self._weight):
            return taken
        return None

    def _accept(self, current: Primal, slope: float, length: float, trial: Primal) -> bool:
        """Steps A-5.3 and A-5.4; on acceptance, step A-7 extends the filter."""
        violation, merit = current.violation, current.merit(self._weight)
        change = trial.merit(self._weight) - merit
        if not (isfinite(change) and trial.violation <= self.filter.max_violation):
            return False
        if change > 1e5 * max(10.0, abs(merit)):
            return False
        noise = ROUNDING * abs(merit)
        descends = slope < 0 and (
            length * min(-slope, 1e100) ** _SLOPE_POWER > min(violation, 1e100) ** _VIOLATION_POWER
        )
        armijo = descends and change <= _ARMIJO * length * slope + noise
        if descends and violation <= self._small_violation:
            improves = armijo
        else:
            improves = (
                trial.violation < (1 - _VIOLATION_MARGIN) * violation
                or change <= noise - _MERIT_MARGIN * violation
            )
        if not improves:
            self._blocked = False
            return False
        if not self.filter.accepts(trial.violation, merit + change - noise):
            self._blocked = True
            return False
        if not armijo:
            self.filter.add(violation, merit)
        return True

    def _unblock(self) -> None:
        """Forget a filter that alone has shortened several steps in a row."""
        self._blocked_steps = self._blocked_steps + 1 if self._blocked else 0
        if self._blocked_steps >= _BLOCKED_STEPS_BEFORE_RESET and self._resets < _RESETS:
            self._blocked_steps, self._resets = 0, self._resets + 1
            self.filter.clear()

    def _shortest(self, current: Primal, step: NewtonStep) -> float:
        """The length below which no trial can be accepted (equation 23)."""
        violation, descent, length = current.violation, -step.slope, _VIOLATION_MARGIN
        if descent > 0:
            length = min(length, _MERIT_MARGIN * violation / descent)
            if violation <= self._small_violation and 1e-100 < descent < 1e100:
                length = min(length, violation**_VIOLATION_POWER / descent**_SLOPE_POWER)
        return max(0.05 * length, 1e-16 / max(step.relative_norm, 1e-16))

    def _has_value(self, trial: Primal) -> bool:
        return isfinite(trial.objective) and trial.violation <= self.filter.max_violation

    def _trial(self, point: BarrierPoint, step: NewtonStep) -> Primal:
        return self._form.move(point.primal.v, step.v, step.primal_limit)

    def _take(
        self, point: BarrierPoint, step: NewtonStep, trial: Primal, length: float, kind: str
    ) -> Accepted | None:
        """Move the multipliers too. None if a derivative has no value at the trial point."""
        form = self._form
        y, z = point.y + length * step.y if form.m else point.y, point.z
        if form.bound_count:
            z = kernels.advance_multipliers(
                trial.v, z, step.z, step.dual_limit, form.bounds, self._weight
            )
        reached = form.linearize(trial, y, z)
        if not isfinite(reached.errors.dual):
            return None
        return Accepted(reached, length, length * step.norm, kind)

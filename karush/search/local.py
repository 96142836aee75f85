"""Our own methods' part in a search: a first point before it, and the polish after it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from karush.auto.attempts import Attempt, Attempts
from karush.auto.kinks import KinkedAnswer, solve_with_kinks
from karush.auto.polish import polished
from karush.auto.restarts import centre, cold, scattered
from karush.auto.runner import MethodRunner
from karush.auto.strategy import solve_automatically
from karush.certificate.audit import Audit
from karush.certificate.convexity import is_proved_convex
from karush.certificate.kinks import convex_kinks
from karush.certificate.pinned import Pins, find_pins
from karush.certificate.proofs import improving_ray
from karush.certificate.units import natural_units
from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint, seconds_left, watching
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.core.result import Iteration
from karush.core.tolerances import SOLVE_ROUNDING
from karush.driver.loop import Driver
from karush.driver.outcome import Outcome, status_of
from karush.driver.tidy import with_bound_prices
from karush.reformulations.fixed import without_infinite_slopes
from karush.search.choices import holds, with_choices_fixed, with_cusps_fixed
from karush.settings import Highs, InteriorPoint, Options, QpInteriorPoint, Sqp
from karush.settings.base import MethodSettings

_PATIENCE = 10
# A quick attempt ends after this many iterations, one on kinks and a thorough one after these.
_QUICK, _KINKED, _THOROUGH = 40, 400, 2000
_QUICK_SHARE, _THOROUGH_SHARE = 0.8, 0.3
# Beyond this many variables an active-set method is slow.
_MANY = 300
_RADII = (1.0, 3.0, 10.0, 100.0)


@dataclass(kw_only=True)
class KinkedOutcome(Outcome):
    """Its status is by subgradients, which its own audit does not know."""

    answer: KinkedAnswer


class LocalSolver:
    """Its solves leave no rows in the history, which shows the search."""

    def __init__(self, problem: Problem, options: Options, effort: int = 25) -> None:
        """`effort` is the number of iterations that a guess may take."""
        self.problem, self._options = problem, options
        self._effort = effort
        self.is_discrete = problem.discrete is not None
        self._accuracy = Accuracy(options.tolerance, options.tolerance_mode == "absolute")

    def starts(self, first: Iterate, number: int) -> Iterator[Iterate]:
        """The caller's start, and seeded ones: anywhere in a box, and ever further without one."""
        problem, units = self.problem, natural_units(self.problem).variables
        yield first
        if is_proved_convex(problem):
            return
        widths = problem.upper - problem.lower
        is_boxed = np.isfinite(widths)
        middle = np.where(is_boxed, centre(problem), first.x)
        units = np.where(is_boxed, widths, units)
        for seed in range(number - 1):
            yield cold(problem, scattered(problem, middle, units, _RADII[seed % len(_RADII)], seed))

    def guess(self, start: Iterate) -> Outcome:
        """A rough local answer of the relaxation."""
        return self._roughly(self._relaxation, start)

    def guess_with(self, plain: Outcome) -> Outcome:
        """A rough local answer that has the same choices."""
        if _is_final(plain):
            return plain
        fixed = plain.audit.problem
        return self._roughly(self._driver(fixed), cold(fixed, plain.audit.x))

    def as_it_is(self, x: Floats, method: str, *, holds_cusps: bool = False) -> Outcome:
        """The point with its choices rounded. Only a search's bound justifies `holds_cusps`."""
        fixed = with_choices_fixed(self.problem, x)
        if self.is_discrete and (pins := _pins(fixed)):
            fixed = without_infinite_slopes(fixed, pins)
        if holds_cusps:
            fixed = with_cusps_fixed(fixed, x)
        audit = with_bound_prices(fixed, fixed.clip(x), np.zeros(fixed.m), self._accuracy)
        return Outcome(status_of(audit, "stalled"), method, audit, audit.units, audit.iterate)

    def unsolved(self, x: Floats) -> Outcome:
        """What stands for an answer where there is none: x rounded, on the problem as submitted."""
        problem = self.problem
        x, y, z = with_choices_fixed(problem, x).clip(x), np.zeros(problem.m), np.zeros(problem.n)
        audit = Audit(problem, x, y, z, self._accuracy)
        return Outcome("stalled", "auto", audit, audit.units, audit.iterate)

    def completed(self, plain: Outcome) -> Outcome:
        """A quick attempt at the best point that has the same choices."""
        if _is_final(plain):
            return plain
        if (kinked := self._on_kinks(plain)) is not None:
            return kinked
        fixed = plain.audit.problem
        checkpoint()
        attempts = Attempts(driver := self._driver(fixed, _QUICK))
        start, frame = cold(fixed, plain.audit.x), driver.frames.first
        attempts.run(Attempt(_finisher(fixed), start, frame, _PATIENCE, _QUICK_SHARE))
        return replace(attempts.best, method=plain.method)

    def solved(self, plain: Outcome) -> Outcome:
        """The same with all of `auto`'s methods."""
        if _is_final(plain):
            return plain
        fixed = plain.audit.problem
        with watching(time.perf_counter() + _THOROUGH_SHARE * seconds_left()):
            if (kinked := self._on_kinks(plain)) is not None:
                return kinked
            outcome = solve_automatically(
                self._driver(fixed, _THOROUGH), cold(fixed, plain.audit.x)
            )
        return replace(outcome, method=plain.method)

    def refined(self, answer: Outcome) -> Outcome:
        """A certified answer, taken by Newton's method to the level of rounding."""
        if answer.audit.error <= SOLVE_ROUNDING or isinstance(answer, KinkedOutcome):
            return answer
        audit = polished(self._driver(answer.audit.problem), answer.audit)
        is_better = audit.error < answer.audit.error and holds(audit)
        return replace(answer, audit=audit) if is_better else answer

    def ray_from(self, x: Floats) -> Floats | None:
        """A checked ray of the relaxation that keeps every choice of x but the integers."""
        free = with_choices_fixed(self.problem, x, integers_too=False)
        if free.quadratic is None:
            return None
        ray = solve_automatically(self._driver(free, _THOROUGH), cold(free, x)).ray
        return None if ray is None else improving_ray(free, x, ray, self._accuracy.tolerance)

    @cached_property
    def _relaxation(self) -> Driver:
        return self._driver(self.problem)

    def _on_kinks(self, plain: Outcome) -> Outcome | None:
        """None unless lifting the convex kinks leads to a verdict."""
        fixed = plain.audit.problem
        if (kinks := convex_kinks(fixed)) is None:
            return None
        runner = MethodRunner(fixed, _pins(fixed), self._quiet(_KINKED), _ignore, 0.0)
        answer = solve_with_kinks(runner, kinks, replace(cold(fixed, plain.audit.x), warm=True))
        if not (answer.is_optimal or answer.outcome.status == "unbounded"):
            return None
        point, status = answer.point, answer.outcome.status
        audit = Audit(fixed, point.x, point.y, point.z, self._accuracy)
        return KinkedOutcome(status, plain.method, audit, audit.units, point, answer=answer)

    def _roughly(self, driver: Driver, start: Iterate) -> Outcome:
        checkpoint()
        steps = count(1)
        return driver.attempt(
            InteriorPoint(), start, driver.frames.first, lambda *_: next(steps) > self._effort
        )

    def _driver(self, problem: Problem, iterations: int | None = None) -> Driver:
        return Driver(problem, _pins(problem), self._quiet(iterations), _ignore, 0.0)

    def _quiet(self, iterations: int | None) -> Options:
        return self._options.model_copy(update={"history": "none", "max_iterations": iterations})


def _ignore(row: Iteration) -> None: ...


def _pins(problem: Problem) -> Pins | None:
    return None if problem.functions.is_quadratic else find_pins(problem)


def _finisher(fixed: Problem) -> MethodSettings:
    """SQP stays by a point that is nearly right, where a barrier could leave for another basin."""
    if fixed.quadratic is not None and fixed.quadratic.is_linear:
        return Highs()
    if fixed.n > _MANY and is_proved_convex(fixed):
        return InteriorPoint() if fixed.quadratic is None else QpInteriorPoint()
    return Sqp()


def _is_final(plain: Outcome) -> bool:
    """Whether the point needs no polish, or nothing is left to move."""
    lower, upper = plain.audit.problem.lower, plain.audit.problem.upper
    if (lower == upper).all() or (lower > upper).any():
        return True
    return plain.status == "optimal" and holds(plain.audit)

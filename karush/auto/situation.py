"""What the rows of `auto`'s table may ask about the problem, and about the attempts so far."""

from dataclasses import replace

from karush.auto.attempts import Attempts
from karush.auto.restarts import centre, cold, scattered, with_a_value
from karush.auto.shortcuts import Shortcuts
from karush.certificate.convexity import is_proved_convex
from karush.core.iterate import Iterate
from karush.core.lazy import lazy
from karush.driver.frames import Frame
from karush.driver.loop import Driver
from karush.expression.squares import squares_and_slopes

_SMALL = 50
# An attempt that came this near is finished before any starts afresh.
_ALMOST = 1e-3
# Beyond this many multiplications, a fit's Jacobian is not factored at every step.
_FIT_WORK = 2e9
# A Hessian with this many times the entries of the formulas is better left as residuals.
_FILL = 5


class Situation:
    def __init__(self, driver: Driver, attempts: Attempts, start: Iterate) -> None:
        self.problem = problem = driver.problem
        self.frames, self._attempts, self.start = driver.frames, attempts, start
        self.is_small, self.is_large = problem.n + problem.m <= _SMALL, driver.is_large
        self.is_convex_qp = problem.functions.is_quadratic and is_proved_convex(problem)
        quadratic = problem.quadratic if self.is_convex_qp else None
        self.is_lp = quadratic is not None and quadratic.is_linear
        self.is_curved_qp = self.is_convex_qp and not self.is_lp
        self._squares = squares = squares_and_slopes(problem.functions)
        self.has_residuals = squares is not None
        self.is_boxed_fit = squares is not None and squares.is_pure and not problem.m

    @lazy
    def shortcuts(self) -> Shortcuts:
        """For an LP or a convex QP."""
        is_worthwhile = not (self.is_small or self.start.warm or self.has_residuals)
        return Shortcuts(self.problem, self.frames, self.is_lp, is_worthwhile)

    @property
    def is_data_fit(self) -> bool:
        """Few parameters for the readings, and no constraint but bounds."""
        squares, n = self._squares, self.problem.n
        if squares is None or not self.is_boxed_fit or squares.count * n**2 > _FIT_WORK:
            return False
        if squares.is_linear:
            return squares.count > n and self.is_small
        return squares.count >= 2 * n and (self.is_small or squares.entries >= squares.count * n)

    @property
    def fills_in(self) -> bool:
        hessian = self.problem.functions.hessian_pattern
        return self._squares is not None and len(hessian.indices) > _FILL * self._squares.entries

    @property
    def is_near(self) -> bool:
        best = self._attempts.best
        return min(best.least_residual, best.audit.backward_error) < _ALMOST and not best.drifts

    @property
    def misses_by_rounding(self) -> bool:
        """Then the units are not at fault, and another path may round more kindly."""
        return bool(self._attempts.outcomes) and self._attempts.best.is_exact_but_invalid

    @property
    def found_no_feasible_point(self) -> bool:
        return not self._attempts.best.audit.is_feasible

    @property
    def seems_infeasible(self) -> bool:
        return self._attempts.best.status == "locally_infeasible"

    @property
    def runs_off(self) -> bool:
        best = self._attempts.best
        return best.drifts or best.audit.fault == "moving"

    @property
    def first_stalled(self) -> bool:
        return self._attempts.outcomes[0].status == "stalled"

    def moved_to_a_value(self) -> Iterate | None:
        best = self._attempts.best
        if best.status != "evaluation_error":
            return None
        moved = with_a_value(self.problem, best.audit.x, self.frames.lengths)
        self.start = moved or self.start
        return moved

    def as_given(self) -> Iterate:
        return self.start

    def afresh(self) -> Iterate:
        return cold(self.problem, self.start.x)

    def at_the_best(self) -> Iterate:
        audit = self._attempts.best.audit
        return audit.iterate if audit.valid else cold(self.problem, audit.x)

    def resumed(self) -> Iterate:
        best = self._attempts.best
        return replace(best.audit.iterate if best.audit.valid else best.nearest, warm=True)

    def at_the_centre(self) -> Iterate | None:
        middle = centre(self.problem)
        return cold(self.problem, middle) if (middle != self.start.x).any() else None

    def off_the_plateau(self) -> Iterate | None:
        audit = self._attempts.best.audit
        flaw = audit.flaw if audit.fault == "plateau" else None
        return None if flaw is None or flaw.edge is None else cold(self.problem, flaw.edge)

    def elsewhere(self, radius: float, seed: int) -> Iterate:
        problem = self.problem
        return cold(problem, scattered(problem, self.start.x, self.frames.lengths, radius, seed))

    def rescaled(self) -> Frame:
        return self.frames.around(self._attempts.best.audit, self._attempts.best.units)

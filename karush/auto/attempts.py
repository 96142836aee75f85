"""Runs `auto`'s attempts, finishes each as far as it goes, and keeps the best outcome."""

import time
from dataclasses import replace
from math import inf

from karush.auto import polish
from karush.auto.creeping import past_an_inflection, rest_of_the_way
from karush.auto.patience import Patience
from karush.auto.restarts import off_the_saddle
from karush.certificate.audit import Audit
from karush.certificate.residuals import Residuals
from karush.core.arrays import Floats, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import checkpoint, seconds_left, watching
from karush.core.iterate import Iterate
from karush.driver.loop import Driver
from karush.driver.outcome import Outcome
from karush.driver.progress import rank
from karush.settings import InteriorPoint, Sqp
from karush.settings.base import MethodSettings

_ESCAPES = 8
# A failed attempt that came this near may only need Newton's method on the right active set.
_NEAR = 1e-2
_CONCLUSIVE = ("optimal", "infeasible", "unbounded", "cancelled")


class Attempts:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.outcomes: list[Outcome] = []
        # Points that promise something lower than an answer that is already valid.
        self.leads: list[Iterate] = []

    @property
    def best(self) -> Outcome:
        best = self.outcomes[0]
        for outcome in self.outcomes[1:]:
            # Between equally good answers the earlier, which is nearer to the start, stands.
            margin = self._driver.accuracy.tolerance * max(1.0, abs(best.objective))
            is_tie = outcome.status == best.status == "optimal" and (
                outcome.objective > best.objective - margin
            )
            if not is_tie and _standing(outcome) < _standing(best):
                best = outcome
        return best

    @property
    def may_go_on(self) -> bool:
        """Raises `Interrupted` if time is up, or the solve was cancelled."""
        if self._driver.out_of_iterations or any(o.status in _CONCLUSIVE for o in self.outcomes):
            return False
        if self.outcomes:
            checkpoint()
        return True

    def run(
        self,
        settings: MethodSettings,
        start: Iterate,
        patience: int | None = None,
        time_share: float = 1.0,
        finish: bool = True,
    ) -> None:
        """`finish` polishes the answer, and leaves saddle points."""
        outcome = self._attempt(settings, start, patience, time_share, finish)
        for escape in range(_ESCAPES):
            if outcome is None or (direction := outcome.audit.curvature.direction) is None:
                return
            if not (finish and self.may_go_on):
                return
            beside = off_the_saddle(outcome.audit, direction)
            # A barrier method may be drawn back to the same point; SQP only goes down.
            method = Sqp() if escape % 2 else InteriorPoint()
            reached = self._attempt(method, beside, patience, time_share, finish)
            if (
                reached is not None
                and reached.audit.valid
                and reached.objective < outcome.objective
            ):
                outcome = reached
            elif escape % 2:
                return

    def _attempt(
        self,
        settings: MethodSettings,
        start: Iterate,
        patience: int | None,
        time_share: float,
        finish: bool,
    ) -> Outcome | None:
        give_up = None if patience is None else Patience(patience)
        try:
            with watching(time.perf_counter() + time_share * seconds_left()):
                outcome = self._driver.attempt(settings, start, give_up)
        except UnsuitableMethodError:
            return None
        rest = None
        if finish and not self._driver.out_of_iterations and seconds_left() > 0:
            if outcome.ending == "optimal" and outcome.audit.problem.quadratic is None:
                rest = rest_of_the_way(outcome.trail)
            outcome = self._polished(outcome if rest is None else self._extrapolated(outcome, rest))
        if not self._is_a_plateau(outcome):
            self.outcomes.append(outcome)
        if rest is not None and (further := past_an_inflection(outcome.audit, rest)):
            self.leads.append(further)
        return outcome

    def _extrapolated(self, outcome: Outcome, rest: Floats) -> Outcome:
        audit = outcome.audit
        x = audit.problem.clip(outcome.trail[-1] + rest)
        there = Audit(audit.problem, x, audit.y, audit.z, audit.accuracy)
        is_better = there.residuals.worst <= audit.residuals.worst
        if not (is_better and there.evaluation.objective <= outcome.objective):
            return outcome
        limit = Iterate(x, audit.y, audit.z, largest(rest), 1.0, {"step": "extrapolated"})
        return replace(
            self._driver.follow("polish", iter([limit]), limit, 1), method=outcome.method
        )

    def _is_a_plateau(self, outcome: Outcome) -> bool:
        """A flat stationary point far above a feasible one is no answer, although it is valid."""
        objectives = [known.objective for known in self.outcomes if known.is_feasible]
        if outcome.ending != "optimal" or not objectives:
            return False
        far_above = outcome.objective > min(objectives) + 10 * max(1.0, abs(min(objectives)))
        return far_above and outcome.audit.curvature.second_order != "sufficient"

    def _polished(self, outcome: Outcome) -> Outcome:
        audit, tolerance = outcome.audit, self._driver.accuracy.tolerance
        if outcome.ending == "optimal" and polish.is_blurred(audit):
            start = Iterate(audit.x, audit.y, audit.z)
        elif outcome.ending not in _CONCLUSIVE and outcome.least_residual < _NEAR:
            start = outcome.nearest
        else:
            return outcome
        steps = polish.polish(audit.problem, start.x, start.y, start.z)
        polished = self._driver.follow("polish", steps, start, polish.STEPS, _is_lost)
        ceiling = outcome.objective + tolerance * max(1.0, abs(outcome.objective))
        if polished.ending != "optimal" or (audit.valid and polished.objective > ceiling):
            return outcome
        if audit.valid and polished.status != "optimal" and outcome.status == "optimal":
            return outcome
        return replace(polished, method=outcome.method)


def _is_lost(residuals: Residuals, objective: float) -> bool:
    return residuals.worst > _NEAR


def _standing(outcome: Outcome) -> tuple[int, tuple[int, float]]:
    """Conclusions first, then the lowest feasible point, then an explanation of infeasibility."""
    audit = outcome.audit
    if outcome.status in _CONCLUSIVE and outcome.status != "cancelled":
        return 0, (0, -inf if outcome.ending == "unbounded" else outcome.objective)
    if audit.valid:  # A saddle point is worth no more than any other feasible point.
        return 2, (1, outcome.objective)
    order = rank(audit.residuals, outcome.objective, audit.accuracy.tolerance)
    if outcome.ending == "evaluation_error":
        return 5, order
    return 2 if outcome.is_feasible else 3 if outcome.ending == "locally_infeasible" else 4, order

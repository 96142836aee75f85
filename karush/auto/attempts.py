"""Runs `auto`'s attempts, finishes each as far as it goes, and keeps the best outcome."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from karush.auto.patience import Patience
from karush.auto.polish import is_rough, polished
from karush.auto.restarts import down_from, past_an_inflection
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import Interrupted, checkpoint, seconds_left, watching
from karush.core.iterate import Iterate
from karush.driver.frames import Frame
from karush.driver.loop import Driver
from karush.driver.named import refuted
from karush.driver.outcome import Outcome, status_of
from karush.driver.ranking import is_better
from karush.driver.tidy import judged, with_bound_prices
from karush.settings import InteriorPoint, Sqp
from karush.settings.base import MethodSettings

_ESCAPES = 8
# A failed attempt that came this near may only need Newton's method on the right active set.
_NEAR = 1e-2
CONCLUSIVE = ("optimal", "infeasible", "unbounded")


class Attempt(NamedTuple):
    settings: MethodSettings
    start: Iterate
    frame: Frame
    # Iterations without clear progress after which it makes way for the next.
    patience: int | None
    # Its share of the remaining time.
    time_share: float
    aim: float = 1.0


class Attempts:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.outcomes: list[Outcome] = []
        self.best: Outcome
        # Points that promise something lower than an answer that is already optimal.
        self.leads: list[Iterate] = []

    @property
    def may_go_on(self) -> bool:
        """Raises `Interrupted` if time is up, or the solve was cancelled."""
        if self.outcomes:
            if self._driver.out_of_iterations or self.best.status in CONCLUSIVE:
                return False
            if self.outcomes[-1].status == "cancelled":
                raise Interrupted("cancelled")
            checkpoint()
        return True

    def run(self, attempt: Attempt) -> None:
        """From a saddle point, an inflection or a kink it steps down and goes on."""
        outcome = self._finished(attempt)
        for escape in range(_ESCAPES):
            if outcome is None or (way := outcome.audit.way_down) is None or not self.may_go_on:
                return
            # A barrier method may be drawn back to the same point; SQP only goes down.
            method = Sqp() if escape % 2 else InteriorPoint()
            frame = attempt.frame if attempt.settings.may_be_scaled else self._driver.frames.first
            beside = down_from(outcome.audit, way)
            reached = self._finished(attempt._replace(settings=method, start=beside, frame=frame))
            if reached and reached.audit.is_stationary and reached.objective < outcome.objective:
                outcome = reached
            elif escape % 2:
                return

    def _finished(self, attempt: Attempt) -> Outcome | None:
        driver, (settings, start, frame, patience, time_share, aim) = self._driver, attempt
        give_up = None if patience is None else Patience(patience)
        try:
            with watching(time.perf_counter() + time_share * seconds_left()):
                outcome = driver.attempt(settings, start, frame, give_up, aim)
        except UnsuitableMethodError:
            return None
        if not driver.out_of_iterations and outcome.status != "cancelled" and seconds_left() > 0:
            with suppress(Interrupted):
                outcome = self._polished(outcome)
        self._keep(outcome)
        if self.best is outcome and outcome.status == "optimal":
            if (lower := refuted(driver, outcome)) is not None:
                self._keep(lower)
                self.leads.append(lower.audit.iterate)
            else:
                self._look_further(outcome)
        return outcome

    def _keep(self, outcome: Outcome) -> None:
        if not self.outcomes or is_better(outcome, self.best):
            self.best = outcome
        self.outcomes.append(outcome)

    def _look_further(self, outcome: Outcome) -> None:
        """Along curved rows the certificate cannot tell an inflection from a flat minimum."""
        audit, outlook = outcome.audit, outcome.audit.outlook
        if audit.problem.m and not outlook.isolated and outlook.step is not None:
            further = outlook.step.any() and past_an_inflection(audit, outlook.step)
            self.leads += [further] if further and not audit.is_convex else []

    def _polished(self, outcome: Outcome) -> Outcome:
        start = outcome.audit
        if outcome.status == "optimal":
            if not is_rough(start):
                return outcome
        elif outcome.status in CONCLUSIVE:
            return outcome
        elif outcome.wall is not None:
            start = with_bound_prices(start.problem, outcome.wall, start.y, start.accuracy)
        elif outcome.drifts or start.fault not in _UNFINISHED:
            return outcome
        elif min(start.backward_error, start.error) > _NEAR:
            if outcome.least_residual > _NEAR:
                return outcome
            start = judged(start.problem, outcome.nearest, outcome.units, start.accuracy)
        audit = polished(self._driver, start)
        status = status_of(audit, "stalled" if audit.is_feasible else outcome.status)
        finished = replace(outcome, audit=audit, status=status)
        finished.drifts = outcome.drifts and audit.fault is not None
        return outcome if is_better(outcome, finished) else finished


_UNFINISHED = ("residuals", "backward_error", "moving")

"""Runs methods. It owns the history, the limits and the stopping test, and checks every claim."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from karush.certificate.audit import Audit
from karush.certificate.candidate import OUT_OF_RANGE, Candidate
from karush.certificate.pinned import Pins
from karush.certificate.proofs import farkas_proof, improving_ray
from karush.certificate.residuals import Residuals, residuals
from karush.certificate.runaway import falls_without_end
from karush.core.arrays import Floats, largest
from karush.core.interrupts import Interrupted, checkpoint
from karush.core.iterate import (
    Accuracy,
    Ending,
    Infeasible,
    Iterate,
    LocallyInfeasible,
    NoValue,
    Stalled,
    Unbounded,
)
from karush.core.problem import Problem
from karush.core.result import Iteration, Status
from karush.driver.endgame import Endgame, end_of_the_road, turning_point
from karush.driver.frames import Frame, Frames
from karush.driver.methods import iterates, name_of
from karush.driver.outcome import Outcome, status_of
from karush.driver.progress import Progress
from karush.driver.sightings import Sightings
from karush.driver.tidy import judged
from karush.settings import Options
from karush.settings.base import MethodSettings

UNBOUNDED_OBJECTIVE = -1e20
# Beyond this many variables and rows, a problem's numbers cost more than the calls around them.
_LARGE = 1000
# Only an iterate whose residuals are this small is worth rounding to an answer.
_NEAR = 1e-2

# Told each iterate's residuals, its objective, and how many times its unit the largest variable is
# if the frame gave it one. True ends the attempt as stalled.
GiveUp = Callable[[Residuals, float, float], bool]


class Driver:
    def __init__(
        self,
        problem: Problem,
        pins: Pins | None,
        options: Options,
        record: Callable[[Iteration], None],
        started: float,
    ) -> None:
        self.problem, self.frames = problem, Frames(problem, pins)
        self.accuracy = Accuracy(options.tolerance, options.tolerance_mode == "absolute")
        self.is_large = problem.n + problem.m > _LARGE
        self.sightings = Sightings(problem, self.accuracy)
        self._options, self._record, self._started = options, record, started
        # The number of the last history row, counted through all attempts.
        self.iteration = -1

    @property
    def out_of_iterations(self) -> bool:
        limit = self._options.max_iterations
        return limit is not None and self.iteration >= limit

    def attempt(
        self,
        settings: MethodSettings,
        start: Iterate,
        frame: Frame,
        give_up: GiveUp | None = None,
        aim: float = 1.0,
    ) -> Outcome:
        """Run one method from `start` to its end. It aims at `aim` times the tolerance."""
        way, limit = frame.way, self._options.max_iterations
        if limit is None:
            limit = self.iteration + 1 + settings.iteration_limit
        accuracy = Accuracy(aim * self.accuracy.tolerance, self.accuracy.absolute)
        first = way.forward(start)
        method = iterates(way.problem, first, settings, accuracy)
        run = _Run(self, name_of(settings), frame, Progress(first, self.accuracy), aim < 1)
        try:
            return run.follow(method, limit, give_up)
        except Interrupted as interruption:
            return run.outcome(interruption.status)
        except Ending as ending:
            return run.check(way.ending_back(ending))
        except (ArithmeticError, np.linalg.LinAlgError):
            return run.check(Stalled("the numbers overflowed or broke down"))

    def record(self, name: str, iterate: Iterate) -> Residuals:
        """Measure an iterate of the problem as submitted, and add it to the history."""
        problem, x, y, z = self.problem, iterate.x, iterate.y, iterate.z
        evaluation = iterate.evaluation = iterate.evaluation or problem.evaluate(x)
        measured = residuals(problem, x, y, z, evaluation, self.accuracy.absolute)
        self.iteration += 1
        if self._options.history != "none":
            row: Iteration = {
                "iteration": self.iteration,
                "method": name,
                "objective": problem.sense * evaluation.objective,
                "feasibility": measured.feasibility,
                "stationarity": measured.stationarity,
                "complementarity": measured.complementarity,
                "step_norm": iterate.step_norm,
                "step_length": iterate.step_length,
                "seconds": time.perf_counter() - self._started,
                "details": iterate.details,
            }
            if self._options.history == "iterates":
                row["x"], row["y"], row["z"] = x, problem.sense * y, problem.sense * z
            self._record(row)
        return measured


class _Run:
    """One attempt. Its progress is measured in the method's frame, and its end as submitted."""

    def __init__(
        self, driver: Driver, name: str, frame: Frame, progress: Progress, resumes: bool
    ) -> None:
        """One that `resumes` from a nearly exact point has each iterate audited from the start."""
        self._resumes = resumes
        self._driver, self._name, self._frame, self._progress = driver, name, frame, progress
        self._problem, self._accuracy, self._way = driver.problem, driver.accuracy, frame.way
        self._endgame = Endgame()
        self._previous: Floats | None = None
        # The method's last iterate, and the same as submitted.
        self._latest: tuple[Iterate, Iterate] | None = None

    def follow(self, method: Iterator[Iterate], limit: int, give_up: GiveUp | None) -> Outcome:
        progress, endgame, tolerance = self._progress, self._endgame, self._accuracy.tolerance
        for inner in method:
            iterate, measured, objective = self._take(inner)
            is_ripe = progress.is_done_after(inner, measured, objective)
            is_late = self._resumes or endgame.best is not None
            is_due = is_ripe or (is_late and measured.worst <= tolerance)
            if is_due and endgame.is_worth_an_audit(measured.worst):
                audit = self._judge(inner if is_late else progress.best)
                if audit.is_stationary and audit.fault != "moving":
                    return self.outcome("stalled", audit)
                if give_up and audit.is_blurred and self._driver.is_large and not self._resumes:
                    # Newton's method on the active set ends this in far fewer audits.
                    return self.outcome("stalled", audit)
                if not endgame.goes_on_after(audit):
                    raise Stalled("the residuals stopped falling")
            if objective < UNBOUNDED_OBJECTIVE and (witness := self._escapes(iterate)):
                return self.outcome("unbounded", witness)
            if (extent := largest(inner.x)) > OUT_OF_RANGE:
                raise Stalled("the variables grew without limit")
            if self._driver.iteration >= limit:
                return self.outcome("iteration_limit")
            if give_up and give_up(measured, objective, extent * self._frame.is_scaled):
                raise Stalled("the residuals stopped falling")
            self._previous = iterate.x
            checkpoint()
        raise Stalled("the method ended before the residuals were within the tolerance")

    def outcome(self, status: Status, audit: Audit | None = None) -> Outcome:
        progress, audit = self._progress, audit or self._best_audit()
        if status not in ("infeasible", "unbounded", "cancelled"):
            status = status_of(audit, status)
        nearest, units = self._back(progress.nearest), self._frame.units
        outcome = Outcome(status, self._name, audit, units, nearest, progress.least_residual)
        if audit.fault is not None:
            if audit.fault == "plateau" and audit.flaw is not None:
                outcome.wall = end_of_the_road(audit, audit.flaw.direction)
            outcome.drifts = audit.is_running_away
            if (drift := self._endgame.drift) is not None:
                wall, turn = end_of_the_road(audit, drift), turning_point(audit, drift)
                outcome.wall, outcome.drifts = wall if turn is None else turn, wall is None
        return outcome

    def check(self, ending: Ending) -> Outcome:
        problem, tolerance = self._problem, self._accuracy.tolerance
        if isinstance(ending, Infeasible) and farkas_proof(problem, ending.y, tolerance):
            return replace(self.outcome("infeasible"), farkas=ending.y)
        if isinstance(ending, Unbounded):
            ray = improving_ray(problem, ending.x, ending.ray, tolerance)
            if ray is not None and (there := self._bare(ending.x)).is_feasible:
                return replace(self.outcome("unbounded", there), ray=ray)
        outcome = replace(self.outcome("stalled"), reason=str(ending))
        if outcome.status != "stalled":
            return outcome
        if isinstance(ending, NoValue):
            return self.outcome("evaluation_error", self._bare(ending.x))
        # A feasible iterate on the way would refute the claim.
        if isinstance(ending, LocallyInfeasible) and not outcome.audit.is_feasible:
            return self.outcome("locally_infeasible", self._plain(self._progress.last))
        return outcome

    def _take(self, inner: Iterate) -> tuple[Iterate, Residuals, float]:
        """The iterate as submitted, and its residuals and objective as the method sees them."""
        problem = self._way.problem
        evaluation = inner.evaluation = inner.evaluation or problem.evaluate(inner.x)
        iterate = self._way.back(inner)
        self._latest = inner, iterate
        measured = submitted = self._driver.record(self._name, iterate)
        if problem is not self._problem:
            absolute = self._accuracy.absolute
            measured = residuals(problem, inner.x, inner.y, inner.z, evaluation, absolute)
        self._driver.sightings.add(iterate, submitted.feasibility, measured.feasibility)
        return iterate, measured, evaluation.objective

    def _escapes(self, iterate: Iterate) -> Audit | None:
        """A feasible point, if the objective falls without end."""
        there = self._bare(iterate.x)
        if self._previous is None or not falls_without_end(there, self._previous):
            return None
        if _is_strictly_feasible(there):
            return there
        # So far out, rounding would hide a contradiction: only a nearer point rules one out.
        seen = self._driver.sightings.lowest or self._driver.sightings.feasible
        if seen is not None and _is_strictly_feasible(witness := self._bare(seen.x)):
            return witness
        raise Stalled("the iterates ran away before any was feasible")

    def _best_audit(self) -> Audit:
        progress, late = self._progress, self._endgame.best
        if late is not None and progress.last is not progress.best:
            return min(late, self._judge(progress.last), key=_exactness)
        if progress.least_residual > _NEAR and not progress.is_at_rest:
            return self._plain(progress.best)
        audits = [late or self._judge(progress.best)]
        for other in {progress.nearest, progress.last} - {progress.best}:
            if audits[0].fault is not None and (audit := self._judge(other)).is_stationary:
                audits.append(audit)
        return min(audits, key=_exactness)

    def _back(self, inner: Iterate) -> Iterate:
        latest = self._latest
        return latest[1] if latest and latest[0] is inner else self._way.back(inner)

    def _judge(self, inner: Iterate) -> Audit:
        return judged(self._problem, self._back(inner), self._frame.units, self._accuracy)

    def _plain(self, inner: Iterate) -> Audit:
        point = self._back(inner)
        return Audit(self._problem, point.x, point.y, point.z, self._accuracy)

    def _bare(self, x: Floats) -> Audit:
        problem = self._problem
        return Audit(problem, x, np.zeros(problem.m), np.zeros(problem.n), self._accuracy)


def _exactness(audit: Audit) -> tuple[bool, bool, float]:
    return audit.fault is not None, not audit.valid, audit.error


def _is_strictly_feasible(point: Candidate) -> bool:
    return point.is_feasible and point.residuals.feasibility <= point.accuracy.tolerance

"""Runs methods. It owns the history, the limits and the stopping test, and checks every claim."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from karush.certificate.audit import Audit
from karush.certificate.proofs import farkas_proof, improving_ray
from karush.certificate.residuals import Residuals, residuals, runs_away
from karush.core.arrays import Floats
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
from karush.core.sparse import Matrix
from karush.driver.methods import iterates, name_of
from karush.driver.outcome import Outcome
from karush.driver.progress import Progress
from karush.settings import Options
from karush.settings.base import MethodSettings

UNBOUNDED_OBJECTIVE = -1e20
_ROUNDING = 1e-14

# Told each iterate's residuals and objective; true ends the attempt as stalled.
GiveUp = Callable[[Residuals, float], bool]


class Driver:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        record: Callable[[Iteration], None],
        started: float,
    ) -> None:
        self.problem = problem
        self.accuracy = Accuracy(options.tolerance, options.tolerance_mode == "absolute")
        self._options, self._record, self._started = options, record, started
        # The number of the last history row, counted through all attempts.
        self.iteration = -1

    @property
    def out_of_iterations(self) -> bool:
        limit = self._options.max_iterations
        return limit is not None and self.iteration >= limit

    def attempt(
        self, settings: MethodSettings, start: Iterate, give_up: GiveUp | None = None
    ) -> Outcome:
        """Run one method from `start` to its end."""
        method = iterates(self.problem, start, settings, self.accuracy)
        return self.follow(name_of(settings), method, start, settings.iteration_limit, give_up)

    def follow(
        self,
        name: str,
        method: Iterator[Iterate],
        start: Iterate,
        usual_limit: int,
        give_up: GiveUp | None = None,
    ) -> Outcome:
        last_iteration = self._options.max_iterations
        if last_iteration is None:
            last_iteration = self.iteration + 1 + usual_limit
        progress = Progress(start, self.accuracy)
        try:
            for iterate in method:
                measured, objective = self._measure(name, iterate)
                if progress.is_done_after(iterate, measured, objective):
                    break
                if objective < UNBOUNDED_OBJECTIVE and self._is_feasible(iterate.x):
                    return self._outcome("unbounded", name, progress, iterate)
                if self.iteration >= last_iteration:
                    return self._outcome("iteration_limit", name, progress)
                if give_up is not None and give_up(measured, objective):
                    raise Stalled("the residuals stopped falling")
                checkpoint()
            raise Stalled("the method ended before the residuals were within the tolerance")
        except Interrupted as interruption:
            return self._outcome(interruption.status, name, progress)
        except Ending as ending:
            return self._check(ending, name, progress)
        except (ArithmeticError, np.linalg.LinAlgError):
            return self._check(Stalled("the numbers overflowed or broke down"), name, progress)

    def _is_feasible(self, x: Floats) -> bool:
        """Far out, a row can hold only to the rounding of its own terms."""
        problem, (_, rows, _, jacobian) = self.problem, self.problem.evaluate(x)
        terms = Matrix(jacobian.pattern, np.abs(jacobian.values)).times(np.abs(x))
        values = np.concatenate([rows, x])
        nearest = np.concatenate([rows.clip(problem.row_lower, problem.row_upper), problem.clip(x)])
        allowed = self.accuracy.tolerance * np.maximum(1.0, np.abs(nearest))
        allowed[: problem.m] += _ROUNDING * terms
        return bool((np.abs(values - nearest) <= allowed).all())

    def _measure(self, name: str, iterate: Iterate) -> tuple[Residuals, float]:
        problem, x, y, z = self.problem, iterate.x, iterate.y, iterate.z
        evaluation = iterate.evaluation or problem.evaluate(x)
        measured = residuals(problem, x, y, z, evaluation, self.accuracy.absolute)
        if measured.worst <= self.accuracy.tolerance and runs_away(x, y, z, evaluation):
            iterate.unsettled = True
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
        return measured, evaluation.objective

    def _outcome(
        self, status: Status, name: str, progress: Progress, at: Iterate | None = None
    ) -> Outcome:
        """A valid certificate outranks whatever else stopped the method, bar a proof."""
        point = at or progress.best
        audit = Audit(self.problem, point.x, point.y, point.z, self.accuracy)
        conclusive = status in ("infeasible", "unbounded", "cancelled")
        if audit.valid and not conclusive and not audit.runs_away:
            status = "optimal"
        return Outcome(
            status, name, audit, progress.nearest, progress.least_residual, progress.trail
        )

    def _check(self, ending: Ending, name: str, progress: Progress) -> Outcome:
        problem, tolerance, last = self.problem, self.accuracy.tolerance, progress.last
        if isinstance(ending, Infeasible) and farkas_proof(problem, ending.y, tolerance):
            outcome = self._outcome("infeasible", name, progress)
            outcome.farkas = ending.y
            return outcome
        if isinstance(ending, Unbounded):
            ray = improving_ray(problem, ending.x, ending.ray, tolerance)
            if ray is not None:
                outcome = self._outcome("unbounded", name, progress, _bare(ending.x, last))
                outcome.ray = ray
                return outcome
        outcome = self._outcome("stalled", name, progress)
        outcome.reason = str(ending)
        if outcome.ending != "stalled":
            return outcome
        if isinstance(ending, NoValue):
            return self._outcome("evaluation_error", name, progress, _bare(ending.x, last))
        # A feasible iterate on the way would refute the claim.
        if isinstance(ending, LocallyInfeasible) and not outcome.is_feasible:
            return self._outcome("locally_infeasible", name, progress, last)
        return outcome


def _bare(x: Floats, like: Iterate) -> Iterate:
    return Iterate(x, np.zeros_like(like.y), np.zeros_like(like.z))

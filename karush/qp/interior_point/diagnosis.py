"""Turns iterates that run away into a Farkas proof or a ray."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from math import inf

from karush.certificate.proofs import farkas_proof, improving_ray, linear_rows
from karush.certificate.residuals import Residuals, residuals
from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint
from karush.core.iterate import Accuracy, Infeasible, Iterate, Stalled, Unbounded
from karush.core.problem import QuadraticProblem
from karush.qp.interior_point.measures import Measures
from karush.qp.lp.auxiliary import least_violation, steepest_recession

Solver = Callable[[QuadraticProblem, Accuracy], Iterator[Iterate]]

# Above this, `Measures.contradiction` or `recession` is a symptom. The iterates get a few more
# steps to become a proof or to recover, and then auxiliary programs settle the matter.
_SYMPTOM = 1e3
_GRACE = 5
# Beyond either, there is no time to wait: rounding would soon hide the symptom.
_RUNAWAY, _VAST = 1e7, 1e11
_AUXILIARY_ACCURACY = Accuracy(1e-11)
_AUXILIARY_ITERATIONS = 150
_NEARLY_SOLVED = 1e-5
_STATIONARY = 1e-8


class Diagnosis:
    """Raises `Infeasible` or `Unbounded`, and only with a proof that holds."""

    def __init__(self, problem: QuadraticProblem, tolerance: float, solve: Solver) -> None:
        self._problem, self._tolerance, self._solve = problem, tolerance, solve
        self._symptoms = 0
        self._is_concluded = False
        self._least_infeasibility = self._least_stationarity = inf

    def watch(self, iterate: Iterate, measures: Measures) -> None:
        self._least_infeasibility = min(self._least_infeasibility, measures.feasibility)
        self._least_stationarity = min(self._least_stationarity, measures.stationarity)
        if measures.contradiction > _SYMPTOM:
            self._try_proof(iterate.y)
        self._symptoms += max(measures.contradiction, measures.recession) > _SYMPTOM
        if self._symptoms > _GRACE or measures.recession > _RUNAWAY or measures.size > _VAST:
            self.conclude()

    def conclude(self) -> None:
        """Solve the auxiliary programs, once, unless the iterates have shown both to be futile."""
        may_be_unbounded = self._least_stationarity > _STATIONARY
        if self._is_concluded or not (
            may_be_unbounded or self._least_infeasibility > self._tolerance
        ):
            return
        self._is_concluded = True
        x = self._least_violating_point()
        if x is not None and may_be_unbounded:
            for found, measured in self._iterates(steepest_recession(self._problem)):
                if measured.worst <= _NEARLY_SOLVED:
                    ray = improving_ray(self._problem, x, found.x, self._tolerance)
                    if ray is not None:
                        raise Unbounded(x, ray)

    def _least_violating_point(self) -> Floats | None:
        problem, x, least = self._problem, None, inf
        program = least_violation(linear_rows(problem), problem.lower, problem.upper)
        for found, measured in self._iterates(program):
            if max(measured.stationarity, measured.gap) <= _NEARLY_SOLVED:
                self._try_proof(found.y)
            if measured.worst <= least:
                x, least = found.x[: problem.n], measured.worst
        return x

    def _try_proof(self, y: Floats) -> None:
        if farkas_proof(self._problem, y, self._tolerance) is not None:
            raise Infeasible(y)

    def _iterates(self, program: QuadraticProblem) -> Iterator[tuple[Iterate, Residuals]]:
        with suppress(Stalled):
            for found in islice(self._solve(program, _AUXILIARY_ACCURACY), _AUXILIARY_ITERATIONS):
                checkpoint()
                evaluation = found.evaluation or program.evaluate(found.x)
                measured = residuals(program, found.x, found.y, found.z, evaluation, False)
                yield found, measured
                if measured.worst <= _AUXILIARY_ACCURACY.target and not found.unsettled:
                    return

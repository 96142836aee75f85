"""Turns the suspicion that an LP or QP is unbounded into a feasible point and a ray."""

from collections.abc import Iterable

import numpy as np

from karush.certificate.proofs import improving_ray, linear_rows
from karush.core.arrays import Floats, largest
from karush.core.interrupts import checkpoint
from karush.core.iterate import Unbounded
from karush.core.problem import Problem, QuadraticProblem
from karush.qp.lp.auxiliary import linear_program, steepest_recession
from karush.qp.lp.simplex import TIGHTEST_TOLERANCE, LinearProgram

# Iterates this many times the size of the start are worth the two linear programs.
_SUSPICIOUS = 1e7


class RunawayWatch:
    """For methods that know nothing of rays. It does nothing unless the problem is an LP or QP."""

    def __init__(self, problem: Problem, start: Floats, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._threshold = _SUSPICIOUS * max(1.0, largest(start))
        self._feasible: Floats | None = None

    def check(self, x: Floats) -> None:
        """Raise `Unbounded` if x is far out, and a ray explains it."""
        if largest(x) <= self._threshold or (quadratic := self._problem.quadratic) is None:
            return
        if self._feasible is None:
            self._feasible = raise_if_receding(quadratic, self._tolerance)
        if self._feasible is None:
            self._threshold = np.inf
        else:  # No ray is flat, but the way to x may be one that curves down.
            _raise_if_ray(quadratic, self._feasible, x - self._feasible, self._tolerance)


def raise_if_receding(
    problem: QuadraticProblem, tolerance: float, guesses: Iterable[Floats] = ()
) -> Floats | None:
    """Raise `Unbounded` if a ray has Pd = 0 or is among the guesses. Else give a feasible point."""
    rows = linear_rows(problem)
    point = _solution(linear_program(np.zeros(problem.n), rows, problem.lower, problem.upper))
    if point is None:
        return None
    for direction in (_solution(steepest_recession(problem)), *guesses):
        if direction is not None:
            _raise_if_ray(problem, point, direction, tolerance)
    return point


def _solution(problem: QuadraticProblem) -> Floats | None:
    program = LinearProgram(problem)
    program.tighten(TIGHTEST_TOLERANCE)
    outcome = program.solve()
    checkpoint()
    found = program.solution()
    return problem.clip(found[0]) if found and outcome != "infeasible" else None


def _raise_if_ray(problem: Problem, x: Floats, direction: Floats, tolerance: float) -> None:
    if (ray := improving_ray(problem, x, direction, tolerance)) is not None:
        raise Unbounded(x, ray)

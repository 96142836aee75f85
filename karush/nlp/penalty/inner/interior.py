"""The search for a point strictly inside the inequalities, where a barrier has a value."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from karush.core.arrays import Floats
from karush.core.iterate import Accuracy, Iterate, LocallyInfeasible, Stalled
from karush.core.problem import Problem
from karush.nlp.penalty.inner.minimizer import least_violation
from karush.nlp.penalty.inner.rounds import first_point, inside
from karush.nlp.penalty.inner.terms import Inequalities

_MARGINS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)


def find_interior(
    problem: Problem, start: Iterate, inner: str, accuracy: Accuracy
) -> Generator[Iterate, None, Iterate]:
    """Return a start strictly inside the inequalities, and yield the points tried before it.

    It minimises the violation of sides that are drawn in by a margin, and shrinks that margin
    until there is room for it.
    """
    sides, m = Inequalities(problem), problem.m
    point = first_point(problem, start.x)
    if not (start.warm and (sides.distances(point.v) > 0).all()):
        point = first_point(problem, inside(start.x, problem.lower, problem.upper))
    details: dict[str, Any] = {"phase": "feasibility"}
    for margin in (*_MARGINS, None):
        if (sides.distances(point.v) > 0).all():
            return replace(start, x=point.x)
        yield Iterate(point.x, np.zeros(m), np.zeros(problem.n), details=details, unsettled=True)
        if margin is None:
            break
        narrow = _narrowed(problem, margin)
        minimum = least_violation(narrow, narrow.clip(point.x), inner)
        point = minimum.point
        details = {"phase": "feasibility", "margin": margin, "inner_iterations": minimum.iterations}
    if -sides.distances(point.v).min() > accuracy.tolerance and minimum.outcome == "solved":
        raise LocallyInfeasible("the violation of the inequalities is at a local minimum")
    raise Stalled("no point lies strictly inside the inequalities, as a barrier needs")


def _narrowed(problem: Problem, margin: float) -> Problem:
    """With the sides drawn in, and without the equalities."""
    equal = problem.row_lower == problem.row_upper
    lower, upper = drawn_in(problem.lower, problem.upper, margin)
    floor, ceiling = drawn_in(problem.row_lower, problem.row_upper, margin)
    floor[equal], ceiling[equal] = -np.inf, np.inf
    return replace(problem, lower=lower, upper=upper, row_lower=floor, row_upper=ceiling)


def drawn_in(lower: Floats, upper: Floats, margin: float) -> tuple[Floats, Floats]:
    return inside(lower, lower, upper, margin), inside(upper, lower, upper, margin)

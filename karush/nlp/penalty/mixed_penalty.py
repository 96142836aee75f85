"""A quadratic penalty on equalities and a barrier on inequalities, under one weight."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.nlp.penalty.inner.interior import find_interior
from karush.nlp.penalty.inner.rounds import SMALLEST_WEIGHT, Rounds, first_point, geometric
from karush.reformulations.slacks import Slacks
from karush.settings import MixedPenalty


def mixed_penalty(
    problem: Problem, start: Iterate, settings: MixedPenalty, accuracy: Accuracy
) -> Iterator[Iterate]:
    """The slack form is the direct form on a problem whose only inequalities are bounds."""
    path = partial(_follow_path, settings=settings, accuracy=accuracy)
    if settings.form == "direct":
        yield from path(problem, start)
    else:
        yield from Slacks(problem).run(path, replace(start, x=first_point(problem, start.x).x))


def _follow_path(
    problem: Problem, start: Iterate, settings: MixedPenalty, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Minimise f + Σc²/(2τ) + τB for a shrinking τ, or in the direct form f + Σc²/τ + τB."""
    start = yield from find_interior(problem, start, settings.inner, accuracy)
    rounds = Rounds(problem, start, settings, accuracy)
    yield rounds.start()
    equal, factor = problem.row_lower == problem.row_upper, 2 if settings.form == "direct" else 1
    for weight in geometric(settings.initial_weight, settings.shrink, SMALLEST_WEIGHT):
        penalty = rounds.penalty(factor / weight).only(equal)
        iterate = rounds.minimize_barrier(penalty, weight, settings.function)
        iterate.details["penalty_term"] = penalty.value(rounds.rows)
        yield iterate
    raise rounds.ending("the barrier weight reached its limit")

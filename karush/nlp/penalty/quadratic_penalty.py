"""The exterior penalty method (Nocedal and Wright, Framework 17.1)."""

from collections.abc import Iterator

from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.nlp.penalty.inner.rounds import LARGEST_PENALTY, Rounds, geometric
from karush.settings import QuadraticPenalty


def quadratic_penalty(
    problem: Problem, start: Iterate, settings: QuadraticPenalty, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Minimise f + σP for a growing σ. The multipliers are σ times the violations."""
    rounds = Rounds(problem, start, settings, accuracy)
    yield rounds.start()
    for weight in geometric(settings.initial_penalty, settings.growth, LARGEST_PENALTY):
        penalty = rounds.penalty(weight)
        iterate = rounds.minimize(penalty)
        iterate.details |= {"penalty": weight, "stopping_measure": penalty.value(rounds.rows)}
        yield iterate
    raise rounds.ending("the penalty reached its limit")

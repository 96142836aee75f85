"""The classical barrier method of Fiacco and McCormick (Nocedal and Wright, section 19.6)."""

from collections.abc import Iterator

from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.nlp.penalty.inner.interior import find_interior
from karush.nlp.penalty.inner.rounds import SMALLEST_WEIGHT, Rounds, geometric
from karush.settings import Barrier


def barrier(
    problem: Problem, start: Iterate, settings: Barrier, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Minimise f + τB for a shrinking τ. Every iterate from then on is strictly feasible."""
    if (equal := problem.row_lower == problem.row_upper).any():
        name = problem.constraint_names.label(int(equal.argmax()))
        raise UnsuitableMethodError(
            f"barrier takes inequalities only, and {name} is an equality, which has no inside; "
            "use mixed_penalty or interior_point"
        )
    start = yield from find_interior(problem, start, settings.inner, accuracy)
    rounds = Rounds(problem, start, settings.model_copy(update={"scaling": False}), accuracy)
    yield rounds.start()
    penalty = rounds.penalty(1.0).only(equal)
    for weight in geometric(settings.initial_weight, settings.shrink, SMALLEST_WEIGHT):
        yield rounds.minimize_barrier(penalty, weight, settings.function)
    raise rounds.ending("the barrier weight reached its limit")

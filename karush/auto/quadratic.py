"""Which methods `auto` tries on a convex QP or an LP, and in what order."""

from collections.abc import Iterator

from karush.iterate import Accuracy
from karush.problem import QuadraticProblem
from karush.settings.base import MethodSettings
from karush.settings.convex import Highs, QpInteriorPoint


def quadratic_attempts(problem: QuadraticProblem, accuracy: Accuracy) -> Iterator[MethodSettings]:
    """Each is tried only if the certificate of the one before is not valid."""
    yield QpInteriorPoint()
    if problem.is_linear:
        yield Highs()

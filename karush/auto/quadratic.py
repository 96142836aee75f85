"""Which methods `auto` tries on a convex QP or an LP, and in what order."""

from collections.abc import Iterator

from karush.core.iterate import Accuracy
from karush.core.problem import QuadraticProblem
from karush.settings import ActiveSet, Highs, QpInteriorPoint
from karush.settings.base import MethodSettings

# Up to this many entries the simplex method is quick, and callers like its vertices.
_SIMPLEX_ENTRIES = 3000
# The active-set method's factors are dense.
_ACTIVE_SET_VARIABLES = 1000


def quadratic_attempts(problem: QuadraticProblem, accuracy: Accuracy) -> Iterator[MethodSettings]:
    """Each is tried only if the certificate of the one before is not valid.

    Where there are only equalities, the interior-point method is one sparse factorisation.
    """
    prefers_simplex = problem.is_linear and len(problem.functions.A.values) <= _SIMPLEX_ENTRIES
    if prefers_simplex:
        yield Highs()
    yield QpInteriorPoint()
    if problem.is_linear and not prefers_simplex:
        yield Highs()
    yield QpInteriorPoint(scaling="geometric", step_lengths="common", regularization=1e-11)
    if problem.is_linear:
        yield Highs(algorithm="interior_point", presolve=False)
    elif problem.n <= _ACTIVE_SET_VARIABLES:
        yield ActiveSet()

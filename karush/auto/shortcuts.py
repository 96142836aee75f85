"""The quickest terms in which to try an LP or a convex QP. The usual ones follow on a failure."""

import numpy as np

from karush.core.arrays import largest
from karush.core.problem import Problem, QuadraticProblem
from karush.driver.frames import Frame, Frames
from karush.linalg.equilibration import kkt_triangle, ruiz
from karush.reformulations.base import Chain
from karush.reformulations.presolve import presolve

# Up to this many entries the simplex method is quick, and callers like its vertices.
_SIMPLEX_ENTRIES = 5000
# It is quick too up to this many rows, if the columns have this many entries on average.
_SIMPLEX_ROWS, _SIMPLEX_COLUMN = 2000, 6
# Presolve repays the way back from each point of the central path if it removes this share of
# the rows and variables.
_PRESOLVED_SHARE = 0.2
# With this many entries for each row and variable, presolve costs more than it finds.
_DENSE = 15
# The methods' own scaling copes with these largest entries: of each row and column of the KKT
# matrix, and of the costs and the sides.
_USUAL_ENTRIES, _USUAL_VECTORS = (1e-5, 1e6), (1e-4, 1e9)


class Shortcuts:
    """`for_simplex` and `for_central_path` are None where that method has no shortcut."""

    def __init__(self, problem: Problem, frames: Frames, is_lp: bool, is_worthwhile: bool) -> None:
        usual = plain = frames.first
        is_rescaled = not frames.is_well_scaled and problem.hints.sizes is None
        if is_worthwhile and is_rescaled and _has_usual_numbers(problem.quadratic):
            plain = frames.typed
        least_share = 0.0 if is_lp else _PRESOLVED_SHARE
        is_dense = len(problem.functions.jacobian_pattern.indices) > _DENSE * (
            problem.n + problem.m
        )
        smaller = None
        if is_worthwhile and not is_dense:
            # Split variables trouble only the central path.
            join = not (is_lp and _suits_simplex(problem))
            smaller = presolve(plain.way.problem, least_share, join=join)
        smallest = Frame(Chain(problem, [plain.way, smaller]), plain.units) if smaller else plain
        self.for_simplex = smallest if is_lp and _suits_simplex(smallest.way.problem) else None
        self.for_central_path = None if plain is usual else plain
        if smaller and (smaller.share > _PRESOLVED_SHARE or smaller.splits):
            self.for_central_path = smallest


def _suits_simplex(lp: Problem) -> bool:
    entries = len(lp.functions.jacobian_pattern.indices)
    is_sparse = lp.m <= _SIMPLEX_ROWS and entries <= _SIMPLEX_COLUMN * lp.n
    return lp.n > 0 and (entries <= _SIMPLEX_ENTRIES or is_sparse)


def _has_usual_numbers(qp: QuadraticProblem | None) -> bool:
    """A few tiny entries can make the natural sizes absurd, although the author's units suit."""
    if qp is None:
        return False
    P, sides = qp.functions.P, np.concatenate(qp.sides)
    costs = max(largest(qp.functions.q), largest(P.values))
    for size in (costs, largest(sides[np.isfinite(sides)])):
        if size and not _USUAL_VECTORS[0] <= size <= _USUAL_VECTORS[1]:
            return False
    (indptr, indices, count), values = kkt_triangle(P, qp.functions.A)
    factors = np.ones(count)
    ruiz(indptr, indices, values, factors, 1)
    return bool(
        _USUAL_ENTRIES[0] <= factors.max() ** -2 <= factors.min() ** -2 <= _USUAL_ENTRIES[1]
    )

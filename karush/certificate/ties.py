"""Examines the other branches of each abs, min, max or condition that is tied at a point.

The derivatives at a tie are those of one branch, so the residuals say nothing of the others.
"""

from collections.abc import Iterator

import numpy as np

from karush.certificate.candidate import Candidate
from karush.certificate.face import Face
from karush.certificate.flatness import Flaw
from karush.core.arrays import Floats
from karush.core.sparse import Matrix, indices_of
from karush.expression import TapeFunctions
from karush.expression.editing import switches

# Beyond this many ties, the rest are crossed together, in seeded random combinations.
_ONE_BY_ONE, _COMBINATIONS = 40, 8
# Far enough to show a branch that only curves down.
_FURTHER = 1e-3


def tie_normals(here: Candidate, nearness: float) -> Matrix | None:
    """A row for each tie: the gradient of the difference between its branches."""
    functions = here.problem.functions
    if not (isinstance(functions, TapeFunctions) and functions.has_kinks):
        return None
    differences = switches(functions, here.x)
    gaps = np.abs(differences.values(here.x)[1])
    normals = Matrix(differences.jacobian_pattern, differences.derivatives(here.x)[1])
    widths = normals.magnitudes().times(here.around.lengths)
    tied = indices_of((gaps <= nearness * widths) & (widths < np.inf))
    return normals.select(tied, np.arange(len(here.x), dtype=np.int32))[0] if len(tied) else None


def descent_across(here: Candidate, normals: Matrix) -> Flaw | None:
    """A direction that crosses a tie, keeps to the constraints, and leads down."""
    around, tolerance = here.around, here.accuracy.tolerance
    flat = Matrix(around.hessian.pattern, np.zeros(len(around.hessian.values)))
    face = Face(around._replace(hessian=flat), here.activity.binding)
    if face.columns == 0:
        return None
    face.factor(-1.0)
    for crossing in _crossings(normals, around.scale):
        tangent = face.step(crossing, np.zeros(here.problem.m), 1e-10).x
        # What the binding rows leave of a blocked direction is their own slack.
        if not (size := around.size_of(tangent)) > 1e-6 * around.size_of(
            crossing * around.scale**2
        ):
            continue
        for d in (tangent / size, -tangent / size):
            for reach in (4 * tolerance, max(_FURTHER, 8 * tolerance)):
                if _leads_down(here, here.problem.clip(here.x + reach * d) - here.x):
                    return Flaw("kink", d)
    return None


def _crossings(normals: Matrix, scale: Floats) -> Iterator[Floats]:
    count, random = normals.pattern.rows, np.random.default_rng(0)
    for tie in random.permutation(count)[:_ONE_BY_ONE]:
        yield normals.transposed_times(1.0 * (np.arange(count) == tie))
    evenly = 1 / np.maximum(normals.magnitudes().times(scale), 1e-300)
    yield normals.transposed_times(evenly)
    for _ in range(_COMBINATIONS):
        yield normals.transposed_times(evenly * random.normal(size=count))
        # A tie such as that of max(0, x·y) at the origin has no normal.
        yield random.normal(size=len(scale)) / scale


def _leads_down(here: Candidate, move: Floats) -> bool:
    """Whether the Lagrangian is lower after the move, by more than the tolerance explains."""
    x, tolerance = here.x + move, here.accuracy.tolerance
    fall = -here.rise_at(x)
    allowed = 10 * tolerance * (here.around.forces @ np.abs(move)) + here.noise
    if not (fall > allowed and here.stays_feasible(x, here.activity.binding)):
        return False
    # A move that a bound cut short is no tangent, so the binding rows must be seen to hold.
    drift = np.abs(here.evaluation.jacobian.times(move))
    room = 1e-6 * here.around.size_of(move) * here.around.widths
    return bool((drift <= room)[here.activity.binding[: here.problem.m]].all())

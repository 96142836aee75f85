"""Decides whether iterates that have run far down show a nonlinear problem to be unbounded."""

import numpy as np

from karush.certificate.candidate import Candidate
from karush.core.arrays import Floats, Mask, largest
from karush.core.problem import Evaluation, Problem
from karush.core.tolerances import SUM_ROUNDING

# A quadratic must be this many times its own rounding, or it may be cancellation alone.
_CLEAR = 1e6
# A variable that moves less than this share of the fastest one is settling, not escaping.
_SETTLING = 1e-6
_LEAPS = 10.0 ** np.arange(0, 40, 3)
# Along a curved row no straight line can be followed, so the iterates must have gone this far.
_FAR = 1e8
_AT_A_POLE = 1e-12


def falls_without_end(here: Candidate, before: Floats) -> bool:
    """Whether the way from `before` through this point leads on down, inside the constraints."""
    problem, x, natural = here.problem, here.x, here.units.variables
    if problem.functions.is_quadratic and not here.objective < -_CLEAR * here.noise:
        return False
    is_inside = largest((x - problem.clip(x)) / natural) <= here.accuracy.tolerance
    if not (is_inside and _holds(problem, x, here.evaluation, np.ones(problem.m, np.bool_))):
        return False
    step = x - before
    wall = np.where(step > 0, problem.upper, problem.lower)
    pace = np.abs(step) / natural
    escape = np.where(np.isinf(wall) & (pace > _SETTLING * largest(pace)), step, 0.0)
    if not escape.any():
        pole = np.where(np.abs(wall - x) <= _AT_A_POLE * natural, wall, x)
        return bool(problem.functions.values(pole)[0] == -np.inf)

    rows, sides = here.evaluation.rows, (problem.row_lower, problem.row_upper)
    is_near = np.minimum(*(np.abs(rows - side) for side in sides)) <= 1e-3 * here.around.widths
    followed = problem.functions.linear_rows | ~is_near | (here.extent < _FAR)
    objective = here.objective
    for leap in _LEAPS if followed.all() else _LEAPS[:1]:
        further = x + leap * escape
        there = problem.evaluate(further)
        if not _holds(problem, further, there, followed, room=_SETTLING * 1e-3):
            return False
        if there.objective == -np.inf or not followed.all():
            return True
        if not there.objective < objective:
            return False
        objective = there.objective
    return True


def _holds(
    problem: Problem, x: Floats, there: Evaluation, rows: Mask, room: float = SUM_ROUNDING
) -> bool:
    """Far out, a row can hold only to the rounding of its own terms."""
    nearest = there.rows.clip(problem.row_lower, problem.row_upper)
    allowed = room * there.jacobian.magnitudes().times(np.abs(x)) + 1e-6 * np.abs(nearest)
    return bool(((there.rows == nearest) | (np.abs(there.rows - nearest) <= allowed))[rows].all())

"""The forward error: how far Newton's method on the active set would still move the point."""

from typing import NamedTuple

import numpy as np

from karush.certificate.backward import FLOOR
from karush.certificate.candidate import Candidate
from karush.certificate.curvature import CLEARLY_POSITIVE, Curvature
from karush.certificate.face import Face
from karush.certificate.fit import fit_step, least_seen
from karush.core.arrays import Floats, largest_share
from karush.core.sparse import Matrix
from karush.core.tolerances import SOLVE_ROUNDING, SUM_ROUNDING
from karush.expression.squares import Squares, squares_and_slopes

# A point is on its way while Newton's step changes a variable by more than this share. The steps
# on exp(−x) are longer until it underflows.
_STILL_MOVING = 1e-3
# Stands in for the curvature of directions that have none.
FLAT_SHIFT = 1e-11
# Curvature that changes by more than this share along the step may vanish at the solution.
_STEADY = 0.1
# In natural units no third derivative is expected to be larger.
_THIRD_DERIVATIVE = 1e5


class Outlook(NamedTuple):
    step: Floats | None = None
    # Whether the solution is a single point, around which the curvature is clearly positive.
    isolated: bool = False
    moving: bool = False
    forward_error: float | None = None
    # If it is not isolated: the face on which the step was taken, factored.
    face: Face | None = None


def look_ahead(here: Candidate, curvature: Curvature, convex: bool) -> Outlook:
    problem, balance, m = here.problem, here.balance, here.problem.m
    misses, face, remainder = here.activity.misses, None, balance.remainder + here.activity.stray
    if (curved := curvature.face) is not None:
        step, isolated, matters = curved.step(remainder, misses).x, True, True
        step -= here.supported[m:] * misses[m:]
    elif (squares := _residuals_of(here)) and (
        fit := fit_step(
            squares, (here.x, here.y), here.around, here.supported, misses, least_seen(squares)
        )
    ):
        step, matters = fit.step.x, fit.matters
        isolated = fit.isolated and bool((here.supported == here.activity.binding).all())
    elif problem.functions.is_quadratic and (
        balance.dual <= SOLVE_ROUNDING or not here.hessian.values.any()
    ):
        return Outlook()
    else:
        face, isolated = curvature.flat_face, False
        if face is None or np.count_nonzero(face.held != here.supported):
            face = Face(here.around, here.supported, convex)
        if not face.largest_curvature < np.inf or face.columns == 0:
            return Outlook()
        face.factor(-FLAT_SHIFT)
        step = face.step(remainder, np.zeros(m)).x
        # Where nothing curves, the step is long however little the slope: rounding must not count.
        matters = bool(-remainder @ step > SUM_ROUNDING * (balance.sizes @ np.abs(step)))
    if not (size := here.around.size_of(step)) < np.inf:
        return Outlook()
    moving = matters and size > _STILL_MOVING
    if not (isolated and _is_steady(here, step, size)):
        return Outlook(step, False, moving, None, face)
    return Outlook(step, True, moving, forward_error(here, step))


def forward_error(here: Candidate, step: Floats) -> float:
    return largest_share(step, abs(here.x) + FLOOR * here.units.variables)


def _residuals_of(here: Candidate) -> Squares | None:
    """Beside linear terms, too few residuals to determine the variables are no fit."""
    squares, free = squares_and_slopes(here.problem.functions), ~here.supported[here.problem.m :]
    return squares if squares and (squares.is_pure or squares.count > free.sum()) else None


def _is_steady(here: Candidate, step: Floats, size: float) -> bool:
    """Near the minimum of x⁴, or the inflection of x³, each step halves the curvature or so."""
    problem = here.problem
    if problem.functions.is_quadratic or size <= SOLVE_ROUNDING:
        return True
    curvature = abs(step.dot(here.hessian.symmetric_times(step)))
    if curvature > _THIRD_DERIVATIVE * here.units.objective * size**3:
        return True
    there = problem.lagrangian_hessian(problem.clip(here.x + step), here.y).values
    change = step @ Matrix(here.hessian.pattern, there - here.hessian.values).symmetric_times(step)
    least = CLEARLY_POSITIVE * float(np.sum((step / here.around.scale) ** 2))
    return bool(abs(change) <= _STEADY * curvature + least)

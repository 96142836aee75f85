"""The forward error: how far Newton's method on the active set would still move the point."""

from typing import NamedTuple

import numpy as np

from karush.certificate.backward import FLOOR
from karush.certificate.candidate import Candidate
from karush.certificate.face import Face
from karush.certificate.fit import fit_step
from karush.core.arrays import Floats
from karush.core.sparse import Matrix
from karush.core.tolerances import SOLVE_ROUNDING, SUM_ROUNDING
from karush.expression.squares import sum_of_squares

# A point is on its way while Newton's step changes a variable by more than this share. The steps
# on exp(−x) are longer until it underflows.
_STILL_MOVING = 1e-3
# Stands in for the curvature of directions that have none.
FLAT_SHIFT = 1e-11
# Curvature that changes by more than this share along the step may vanish at the solution.
_STEADY = 0.1


class Outlook(NamedTuple):
    step: Floats | None = None
    # Whether the solution is a single point, around which the curvature is clearly positive.
    isolated: bool = False
    moving: bool = False
    forward_error: float | None = None
    # If it is not isolated: the face on which the step was taken, factored.
    face: Face | None = None


def look_ahead(here: Candidate, curved: Face | None, convex: bool) -> Outlook:
    """`curved` is the face of the binding sides, if the Hessian is positive definite on it."""
    problem, balance, m = here.problem, here.balance, here.problem.m
    misses, face, remainder = here.activity.misses, None, _unbalanced(here)
    if curved is not None:
        step, isolated, matters = curved.step(remainder, misses).x, True, True
        step -= np.where(here.supported[m:], misses[m:], 0.0)
    elif (squares := sum_of_squares(problem.functions)) and (
        fit := fit_step(squares, here.x, here.y, here.around, here.supported, misses)
    ):
        step, matters = fit.step.x, fit.matters
        isolated = fit.isolated and bool((here.supported == here.activity.binding).all())
    elif problem.functions.is_quadratic and (
        balance.dual <= SOLVE_ROUNDING or not here.hessian.values.any()
    ):
        return Outlook()
    else:
        face, isolated = Face(here.around, here.supported, convex), False
        if not face.largest_curvature < np.inf or face.columns == 0:
            return Outlook()
        face.factor(-FLAT_SHIFT)
        step = face.step(remainder, np.zeros(m)).x
        # Where nothing curves, the step is long however little the slope: rounding must not count.
        matters = bool(-remainder @ step > SUM_ROUNDING * (balance.sizes @ np.abs(step)))
    if not np.isfinite(step).all():
        return Outlook()
    moving = matters and here.around.size_of(step) > _STILL_MOVING
    if not (isolated and _is_steady(here, step)):
        return Outlook(step, False, moving, None, face)
    sizes = np.abs(here.x) + FLOOR * here.units.variables
    return Outlook(step, True, moving, float(np.max(np.abs(step) / sizes)))


def _unbalanced(here: Candidate) -> Floats:
    """∇f − Jᵀy − z, without what a barrier leaves on the sides that are not active."""
    m, idle = here.problem.m, ~here.supported
    y, z = here.y * idle[:m], here.z * idle[m:]
    remainder = here.balance.remainder + z
    return remainder + here.evaluation.jacobian.transposed_times(y) if y.any() else remainder


def _is_steady(here: Candidate, step: Floats) -> bool:
    """Near the minimum of x⁴, or the inflection of x³, each step halves the curvature or so."""
    problem = here.problem
    if problem.functions.is_quadratic or here.around.size_of(step) <= SOLVE_ROUNDING:
        return True
    there = problem.lagrangian_hessian(problem.clip(here.x + step), here.y).values
    change = step @ Matrix(here.hessian.pattern, there - here.hessian.values).symmetric_times(step)
    least = 1e-9 * float(np.sum((step / here.around.scale) ** 2))
    curvature = abs(step @ here.hessian.symmetric_times(step))
    return bool(abs(change) <= _STEADY * curvature + least)

"""The second-order conditions and LICQ at a KKT point (Nocedal and Wright, section 12.5)."""

from math import inf
from typing import NamedTuple

import numpy as np

from karush.certificate.activity import INACTIVE, LOWER, UPPER
from karush.certificate.candidate import Candidate
from karush.certificate.face import Face
from karush.core.arrays import Floats, largest
from karush.core.result import SecondOrder

# Relative curvature above this is positive beyond rounding.
CLEARLY_POSITIVE = 1e-9
# The point and its multipliers are not exact, so curvature is uncertain by this many times their
# error.
_SLACK = 10
_CONE_ROUNDS = 10
_NUDGE = 1e-8


class Curvature(NamedTuple):
    second_order: SecondOrder = "unchecked"
    licq: bool | None = None
    # With "violated": a direction in the critical cone along which the Lagrangian curves down.
    direction: Floats | None = None
    # With "sufficient": the face of the sides that bind.
    face: Face | None = None
    # In a convex problem, that face even so, since its ordering may serve again.
    flat_face: Face | None = None


def examine_curvature(here: Candidate, convex: bool) -> Curvature:
    problem, activity, around = here.problem, here.activity, here.around
    y = here.y
    # What a barrier leaves on an inactive row would pass for curvature where there is none.
    if activity.has_stray_rows and not problem.functions.is_quadratic:
        y = y * activity.supported[: problem.m]
        around = here.around_with(problem.lagrangian_hessian(here.x, y))
    face = Face(around, activity.binding, convex)
    active = face if activity.strictly_complementary else Face(around, activity.sides != INACTIVE)
    licq = active.independent
    harmless: SecondOrder = "necessary"
    # The Hessian of a QP is exact, wherever the point is.
    noise = 0.0 if problem.functions.is_quadratic else _SLACK * min(here.backward_error, here.error)
    if not face.largest_curvature < inf:
        # At a cusp there is no Hessian, but a look from just beside it can still reveal a peak.
        inward = np.where(activity.sides[problem.m :] == UPPER, -around.lengths, around.lengths)
        inward *= np.random.default_rng(0).uniform(0.5, 1, problem.n)
        inward *= ~activity.binding[problem.m :]
        beside = problem.clip(here.x + _NUDGE * inward)
        if _is_downhill(here, beside):
            return Curvature("violated", licq, inward)
        around = here.around_with(problem.lagrangian_hessian(beside, y))
        face, harmless = Face(around, activity.binding), "unchecked"
        if not face.largest_curvature < inf:
            return Curvature("unchecked", licq)
    elif face.curves_above(max(CLEARLY_POSITIVE, noise)):
        return Curvature("sufficient", licq, face=face)
    if convex:
        return Curvature("necessary", licq, flat_face=face if around is here.around else None)

    # Weakly active sides may be left but not crossed: hold those that a direction would cross.
    level, held = -_SLACK * here.accuracy.tolerance, activity.binding
    for _ in range(_CONE_ROUNDS):
        if face.curves_above(level):
            return Curvature(harmless, licq)
        if (direction := face.direction_below(level)) is None:
            return Curvature("unchecked", licq)
        outward = np.where(held, 0.0, _outward_rates(here, direction))
        if outward.sum() > 0:
            direction, outward = -direction, -outward
        if not (crossed := outward > 1e-8).any():
            return Curvature("violated", licq, direction)
        held = held | crossed
        face = Face(around, held)
    return Curvature("unchecked", licq)


def _is_downhill(here: Candidate, beside: Floats) -> bool:
    """Whether the objective clearly falls on a short move that takes no active row outward."""
    objective, rows = here.problem.functions.values(beside)
    sides, change = here.activity.sides[: here.problem.m], rows - here.evaluation.rows
    outward = (sides & LOWER > 0) & ~(change >= 0) | (sides & UPPER > 0) & ~(change <= 0)
    usual = largest(here.evaluation.gradient * here.around.lengths) + here.units.objective
    fall = _SLACK * here.accuracy.tolerance * _NUDGE * usual * here.problem.n + here.noise
    return objective < here.objective - fall and not outward.any()


def _outward_rates(here: Candidate, direction: Floats) -> Floats:
    sides, around = here.activity.sides, here.around
    rows = here.evaluation.jacobian.times(direction) / np.maximum(around.widths, 1e-300)
    signs = 1.0 * (sides == UPPER) - (sides == LOWER)
    rates: Floats = signs * np.concatenate([rows, direction / around.lengths])
    return rates

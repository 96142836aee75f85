"""The second-order conditions and LICQ at a KKT point (Nocedal and Wright, section 12.5)."""

from math import inf
from typing import NamedTuple

import numpy as np

from karush.certificate.activity import INACTIVE, LOWER, UPPER, Activity
from karush.certificate.convexity import is_convex
from karush.certificate.face import Face
from karush.core.arrays import Floats, largest
from karush.core.problem import Evaluation, Problem
from karush.core.result import SecondOrder
from karush.core.sparse import Matrix

# Relative curvature above this is positive beyond rounding.
_CLEARLY_POSITIVE = 1e-9
# The point is only as exact as the tolerance, so curvature may fall this many times it below zero.
_SLACK = 10
_CONE_ROUNDS = 10
_NUDGE = 1e-8


class Curvature(NamedTuple):
    second_order: SecondOrder = "unchecked"
    licq: bool | None = None
    # With "violated": a direction in the critical cone along which the Lagrangian curves down.
    direction: Floats | None = None


def examine_curvature(
    problem: Problem,
    x: Floats,
    y: Floats,
    evaluation: Evaluation,
    activity: Activity,
    tolerance: float,
) -> Curvature:
    active = activity.sides != INACTIVE
    # What a barrier leaves on an inactive row would pass for curvature where there is none.
    y = y * (active | activity.binding)[: problem.m]
    hessian, jacobian = problem.lagrangian_hessian(x, y), evaluation.jacobian
    convex = problem.quadratic is not None and is_convex(problem.quadratic)
    face = Face(hessian, jacobian, active, convex)
    licq = face.independent
    if (active != activity.binding).any():
        face = Face(hessian, jacobian, activity.binding, convex)
    harmless: SecondOrder = "necessary"
    if face.largest_curvature == inf:
        # At a cusp there is no Hessian, but a look from just beside it can still reveal a peak.
        inward = np.where(activity.sides[problem.m :] == UPPER, -1.0, 1.0)
        inward *= (
            np.random.default_rng(0).uniform(0.5, 1, problem.n) * ~activity.binding[problem.m :]
        )
        beside = problem.clip(x + _NUDGE * inward * (1 + np.abs(x)))
        if _is_downhill(problem, evaluation, activity, beside, largest(beside - x), tolerance):
            return Curvature("violated", licq, inward / largest(inward))
        hessian = problem.lagrangian_hessian(beside, y)
        face, harmless = Face(hessian, jacobian, activity.binding), "unchecked"
        if face.largest_curvature == inf:
            return Curvature("unchecked", licq)
    elif face.curves_above(_CLEARLY_POSITIVE):
        return Curvature("sufficient", licq)
    if convex:
        return Curvature("necessary", licq)

    # Weakly active sides may be left but not crossed: hold those that a direction would cross.
    level, held = -_SLACK * tolerance, activity.binding
    for _ in range(_CONE_ROUNDS):
        if face.curves_above(level, floor=1.0):
            return Curvature(harmless, licq)
        if (direction := face.direction_below(level, floor=1.0)) is None:
            return Curvature("unchecked", licq)
        outward = np.where(held, 0.0, _outward_rates(jacobian, activity, direction))
        if outward.sum() > 0:
            direction, outward = -direction, -outward
        if not (crossed := outward > 1e-8).any():
            return Curvature("violated", licq, direction)
        held = held | crossed
        face = Face(hessian, jacobian, held)
    return Curvature("unchecked", licq)


def _is_downhill(
    problem: Problem,
    here: Evaluation,
    activity: Activity,
    beside: Floats,
    distance: float,
    tolerance: float,
) -> bool:
    """Whether the objective clearly falls on a short move that takes no active row outward."""
    objective, rows = problem.functions.values(beside)
    sides, change = activity.sides[: problem.m], rows - here.rows
    outward = (sides & LOWER > 0) & ~(change >= 0) | (sides & UPPER > 0) & ~(change <= 0)
    noise = 1e-14 * abs(here.objective)
    fall = _SLACK * tolerance * max(1.0, largest(here.gradient)) * distance * problem.n + noise
    return objective < here.objective - fall and not outward.any()


def _outward_rates(jacobian: Matrix, activity: Activity, direction: Floats) -> Floats:
    rows = jacobian.times(direction) / (largest(jacobian.values) or 1.0)
    signs = 1.0 * (activity.sides == UPPER) - (activity.sides == LOWER)
    rates: Floats = signs * np.concatenate([rows, direction])
    return rates

"""Finds the first interior point (section 3.6)."""

from math import inf, isfinite

import numpy as np

from karush.core.arrays import largest, total_size
from karush.core.iterate import Iterate, NoValue
from karush.core.problem import Problem
from karush.nlp.interior_point.barrier_problem import BarrierPoint, BarrierProblem
from karush.nlp.interior_point.barrier_weight import BarrierWeight
from karush.nlp.interior_point.iteration import BarrierIteration
from karush.nlp.interior_point.newton import NewtonSolver
from karush.settings import InteriorPoint

_COLD_PUSH, _WARM_PUSH = 1e-2, 1e-5
_LARGEST_FIRST_MULTIPLIER = 1e3
_OBJECTIVE_PER_BOUND, _LIGHTEST = 2.5, 1e-5


def first_iteration(
    problem: Problem, start: Iterate, settings: InteriorPoint, gap: float
) -> BarrierIteration:
    """The barrier weight may fall until it leaves less than `gap` in the objective."""
    form = BarrierProblem(problem)
    push = _WARM_PUSH if start.warm else min(_COLD_PUSH, 10 * settings.initial_weight)
    x = form.inside(start.x, start.y, push)[: form.n]
    primal = form.at(form.inside(x, problem.functions.values(x)[1], push))
    if not isfinite(primal.objective + primal.violation):
        raise NoValue(x)
    z = np.isfinite(form.bounds) * min(1.0, 100 * settings.initial_weight)
    point = form.linearize(primal, np.zeros(form.m), z)
    if not isfinite(point.errors.dual):
        raise NoValue(x)

    newton, weight = NewtonSolver(form), settings.initial_weight
    if not start.warm and (lightness := _lightness(form, point)) < 1:
        weight *= lightness
        point = form.linearize(primal, point.y, lightness * z)
    if start.warm:
        point = _with_warm_multipliers(form, point, start)
        weight = point.errors.mean_product
    elif np.count_nonzero(problem.functions.linear_rows) < form.m:
        y = newton.least_squares_multipliers(point)
        if y is not None and largest(y) <= _LARGEST_FIRST_MULTIPLIER:
            point = form.linearize(primal, y, point.z)
    least = gap / max(100, form.bound_count / 10)
    adaptive = settings.barrier_update == "adaptive"
    barrier_weight = BarrierWeight(form, weight, least, adaptive, warm=start.warm)
    return BarrierIteration(form, newton, barrier_weight, point)


def _lightness(form: BarrierProblem, point: BarrierPoint) -> float:
    """Many barrier terms would swamp a small objective, as in a finely discretised integral."""
    if not form.bound_count:
        return 1.0
    size = abs(point.primal.objective) + total_size(point.terms.gradient)
    return max(_LIGHTEST, _OBJECTIVE_PER_BOUND * size / form.bound_count) if size else 1.0


def _with_warm_multipliers(
    form: BarrierProblem, point: BarrierPoint, start: Iterate
) -> BarrierPoint:
    signed = np.concatenate([start.z, start.y])
    distances = np.abs(point.primal.v - form.bounds)
    z = np.maximum(np.stack([signed, -signed]), _WARM_PUSH / np.maximum(distances, 1.0))
    return form.linearize(point.primal, start.y, np.where(distances < inf, z, 0.0))

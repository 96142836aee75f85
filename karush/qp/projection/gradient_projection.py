"""Gradient projection for a QP with bounds only (Nocedal and Wright, Algorithm 16.5)."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, largest
from karush.core.errors import UnsuitableMethodError
from karush.core.iterate import Accuracy, Iterate, Stalled
from karush.core.problem import QuadraticProblem
from karush.core.sparse import Matrix, indices_of
from karush.linalg.conjugate_gradients import conjugate_gradients
from karush.qp.projection.box_directions import (
    leave_saddle,
    raise_if_flat_ray,
    restrict,
    with_entries,
)
from karush.qp.projection.cauchy_point import BoxQp, advance, breakpoints, path_minimum
from karush.settings import GradientProjection

# How far CG reduces the residual while the active set is changing, and once it has settled.
_ROUGH, _FINE = 1e-2, 1e-10
_FRACTIONS = (1.0, 0.25, 0.05)
_IDLE_ITERATIONS = 5
# At this iteration, and after each doubling, the way gone so far is tried as a ray.
_FIRST_LOOK = 16


class Cycle(NamedTuple):
    """Where one Cauchy step and one subspace minimisation lead."""

    x: Floats
    gradient: Floats
    details: dict[str, Any]


def gradient_projection(
    problem: QuadraticProblem, start: Iterate, settings: GradientProjection, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Descend to a stationary point, and on from it wherever the curvature is negative."""
    if np.isfinite(problem.row_lower).any() or np.isfinite(problem.row_upper).any():
        raise UnsuitableMethodError(
            "gradient_projection takes bounds on variables only, and this problem has "
            "constraints; use active_set, or dual_gradient_projection if it is strictly convex"
        )
    hessian = Matrix.of(problem.functions.P.symmetric_scipy())
    box = BoxQp(hessian, problem.functions.q, problem.lower, problem.upper)
    cycle, previous = Cycle(start.x, box.gradient(start.x), {}), None
    cycles = projection_cycles(box, start.x, settings.subspace)
    while True:
        x, gradient, details = cycle
        z = np.where(np.where(gradient > 0, x <= box.lower, x >= box.upper), gradient, 0.0)
        negligible = accuracy.tolerance * max(1.0, largest(gradient))
        lower_point = None
        if largest(gradient - z) <= negligible:
            lower_point = leave_saddle(box, x, gradient, indices_of(np.abs(z) <= negligible))
        step_norm = None if previous is None else largest(x - previous)
        unsettled = previous is None or lower_point is not None
        yield Iterate(x, np.zeros(problem.m), z, step_norm, details=details, unsettled=unsettled)
        previous = x
        if lower_point is None:
            cycle = next(cycles)
        else:
            cycle = Cycle(lower_point, box.gradient(lower_point), {"negative_curvature": True})
            cycles = projection_cycles(box, lower_point, settings.subspace)


def projection_cycles(box: BoxQp, x: Floats, subspace: str) -> Iterator[Cycle]:
    """The iterations of Algorithm 16.5. Raises `Unbounded` or `Stalled`; it never returns."""
    gradient, free, idle = box.gradient(x), _free(box, x), 0
    landmark, count = x, 0
    while idle < _IDLE_ITERATIONS:
        count += 1
        if count.bit_count() == 1 and count >= _FIRST_LOOK:
            raise_if_flat_ray(box, x, x - landmark)
            landmark = x
        cauchy, length = path_minimum(box, x, gradient, -gradient)
        earlier, free = free, _free(box, cauchy)
        reduction = _FINE if np.array_equal(free, earlier) else _ROUGH
        point, steps = _minimize_subspace(box, cauchy, free, reduction, subspace == "stop_at_bound")
        idle = idle + 1 if largest(point - x) <= 1e-15 * largest(x) else 0
        x, gradient = point, box.gradient(point)
        details = {"cauchy_step": length, "free_variables": len(free), "cg_iterations": steps}
        yield Cycle(x, gradient, details | {"active_bounds": len(x) - len(_free(box, x))})
    raise_if_flat_ray(box, x, x)
    raise Stalled("the projected gradient gives no further descent")


def _free(box: BoxQp, x: Floats) -> Indices:
    return indices_of((box.lower < x) & (x < box.upper))


def _minimize_subspace(
    box: BoxQp, x: Floats, free: Indices, reduction: float, stop_at_bound: bool
) -> tuple[Floats, int]:
    """Improve on the Cauchy point by CG on its free variables. Also gives the number of steps."""
    times, precondition = restrict(box, free)
    gradient, lower, upper = box.gradient(x), box.lower[free], box.upper[free]
    inside, count = x[free], 0
    steps = conjugate_gradients(times, gradient[free], precondition, reduction)
    steps = islice(steps, 50 + 3 * len(free))
    for step in steps:
        count += 1
        room = breakpoints(inside, step.direction, lower, upper).min()
        if step.length >= room:
            break
        inside = inside + step.length * step.direction
    else:
        return with_entries(x, free, inside), count
    if stop_at_bound and room < np.inf:
        return with_entries(x, free, advance(inside, step.direction, room, lower, upper)), count

    point = with_entries(x, free, inside)
    candidates = [_follow(box, point, with_entries(np.zeros(len(x)), free, step.direction))]
    beyond = inside
    for later in chain([step], steps):
        count += later is not step
        if later.length == np.inf:
            candidates.append(
                _follow(box, point, with_entries(np.zeros(len(x)), free, later.direction))
            )
            break
        beyond = beyond + later.length * later.direction
        if later.reduction <= _ROUGH * step.reduction:
            break
    # Projecting can spoil the step, so shorter ones compete with it.
    candidates.append(_follow(box, x, with_entries(x, free, beyond) - x))
    for fraction in _FRACTIONS:
        projected = np.clip(inside + fraction * (beyond - inside), lower, upper)
        candidates.append(with_entries(x, free, projected))
    return min(candidates, key=lambda other: box.change(gradient, other - x)), count


def _follow(box: BoxQp, x: Floats, direction: Floats) -> Floats:
    return path_minimum(box, x, box.gradient(x), direction)[0]

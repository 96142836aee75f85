"""Directions in a bound-constrained QP that its gradient does not show: curved down, or flat."""

from itertools import islice

import numpy as np

from karush.core.arrays import Floats, Indices, largest
from karush.core.iterate import Unbounded
from karush.core.sparse import indices_of
from karush.linalg.conjugate_gradients import (
    Operator,
    Preconditioner,
    conjugate_gradients,
    negative_curvature,
)
from karush.qp.projection.cauchy_point import BoxQp, breakpoints, path_minimum

_CG_STEPS = 500
_TRIMMINGS = 5
# Entries this small beside a ray's largest are left out of it.
_DUST = 1e-9


def raise_if_flat_ray(box: BoxQp, x: Floats, way: Floats) -> None:
    """Raise `Unbounded` if the part of `way` that has no curvature descends and meets no bound."""
    for _ in range(_TRIMMINGS):
        is_open = breakpoints(x, way, box.lower, box.upper) == np.inf
        support = indices_of(is_open & (np.abs(way) > _DUST * largest(way)))
        if not len(support):
            return
        times, precondition = restrict(box, support)
        part = way[support] / largest(way[support])
        for step in islice(conjugate_gradients(times, times(part), precondition, 1e-14), _CG_STEPS):
            if step.length < np.inf:
                part = part + step.length * step.direction
        if largest(part) < 1e-6:
            return
        way = with_entries(np.zeros(len(x)), support, part)
        is_flat = (np.abs(box.hessian.times(way)) <= 1e-11 * box.term_sizes(way)).all()
        is_endless = (breakpoints(x, way, box.lower, box.upper) == np.inf).all()
        if is_flat and is_endless and box.q @ way < -_DUST * (np.abs(box.q) @ np.abs(way)):
            raise Unbounded(x, way)


def leave_saddle(box: BoxQp, x: Floats, gradient: Floats, movable: Indices) -> Floats | None:
    """A lower point along negative curvature in the variables that no multiplier holds."""
    while len(movable):
        curved = negative_curvature(*restrict(box, movable), len(movable), _CG_STEPS)
        if curved is None:
            return None
        direction = with_entries(np.zeros(len(x)), movable, curved)
        for signed in (direction, -direction):
            point = path_minimum(box, x, np.zeros(len(x)), signed)[0]
            step = point - x
            if box.change(gradient, step) < -1e-9 * (np.abs(step) @ box.term_sizes(step)):
                return point
        # Bounds block both ways. Hold the smaller group of blocked variables, and look again.
        groups = [
            breakpoints(x, signed, box.lower, box.upper)[movable] == 0
            for signed in (direction, -direction)
        ]
        blocked = min(groups, key=np.count_nonzero)
        if not blocked.any():
            return None
        movable = movable[~blocked]
    return None


def restrict(box: BoxQp, free: Indices) -> tuple[Operator, Preconditioner]:
    """The Hessian on some variables, and its diagonal preconditioner."""
    hessian = box.hessian.select(free, free)[0]
    rows = hessian.pattern.entry_rows()
    on_diagonal = rows == hessian.pattern.indices
    diagonal = np.zeros(len(free))
    diagonal[rows[on_diagonal]] = np.abs(hessian.values[on_diagonal])
    diagonal[diagonal == 0] = largest(diagonal) or 1.0
    return hessian.times, lambda residual: (residual / diagonal, residual)


def with_entries(vector: Floats, places: Indices, values: Floats) -> Floats:
    result = vector.copy()
    result[places] = values
    return result

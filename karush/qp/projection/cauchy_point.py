"""The first minimum of a quadratic along a path that bends at the bounds."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, kernel, largest
from karush.core.iterate import Unbounded
from karush.core.sparse import Matrix
from karush.core.tolerances import SUM_ROUNDING


class BoxQp(NamedTuple):
    """Minimise ½xᵀHx + qᵀx with lower ≤ x ≤ upper. `hessian` holds both triangles."""

    hessian: Matrix
    q: Floats
    lower: Floats
    upper: Floats

    def gradient(self, x: Floats) -> Floats:
        return self.hessian.times(x) + self.q

    def change(self, gradient: Floats, step: Floats) -> float:
        """How the objective changes over a step from a point with this gradient."""
        return float(step @ (gradient + 0.5 * self.hessian.times(step)))

    def term_sizes(self, x: Floats) -> Floats:
        """|H||x|, against which the rounding in Hx is judged."""
        return self.hessian.magnitudes().times(np.abs(x))


def breakpoints(x: Floats, direction: Floats, lower: Floats, upper: Floats) -> Floats:
    """The step length at which each entry meets its side, or inf."""
    room = np.where(direction > 0, upper, lower) - x
    lengths: Floats = np.divide(room, direction, out=np.full(len(x), np.inf), where=direction != 0)
    return lengths


def advance(x: Floats, direction: Floats, length: float, lower: Floats, upper: Floats) -> Floats:
    """The projection of x + length·direction, with each entry that meets a side exactly on it."""
    arrived = breakpoints(x, direction, lower, upper) <= length
    inside = np.minimum(np.maximum(x + length * direction, lower), upper)
    return np.where(arrived, np.where(direction > 0, upper, lower), inside)


def path_minimum(
    box: BoxQp, x: Floats, gradient: Floats, direction: Floats
) -> tuple[Floats, float]:
    """The first local minimiser on the projection of x + t·direction, and its t.

    Along the negative gradient this is the Cauchy point (Nocedal and Wright, section 16.7).
    """
    bends = breakpoints(x, direction, box.lower, box.upper)
    direction = np.where(bends > 0, direction, 0.0)
    ahead = np.flatnonzero((bends > 0) & (bends < np.inf))
    order = ahead[np.argsort(bends[ahead])].astype(np.int32)
    slope, curvature = float(gradient @ direction), float(direction @ box.hessian.times(direction))
    length, passed_all = _walk(box.hessian, gradient, direction, bends, order, slope, curvature)
    x = advance(x, direction, length, box.lower, box.upper)
    ray = np.where(bends == np.inf, direction, 0.0)
    if not (passed_all and ray.any()):
        return x, length
    # Whether the last piece has an end is decided on fresh sums, free of the walk's rounding.
    slope, curvature = float(box.gradient(x) @ ray), float(ray @ box.hessian.times(ray))
    flat = SUM_ROUNDING * (np.abs(ray) @ box.term_sizes(ray))
    if curvature > flat:
        further = max(0.0, -slope / curvature)
        return x + further * ray, length + further
    level = SUM_ROUNDING * (np.abs(ray) @ (box.term_sizes(x) + np.abs(box.q)))
    if curvature < -flat or slope < -level:
        raise Unbounded(x, ray / largest(ray))
    return x, length


@kernel
def _walk(
    hessian: Matrix,
    gradient: Floats,
    direction: Floats,
    bends: Floats,
    order: Indices,
    slope: float,
    curvature: float,
) -> tuple[float, bool]:
    """Pass the bends in order, at the cost of one Hessian row each, until the slope turns."""
    (indptr, indices, _), values = hessian
    moving, length = direction.copy(), 0.0
    for stopping in order:
        span = bends[stopping] - length
        if span > 0:
            if slope > 0 or (slope == 0 and curvature >= 0):
                return length, False
            if slope + span * curvature > 0:
                return length - slope / curvature, False
        length, slope = bends[stopping], slope + span * curvature
        partial, coupling = gradient[stopping], 0.0
        for entry in range(indptr[stopping], indptr[stopping + 1]):
            other = indices[entry]
            partial += values[entry] * direction[other] * min(length, bends[other])
            coupling += values[entry] * moving[other] * (1.0 if other == stopping else 2.0)
        slope -= moving[stopping] * partial
        curvature -= moving[stopping] * coupling
        moving[stopping] = 0.0
    return length, True

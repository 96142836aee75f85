"""Preconditioned conjugate gradients, for any operator, one step at a time."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint

Operator = Callable[[Floats], Floats]
# Maps a residual to its preconditioned form, and to the residual to go on with. A projection
# removes the part that the constraints explain, which would otherwise swamp the rest in rounding.
Preconditioner = Callable[[Floats], tuple[Floats, Floats]]

# Curvature this small beside the largest met so far is rounding error.
_FLAT = 1e-15


class CgStep(NamedTuple):
    """`length` times `direction` is to be added. It is infinite where the curvature is not
    positive, and that step is the last."""

    direction: Floats
    length: float
    curvature: float
    # The preconditioned norm of the residual after the step, as a fraction of the first.
    reduction: float


def conjugate_gradients(
    times: Operator, gradient: Floats, precondition: Preconditioner, reduction: float
) -> Iterator[CgStep]:
    """Minimise gᵀp + ½pᵀHp from p = 0, until the residual has fallen by `reduction`.

    This is Algorithm 16.1 of Nocedal and Wright, or 16.2 if the preconditioner projects.
    """
    scaled, residual = precondition(gradient)
    first = size = float(residual @ scaled)
    direction = -scaled
    # The direction's squared length in the preconditioner's norm, and the largest curvature in it.
    extent, steepest = size, 0.0
    while size > reduction**2 * first and size > 0:
        checkpoint()
        product = times(direction)
        curvature = float(direction @ product)
        steepest = max(steepest, abs(curvature) / extent)
        if not curvature > _FLAT * steepest * extent:
            yield CgStep(direction, np.inf, curvature, (size / first) ** 0.5)
            return
        length = size / curvature
        scaled, residual = precondition(residual + length * product)
        previous, size = size, max(float(residual @ scaled), 0.0)
        yield CgStep(direction, length, curvature, (size / first) ** 0.5)
        direction = size / previous * direction - scaled
        extent = size + (size / previous) ** 2 * extent


def negative_curvature(
    times: Operator, precondition: Preconditioner, size: int, steps: int
) -> Floats | None:
    """A direction of negative curvature, if that many steps from a random gradient meet one."""
    gradient = times(precondition(np.random.default_rng(0).standard_normal(size))[0])
    for step in islice(conjugate_gradients(times, gradient, precondition, 1e-10), steps):
        if step.curvature < 0:
            return step.direction
    return None

"""Settings of the general-purpose methods."""

from typing import Literal

from pydantic import Field

from karush.settings.base import MethodSettings


class Auto(MethodSettings):
    """Picks a method from the problem's structure, and tries others until the certificate holds."""

    name: Literal["auto"] = "auto"
    """The method's name."""


class InteriorPoint(MethodSettings):
    """Sparse primal-dual barrier method with exact Hessians and a filter line search."""

    name: Literal["interior_point"] = "interior_point"
    """The method's name."""
    barrier_update: Literal["adaptive", "monotone"] = "adaptive"
    """Choose the barrier weight at every iteration, or lower it as each subproblem is solved."""
    initial_weight: float = Field(default=0.1, gt=0, le=1e6)
    """The first barrier weight, which is lowered where many bounds face a small objective. A
    smaller one also keeps the first point nearer to the start."""
    scaling: bool = True
    """Scale the objective and the rows by their gradients at the start."""
    relax_bounds: bool = False
    """Widen inequalities and bounds by a hundredth of the tolerance, for a feasible set that has
    no interior. Formulas must then have a value just outside the bounds."""

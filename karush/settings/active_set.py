"""Settings of the active-set method."""

from typing import ClassVar, Literal

from karush.settings.base import MethodSettings


class ActiveSet(MethodSettings):
    """The primal active-set method, with updated QR and reduced-Hessian Cholesky factors.

    The Hessian may be semidefinite or indefinite. The factors are dense.
    """

    max_variables: ClassVar[int] = 6000
    takes: ClassVar[str] = f"linear and quadratic programs with up to {max_variables:,} variables"
    iteration_limit: ClassVar[int] = 200_000

    name: Literal["active_set"] = "active_set"
    """The method's name."""
    start: Literal["phase_one", "big_m_inf", "big_m_l1"] = "phase_one"
    """How a feasible point is found: by minimising the violation alone, or the objective plus M
    times the largest or the total violation. M grows until the violation vanishes."""
    working_set: tuple[str, ...] | None = None
    """The first working set, by name, such as `c2` or `c[2]`; a variable's name stands for its
    bound. Each is held at the side nearer to the start, which is moved onto them. By default it
    is the bounds and equalities that hold at the start, or what a warm start had active."""

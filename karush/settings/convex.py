"""Settings of the methods for convex QPs and LPs."""

from typing import ClassVar, Literal

from pydantic import Field

from karush.settings.base import MethodSettings

Scaling = Literal["ruiz", "geometric", "none"]


class QpInteriorPoint(MethodSettings):
    """Sparse Mehrotra predictor-corrector, with a final polish on the active set."""

    takes: ClassVar[str] = "convex quadratic and linear programs"
    iteration_limit: ClassVar[int] = 500

    name: Literal["qp_interior_point"] = "qp_interior_point"
    """The method's name."""
    correctors: int | None = Field(default=None, ge=0, le=10)
    """The most centrality correctors in one iteration. By default it grows with the fill."""
    step_lengths: Literal["separate", "common"] = "separate"
    """Whether the variables and the multipliers may take steps of different lengths."""
    scaling: Scaling = "ruiz"
    """`ruiz` levels the largest entries of rows and columns; `geometric` first levels the means."""
    regularization: float = Field(default=1e-9, gt=0, le=1e-2)
    """The first weight of the proximal terms, which then adapts."""
    polish: bool = True
    """End by solving for the active set's equations, which makes the answer exact to rounding."""


class Highs(MethodSettings):
    """A linear program handed to HiGHS, and certified like any other answer."""

    takes: ClassVar[str] = "linear programs"

    name: Literal["highs"] = "highs"
    """The method's name."""
    algorithm: Literal["dual_simplex", "primal_simplex", "interior_point"] = "dual_simplex"
    """Which of HiGHS's solvers runs. Each ends at a vertex."""
    presolve: bool = True
    """Let HiGHS shrink the problem first."""

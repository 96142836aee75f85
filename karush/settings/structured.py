"""Settings of the methods for QPs with only equalities or only bounds."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from karush.settings.base import MethodSettings

_DIRECT_SOLVERS = ("ldl", "schur_complement", "null_space")
_BASIS_SOLVERS = ("null_space", "reduced_cg")


class EqualityQp(MethodSettings):
    """Solves the KKT system of a QP whose constraints are all equalities, in one of eight ways.

    Redundant rows are dropped, and inconsistent ones give a Farkas proof.
    """

    takes: ClassVar[str] = "quadratic programs with equality constraints and no bounds"
    iteration_limit: ClassVar[int] = 50_000

    name: Literal["equality_qp"] = "equality_qp"
    """The method's name."""
    kkt_solver: Literal[
        "ldl",
        "schur_complement",
        "null_space",
        "reduced_cg",
        "projected_cg",
        "gmres",
        "qmr",
        "lsqr",
    ] = "ldl"
    """How the KKT system is solved. The first three factorise it, and the rest iterate.
    `schur_complement` needs a nonsingular Hessian."""
    basis: Literal["qr", "lu"] = "qr"
    """The null-space basis of `null_space` and `reduced_cg`: orthonormal and dense, or from a
    sparse factorisation of the basic variables' columns."""
    projection: Literal["augmented_system", "normal_equations"] = "augmented_system"
    """How an iterative solver projects onto the constraints. Both ways are refined."""
    preconditioner: Literal["diagonal", "block_diagonal", "identity", "hessian"] = "diagonal"
    """What stands in for the Hessian in an iterative solver's constraint preconditioner."""

    @model_validator(mode="after")
    def _refuse_unused_settings(self) -> Self:
        if self.basis != "qr" and self.kkt_solver not in _BASIS_SOLVERS:
            raise ValueError(
                f"kkt_solver '{self.kkt_solver}' uses no basis; 'null_space' and 'reduced_cg' do"
            )
        for setting in ("projection", "preconditioner"):
            chosen = getattr(self, setting) != type(self).model_fields[setting].default
            if chosen and self.kkt_solver in _DIRECT_SOLVERS:
                raise ValueError(
                    f"kkt_solver '{self.kkt_solver}' is direct and uses no {setting}; "
                    "an iterative one such as 'projected_cg' does"
                )
        return self


class _Projecting(MethodSettings):
    iteration_limit: ClassVar[int] = 10_000

    subspace: Literal["project", "stop_at_bound"] = "project"
    """What conjugate gradients do at a bound: go on past it and project back, or stop there."""


class GradientProjection(_Projecting):
    """Steps to the exact Cauchy point, then runs conjugate gradients on the free variables."""

    takes: ClassVar[str] = "quadratic programs with bounds only, convex or not"

    name: Literal["gradient_projection"] = "gradient_projection"
    """The method's name."""


class DualGradientProjection(_Projecting):
    """Gradient projection on the dual, whose only constraints are the multipliers' signs."""

    takes: ClassVar[str] = "strictly convex quadratic programs"

    name: Literal["dual_gradient_projection"] = "dual_gradient_projection"
    """The method's name."""

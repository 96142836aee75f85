"""Settings of the methods for linear and quadratic programs."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from karush.settings.base import MethodSettings

Scaling = Literal["ruiz", "geometric", "none"]
_DIRECT_SOLVERS = ("ldl", "schur_complement", "null_space")
_BASIS_SOLVERS = ("null_space", "reduced_cg")


class QpSettings(MethodSettings):
    """A method with these settings is given the problem as matrices."""

    @property
    def starts_as_typed(self) -> bool:
        return True


class QpInteriorPoint(QpSettings):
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


class ActiveSet(QpSettings):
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


class EqualityQp(QpSettings):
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


class _Projecting(QpSettings):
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


class Highs(QpSettings):
    """A linear program handed to HiGHS, and certified like any other answer."""

    takes: ClassVar[str] = "linear programs"

    name: Literal["highs"] = "highs"
    """The method's name."""
    algorithm: Literal["dual_simplex", "primal_simplex", "interior_point"] = "dual_simplex"
    """Which of HiGHS's solvers runs. Each ends at a vertex."""
    presolve: bool = True
    """Let HiGHS shrink the problem first."""

"""Settings of the methods for nonlinear programs."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from karush.settings.base import MethodSettings

_RELAXED_STEPS = 5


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


class Sqp(MethodSettings):
    """Sequential quadratic programming.

    Subproblems go to the active-set method, or to the interior-point method when they are large.
    """

    max_bfgs_variables: ClassVar[int] = 2000
    takes: ClassVar[str] = f"any problem; with BFGS, up to {max_bfgs_variables:,} variables"

    name: Literal["sqp"] = "sqp"
    """The method's name."""
    step_control: Literal["trust_region", "line_search"] = "trust_region"
    """What happens to a rejected step: it is computed again in a smaller box, or shortened."""
    acceptance: Literal["filter", "l1", "l2", "fletcher", "augmented_lagrangian"] = "filter"
    """What judges a step: a filter with feasibility restoration, or a merit function that adjusts
    its own penalty."""
    maratos: Literal["second_order_correction", "watchdog", "none"] = "second_order_correction"
    """The remedy for good steps that the constraints' curvature gets rejected. `watchdog` needs
    `line_search` and a merit function."""
    relaxed_steps: int = Field(default=_RELAXED_STEPS, ge=1, le=10)
    """How many rejected full steps the watchdog takes before it goes back."""
    hessian: Literal["exact", "bfgs"] = "exact"
    """The Lagrangian's Hessian, or a dense damped BFGS estimate that starts from the identity."""

    @model_validator(mode="after")
    def _refuse_meaningless_combinations(self) -> Self:
        if self.maratos != "watchdog":
            if self.relaxed_steps != _RELAXED_STEPS:
                raise ValueError("relaxed_steps has a meaning only with maratos 'watchdog'")
        elif self.step_control != "line_search" or self.acceptance == "filter":
            raise ValueError(
                "maratos 'watchdog' relaxes a line search on a merit function: set step_control to "
                "'line_search' and acceptance to 'l1', 'l2', 'fletcher' or 'augmented_lagrangian'"
            )
        return self


class LevenbergMarquardt(MethodSettings):
    """Damped Gauss-Newton steps in a trust region, with each variable scaled by its column."""

    takes: ClassVar[str] = "sums of squares, with bounds but no other constraints"

    name: Literal["levenberg_marquardt"] = "levenberg_marquardt"
    """The method's name."""

    @property
    def may_be_scaled(self) -> bool:
        return False  # It needs the residuals, and units are nothing to it.


class _ElasticSettings(MethodSettings):
    initial_penalty: float = Field(default=1.0, gt=0, le=1e12)
    """The first weight μ of the violation in f + μ‖violation‖₁."""
    growth: float = Field(default=10.0, ge=1.1, le=1e6)
    """The factor by which μ grows when steps make too little headway to feasibility."""


class Slqp(_ElasticSettings):
    """A trust-region LP picks the working set, and an equality QP gives the step."""

    name: Literal["slqp"] = "slqp"
    """The method's name."""


class ExactPenalty(_ElasticSettings):
    """Minimises the ℓ1 penalty function through smooth elastic subproblems in a trust region."""

    name: Literal["exact_penalty"] = "exact_penalty"
    """The method's name."""


class Unconstrained(MethodSettings):
    """What the methods that minimise a sequence of penalised functions share."""

    inner: Literal["newton", "bfgs"] = "newton"
    """The Lagrangian's Hessian in the inner minimiser: exact and sparse, or a dense damped BFGS
    estimate, for at most 1,000 variables."""
    scaling: bool = True
    """Scale down the objective, and each constraint, whose gradient at the start is above 100."""


class GrowingPenalty(Unconstrained):
    """What the methods with a penalty σ share."""

    initial_penalty: float = Field(default=10.0, ge=1e-12, le=1e15)
    """The first σ."""
    growth: float = Field(default=10.0, gt=1, le=1e12)
    """The factor by which σ grows."""


class ShrinkingWeight(Unconstrained):
    """What the methods with a barrier weight τ share."""

    function: Literal["log", "inverse"] = "log"
    """The barrier at a distance s from a side: −log s, or 1/s."""
    initial_weight: float = Field(default=1.0, ge=1e-15, le=1e12)
    """The first τ."""
    shrink: float = Field(default=0.1, ge=1e-12, lt=1)
    """The factor by which τ shrinks."""


class QuadraticPenalty(GrowingPenalty):
    """Minimises f + σP within the bounds, with P = ½Σ violation², for a growing σ."""

    name: Literal["quadratic_penalty"] = "quadratic_penalty"
    """The method's name."""


class Barrier(ShrinkingWeight):
    """Minimises f + τB for a shrinking τ, from a strictly feasible start that it finds itself."""

    takes: ClassVar[str] = "problems without equality constraints"

    name: Literal["barrier"] = "barrier"
    """The method's name."""
    scaling: bool = True
    """Allow other units for a badly scaled problem. The barrier itself is never weighed."""


class MixedPenalty(ShrinkingWeight):
    """Minimises f + Σc²/(2τ) + τB, a penalty on equalities and a barrier on inequalities."""

    name: Literal["mixed_penalty"] = "mixed_penalty"
    """The method's name."""
    form: Literal["slack", "direct"] = "slack"
    """`slack` puts the barrier on slack variables, so that any start will do. `direct` puts it on
    the inequalities themselves, finds a start strictly inside them, and weighs Σc² by 1/τ."""


class AugmentedLagrangian(GrowingPenalty):
    """The method of multipliers of Powell and Hestenes, in Rockafellar's form for inequalities."""

    name: Literal["augmented_lagrangian"] = "augmented_lagrangian"
    """The method's name."""
    progress: float = Field(default=0.25, gt=0, lt=1)
    """σ grows only after a round in which the violation β has not fallen by this factor."""
    initial_multipliers: (
        float | list[float] | dict[str, float | list[float] | list[list[float]]] | None
    ) = None
    """The constraints' first shadow prices, signed as in a result: one number for all, a flat
    list, or a map from names as in `multipliers.constraints`. By default 0, or a warm start's."""

    @property
    def may_be_scaled(self) -> bool:
        return self.scaling and self.initial_multipliers is None


class Elimination(MethodSettings):
    """Removes the linear equalities as x = Y(AY)⁻¹b + Zu, and solves the smaller problem in u."""

    takes: ClassVar[str] = "problems with at most 1,000 variables"

    name: Literal["elimination"] = "elimination"
    """The method's name."""
    basis: Literal["qr", "lu"] = "qr"
    """`qr` gives an orthonormal Z and the particular solution of least norm. `lu` is simple
    elimination, which solves the equalities for the basic variables."""
    basic_variables: list[str] | None = None
    """With `lu`, the variables to solve for, by name: one for each independent linear equality."""

    @model_validator(mode="after")
    def _refuse_unused_settings(self) -> Self:
        if self.basic_variables is not None and self.basis != "lu":
            raise ValueError("basis 'qr' has no basic variables; set basis to 'lu' to name them")
        return self

    @property
    def starts_as_typed(self) -> bool:
        return self.basic_variables is not None


class Enumeration(MethodSettings):
    """Solves for every working set, records why each passes or fails, and keeps the best."""

    takes: ClassVar[str] = "problems with at most 12 inequalities, bounds included"
    iteration_limit: ClassVar[int] = 5000

    name: Literal["enumeration"] = "enumeration"
    """The method's name."""

    @property
    def starts_as_typed(self) -> bool:
        return True

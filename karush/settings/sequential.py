"""Settings of the methods that solve a sequence of quadratic models."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from karush.settings.base import MethodSettings

_RELAXED_STEPS = 5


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

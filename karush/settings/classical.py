"""Settings of the penalty, barrier, multiplier, elimination and enumeration methods."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from karush.settings.base import MethodSettings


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


class MixedPenalty(ShrinkingWeight):
    """Minimises f + Σc²/τ + τB, a penalty on equalities and a barrier on inequalities."""

    name: Literal["mixed_penalty"] = "mixed_penalty"
    """The method's name."""
    form: Literal["slack", "direct"] = "slack"
    """`slack` puts the barrier on slack variables, so that any start will do. `direct` puts it on
    the inequalities themselves, and first finds a start strictly inside them."""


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


class Enumeration(MethodSettings):
    """Solves for every working set, records why each passes or fails, and keeps the best."""

    takes: ClassVar[str] = "problems with at most 12 inequalities, bounds included"
    iteration_limit: ClassVar[int] = 5000

    name: Literal["enumeration"] = "enumeration"
    """The method's name."""

"""Settings of the penalty, barrier, multiplier, elimination and enumeration methods."""

from typing import Literal

from karush.settings.base import MethodSettings


class QuadraticPenalty(MethodSettings):
    """Penalty."""

    name: Literal["quadratic_penalty"] = "quadratic_penalty"
    """The method's name."""


class Barrier(MethodSettings):
    """Barrier."""

    name: Literal["barrier"] = "barrier"
    """The method's name."""


class MixedPenalty(MethodSettings):
    """Mixed."""

    name: Literal["mixed_penalty"] = "mixed_penalty"
    """The method's name."""


class AugmentedLagrangian(MethodSettings):
    """Multipliers."""

    name: Literal["augmented_lagrangian"] = "augmented_lagrangian"
    """The method's name."""


class Elimination(MethodSettings):
    """Elimination."""

    name: Literal["elimination"] = "elimination"
    """The method's name."""


class Enumeration(MethodSettings):
    """Enumeration."""

    name: Literal["enumeration"] = "enumeration"
    """The method's name."""

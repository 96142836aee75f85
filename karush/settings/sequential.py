"""Settings of the methods that solve a sequence of quadratic models."""

from typing import Literal

from karush.settings.base import MethodSettings


class Sqp(MethodSettings):
    """SQP."""

    name: Literal["sqp"] = "sqp"
    """The method's name."""


class Slqp(MethodSettings):
    """SLQP."""

    name: Literal["slqp"] = "slqp"
    """The method's name."""


class ExactPenalty(MethodSettings):
    """Exact penalty."""

    name: Literal["exact_penalty"] = "exact_penalty"
    """The method's name."""

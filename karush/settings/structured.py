"""Settings of the methods for QPs with only equalities or only bounds."""

from typing import Literal

from karush.settings.base import MethodSettings


class EqualityQp(MethodSettings):
    """Equality QP."""

    name: Literal["equality_qp"] = "equality_qp"
    """The method's name."""


class GradientProjection(MethodSettings):
    """Gradient projection."""

    name: Literal["gradient_projection"] = "gradient_projection"
    """The method's name."""


class DualGradientProjection(MethodSettings):
    """Dual gradient projection."""

    name: Literal["dual_gradient_projection"] = "dual_gradient_projection"
    """The method's name."""

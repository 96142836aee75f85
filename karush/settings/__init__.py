"""The options of a solve and each method's settings, declared once for the library and the API."""

from karush.settings.active_set import ActiveSet
from karush.settings.classical import (
    AugmentedLagrangian,
    Barrier,
    Elimination,
    Enumeration,
    MixedPenalty,
    QuadraticPenalty,
)
from karush.settings.convex import Highs, QpInteriorPoint
from karush.settings.general import Auto, InteriorPoint
from karush.settings.options import Options
from karush.settings.sequential import ExactPenalty, Slqp, Sqp
from karush.settings.structured import DualGradientProjection, EqualityQp, GradientProjection

__all__ = [
    "ActiveSet",
    "AugmentedLagrangian",
    "Auto",
    "Barrier",
    "DualGradientProjection",
    "Elimination",
    "Enumeration",
    "EqualityQp",
    "ExactPenalty",
    "GradientProjection",
    "Highs",
    "InteriorPoint",
    "MixedPenalty",
    "Options",
    "QpInteriorPoint",
    "QuadraticPenalty",
    "Slqp",
    "Sqp",
]

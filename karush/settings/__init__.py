"""The options of a solve and each method's settings, declared once for the library and the API."""

from karush.settings.analysis import Verify
from karush.settings.auto import Auto
from karush.settings.nlp import (
    AugmentedLagrangian,
    Barrier,
    Elimination,
    Enumeration,
    ExactPenalty,
    InteriorPoint,
    LevenbergMarquardt,
    MixedPenalty,
    QuadraticPenalty,
    Slqp,
    Sqp,
)
from karush.settings.options import Options
from karush.settings.qp import (
    ActiveSet,
    DualGradientProjection,
    EqualityQp,
    GradientProjection,
    Highs,
    QpInteriorPoint,
)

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
    "LevenbergMarquardt",
    "MixedPenalty",
    "Options",
    "QpInteriorPoint",
    "QuadraticPenalty",
    "Slqp",
    "Sqp",
    "Verify",
]

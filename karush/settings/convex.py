"""Settings of the methods for convex QPs and LPs."""

from typing import Literal

from karush.settings.base import MethodSettings


class QpInteriorPoint(MethodSettings):
    """Mehrotra predictor-corrector."""

    name: Literal["qp_interior_point"] = "qp_interior_point"
    """The method's name."""


class Highs(MethodSettings):
    """HiGHS."""

    name: Literal["highs"] = "highs"
    """The method's name."""

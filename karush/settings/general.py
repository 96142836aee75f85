"""Settings of the general-purpose methods."""

from typing import Literal

from karush.settings.base import MethodSettings


class Auto(MethodSettings):
    """Picks a method from the problem's structure, and tries others until the certificate holds."""

    name: Literal["auto"] = "auto"
    """The method's name."""


class InteriorPoint(MethodSettings):
    """Sparse primal-dual barrier method with a filter line search."""

    name: Literal["interior_point"] = "interior_point"
    """The method's name."""

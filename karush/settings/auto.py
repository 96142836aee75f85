"""Settings of the automatic choice of methods."""

from typing import Literal

from karush.settings.base import MethodSettings


class Auto(MethodSettings):
    """Picks a method from the problem's structure, and tries others until the certificate holds."""

    name: Literal["auto"] = "auto"
    """The method's name."""

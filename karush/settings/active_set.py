"""Settings of the active-set method."""

from typing import Literal

from karush.settings.base import MethodSettings


class ActiveSet(MethodSettings):
    """Primal active-set method."""

    name: Literal["active_set"] = "active_set"
    """The method's name."""

"""Settings of the check of someone else's answer."""

from typing import Any, Literal

from karush.settings.base import MethodSettings, Settings


class GivenMultipliers(Settings):
    """Shadow prices, laid out as in a result. Any that are missing or `null` are estimated."""

    constraints: dict[str, Any] | None = None
    """By the constraint's name, a number or an array."""
    bounds: dict[str, Any] | None = None
    """By the variable's name, a number or an array."""


class Verify(MethodSettings):
    """Certifies a given answer, and never moves it."""

    name: Literal["verify"] = "verify"
    """The method's name."""
    variables: dict[str, Any] | None = None
    """The point, laid out as in a result. It needs every variable."""
    multipliers: GivenMultipliers | None = None
    """The answer's multipliers. Those that are missing are estimated."""

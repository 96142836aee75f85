"""What all settings share."""

from typing import ClassVar

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, strict about unknown fields, and described by its attribute docstrings."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class MethodSettings(Settings):
    """A method's name and settings. A subclass's docstring describes the method."""

    # The problems that the method takes, in a phrase.
    takes: ClassVar[str] = "any problem"
    # The cap on iterations where the caller sets none.
    iteration_limit: ClassVar[int] = 3000

    @property
    def may_be_scaled(self) -> bool:
        """Whether the method may be given the problem in other units."""
        return bool(getattr(self, "scaling", True) not in (False, "none"))

    @property
    def starts_as_typed(self) -> bool:
        """Whether its settings or its history speak of the caller's own numbers."""
        return False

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

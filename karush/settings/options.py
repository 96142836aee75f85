"""The options of one solve."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator

from karush.settings.active_set import ActiveSet
from karush.settings.base import Settings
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
from karush.settings.sequential import ExactPenalty, Slqp, Sqp
from karush.settings.structured import DualGradientProjection, EqualityQp, GradientProjection

Method = (
    Auto
    | InteriorPoint
    | Sqp
    | Slqp
    | QuadraticPenalty
    | ExactPenalty
    | Barrier
    | MixedPenalty
    | AugmentedLagrangian
    | Elimination
    | Enumeration
    | QpInteriorPoint
    | ActiveSet
    | EqualityQp
    | GradientProjection
    | DualGradientProjection
    | Highs
)
METHODS: dict[str, type[Method]] = {
    settings.model_fields["name"].default: settings for settings in get_args(Method)
}
_TaggedMethod = Annotated[Method, Field(discriminator="name")]
_MethodName = Literal[tuple(METHODS)]  # type: ignore[valid-type]


class Options(Settings):
    """How to solve a problem."""

    method: _TaggedMethod = Auto()
    """A method's name, or an object with its `name` and settings."""
    tolerance: float = Field(default=1e-6, gt=0, lt=1)
    """The largest residual that the certificate accepts."""
    tolerance_mode: Literal["relative", "absolute"] = "relative"
    """Whether residuals are divided by the size of the sides, the gradient and the objective."""
    max_iterations: int | None = Field(default=None, ge=0)
    """A cap on the iterations of all attempts together. By default each method has its own."""
    time_limit: float = Field(default=60, gt=0)
    """Seconds for all the work, reading included."""
    history: Literal["summary", "iterates", "none"] = "summary"
    """What is kept of each iteration: its figures, also x and the multipliers, or nothing."""
    relax_integers: bool = False
    """Solve a problem with integer variables as if they were continuous."""

    @field_validator("method", mode="before", json_schema_input_type=_MethodName | _TaggedMethod)
    @classmethod
    def _accept_a_name(cls, method: Any) -> Any:
        return {"name": method} if isinstance(method, str) else method

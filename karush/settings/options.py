"""The options of one solve."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, field_validator

from karush.settings import analysis, auto, nlp, qp
from karush.settings.base import MethodSettings, Settings

# Every class of a family that has a `name` is a method's settings.
METHODS: dict[str, type[MethodSettings]] = {
    settings.model_fields["name"].default: settings
    for family in (auto, nlp, qp, analysis)
    for settings in vars(family).values()
    if "name" in getattr(settings, "model_fields", ())
}
if TYPE_CHECKING:
    Method = MethodSettings
else:
    Method = reduce(or_, METHODS.values())
_TaggedMethod = Annotated[Method, Field(discriminator="name")]
_MethodName = Literal[tuple(METHODS)]  # type: ignore[valid-type]


class Options(Settings):
    """How to solve a problem."""

    method: _TaggedMethod = auto.Auto()
    """A method's name, or an object with its `name` and settings."""
    tolerance: float = Field(default=1e-6, gt=0, lt=1)
    """The largest residual that the certificate accepts."""
    tolerance_mode: Literal["relative", "absolute"] = "relative"
    """Whether residuals are divided by the size of the sides, the gradient and the objective."""
    max_iterations: int | None = Field(default=None, ge=0)
    """A cap on the iterations of all attempts together. By default each method has its own.
    In a search it caps the nodes."""
    time_limit: float = Field(default=60, gt=0)
    """Seconds for all the work, reading included."""
    history: Literal["summary", "iterates", "none"] = "summary"
    """What is kept of each iteration: its figures, also x and the multipliers, or nothing."""
    relax_integers: bool = False
    """Solve a problem with integer variables as if they were continuous."""
    scope: Literal["local", "global"] = "local"
    """`global` searches for the best point of all. A problem with integers is always searched."""
    search_gap: float = Field(default=1e-4, ge=0, lt=1)
    """The relative gap between the best point and the bound at which a search stops."""
    start_multipliers: bool = False
    """Start warm, from the multipliers that an .nl file holds."""
    sensitivity: list[str] = Field(default_factory=list)
    """Names in the problem's `data`. The result gives the answer's derivatives by each."""
    sensitivity_variables: list[str] | None = None
    """The variables whose sensitivities are wanted: by default all, and with `[]` none."""
    ranges: bool = False
    """For an LP, give the change in each cost and each side that keeps the optimal basis."""
    statistics: bool = False
    """For a sum of squares, give the standard errors and the covariance of the variables."""

    @field_validator("method", mode="before", json_schema_input_type=_MethodName | _TaggedMethod)
    @classmethod
    def _accept_a_name(cls, method: Any) -> Any:
        return {"name": method} if isinstance(method, str) else method

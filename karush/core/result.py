"""What a solve gives back."""

from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

from karush.core.arrays import Floats

Status = Literal[
    "optimal",
    "saddle_point",
    "infeasible",
    "locally_infeasible",
    "unbounded",
    "stalled",
    "iteration_limit",
    "time_limit",
    "cancelled",
    "evaluation_error",
]
SecondOrder = Literal["sufficient", "necessary", "violated", "unchecked"]

# A name maps to a float or to a NumPy array.
Named = dict[str, Any]


class Weights(TypedDict):
    """A number for each constraint and for each variable's bounds."""

    constraints: Named
    bounds: Named


class Side(TypedDict):
    """One side of a constraint or of a bound."""

    kind: Literal["constraint", "bound"]
    name: str
    side: Literal["lower", "upper", "both"]


class Stats(TypedDict):
    iterations: int
    seconds: float


class Iteration(TypedDict):
    """One row of the history."""

    iteration: int
    method: str
    objective: float
    feasibility: float
    stationarity: float
    complementarity: float
    step_norm: float | None
    step_length: float | None
    seconds: float
    details: dict[str, Any]
    x: NotRequired[Floats]
    y: NotRequired[Floats]
    z: NotRequired[Floats]


@dataclass
class Certificate:
    """The KKT residuals of the answer as returned, on the problem as submitted."""

    valid: bool
    tolerance: float
    tolerance_mode: Literal["relative", "absolute"]
    feasibility: float
    stationarity: float
    complementarity: float
    gap: float | None = None
    active_set: list[Side] = field(default_factory=list)
    licq: bool | None = None
    strict_complementarity: bool | None = None
    second_order: SecondOrder = "unchecked"
    scope: Literal["local", "global"] = "local"
    farkas: Weights | None = None
    conflict: list[Side] | None = None
    ray: Named | None = None


@dataclass
class Result:
    """An answer in the caller's own names and sense, with its certificate."""

    status: Status
    message: str
    method: str
    objective: float
    variables: Named
    constraints: Named
    multipliers: Weights
    certificate: Certificate
    stats: Stats
    warnings: list[str]
    history: list[Iteration]

    def to_dict(self) -> dict[str, Any]:
        """The `result` of the HTTP API: no history, and arrays are still NumPy's."""
        content = vars(self) | {"certificate": dict(vars(self.certificate))}
        del content["history"]
        return content

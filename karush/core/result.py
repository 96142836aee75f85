"""What a solve gives back. The API's schema is made from these types and their docstrings."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NotRequired, TypedDict

from karush.core.arrays import Floats
from karush.core.unlisted import listed_when_read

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
    "not_optimal",
]
SecondOrder = Literal["sufficient", "necessary", "violated", "unchecked"]

# A name maps to a float, a NumPy array, or a dict keyed by labels.
Named = dict[str, Any]
# Any other float can be infinite or NaN, which the API gives as `null`.
Finite = Annotated[float, "finite"]
Table = Annotated[Floats, "two dimensions"]


class Weights(TypedDict):
    """A number for each constraint and for each variable's bounds."""

    constraints: Named
    """By the constraint's name, a number, an array or an object of labels."""
    bounds: Named
    """By the variable's name, a number, an array or an object of labels."""


class Side(TypedDict):
    """One side of a constraint or of a bound."""

    kind: Literal["constraint", "bound"]
    """Whether it belongs to a constraint or to a variable."""
    name: str
    """The name, with its index if it is part of an array, such as `x[2]`."""
    side: Literal["lower", "upper", "both"]
    """Which side; `both` for an equality or a fixed variable."""


class Kink(TypedDict):
    """A use of abs, max, min or a 2-norm, and the subgradient that the certificate took there."""

    function: Literal["abs", "max", "min", "norm"]
    """The function. A 1-norm is a sum of `abs`, and an inf-norm a `max` of them."""
    constraint: str | None
    """A constraint that uses it, or `null` for the objective."""
    variable: str
    """The first variable in its arguments, by which to tell it from others."""
    arguments: list[float]
    """The values of its arguments at the point."""
    subgradient: list[float]
    """What stands for its derivative by each argument."""


class Stats(TypedDict):
    """The work done."""

    iterations: int
    """Iterations of all attempts together."""
    seconds: Finite
    """All the work on the job: reading, derivatives, every attempt and the certificate."""


class Search(TypedDict):
    """What a branch-and-bound search found."""

    by: Literal["highs", "scip"]
    """The library that searched."""
    bound: float
    """No feasible point has a better objective. This is the library's word, and is not checked."""
    gap: float
    """The distance from the objective to `bound`, relative to the objective."""
    nodes: int
    """The number of nodes that were searched."""


class Iteration(TypedDict):
    """One row of the history."""

    iteration: int
    """The row's number, from 0."""
    method: str
    """The method that took the step."""
    objective: float
    """The objective's value."""
    feasibility: float
    """The certificate's feasibility residual."""
    stationarity: float
    """The certificate's stationarity residual."""
    complementarity: float
    """The certificate's complementarity residual."""
    step_norm: float | None
    """The size of the step that led here."""
    step_length: float | None
    """The fraction of the full step that was taken."""
    seconds: Finite
    """Time since the solve began."""
    details: dict[str, Any]
    """The method's own figures, such as `working_set`, `penalty` or `barrier_weight`."""
    x: NotRequired[Floats]
    """The flat point, with `history: "iterates"`."""
    y: NotRequired[Floats]
    """The flat multipliers of the constraints, with `history: "iterates"`."""
    z: NotRequired[Floats]
    """The flat multipliers of the bounds, with `history: "iterates"`."""


class EntryNames(TypedDict):
    """The model's own names for the entries of an .nl file's arrays."""

    variables: list[str]
    """For each entry of `x`."""
    constraints: list[str]
    """For each entry of `c`."""


class Sensitivity(TypedDict):
    """Derivatives of the answer by one entry of `data`. One that does not exist is `null`."""

    objective: Any
    """Of the optimal objective, shaped like the data."""
    variables: Named
    """By the variable's name, shaped as the variable and then the data."""


class Ranges(TypedDict):
    """The `[least, greatest]` change that keeps an LP's optimal basis; `null` for no limit."""

    costs: Named
    """Of each variable's coefficient in the objective, laid out like `variables`."""
    sides: Named
    """Of each constraint's right side, laid out like `constraints`."""


class Statistics(TypedDict):
    """How well the data determine the parameters of a least-squares fit."""

    standard_errors: Named
    """Laid out like `variables`; `null` for one that a bound holds or the data do not determine."""
    covariance: Table | None
    """A row and a column for each entry of `variables`, in order; `null` for a large fit."""
    residual_deviation: float
    """The root of the sum of squares over the degrees of freedom."""
    degrees_of_freedom: int
    """The number of residuals, less that of the parameters that they determine."""


@listed_when_read("active_set")
@dataclass
class Certificate:
    """The KKT residuals of the answer as returned, on the problem as submitted."""

    valid: bool
    """Whether every residual is at most `tolerance`."""
    tolerance: Finite
    """The largest residual that is accepted."""
    tolerance_mode: Literal["relative", "absolute"]
    """In `absolute` mode every divisor of the residuals is 1."""
    feasibility: float
    """The largest violation of a constraint or bound, over max(1, |the violated side|)."""
    stationarity: float
    """‖∇f − Jᵀy − z‖∞ over max(1, ‖∇f‖∞)."""
    complementarity: float
    """The largest product of a multiplier and the distance to its side, over max(1, |f|)."""
    gap: float | None = None
    """The duality gap of an LP or QP, over max(1, |f|)."""
    active_set: list[Side] = field(default_factory=list)
    """The constraints and bounds that are within the tolerance of a side."""
    licq: bool | None = None
    """Whether the active gradients are linearly independent; `null` if unchecked."""
    strict_complementarity: bool | None = None
    """Whether every active inequality has a nonzero multiplier; `null` if unchecked."""
    second_order: SecondOrder = "unchecked"
    """What the Lagrangian's curvature on the active constraints shows."""
    scope: Literal["local", "global"] = "local"
    """`global` only where convexity is established, or a search has closed its gap."""
    farkas: Weights | None = None
    """Weights that prove that the linear constraints and bounds contradict each other."""
    conflict: list[Side] | None = None
    """With `farkas`, a small set of constraints and bounds that cannot all hold."""
    ray: Named | None = None
    """A direction, shaped like `variables`, that stays feasible and improves without end."""
    backward_error: float | None = None
    """By how much, relatively and entry by entry, the problem must change for the point to be
    exact. It is the same in any units."""
    forward_error: float | None = None
    """How far, relatively, the point is estimated to lie from the exact solution; `null` where
    that is not isolated."""
    search: Search | None = None
    """The bound and the gap, if the problem was searched."""
    kinks: list[Kink] = field(default_factory=list)
    """The kinks that the point lies on. Everywhere else the residuals use ordinary derivatives."""


@listed_when_read("variables", "constraints", "multipliers")
@dataclass
class Result:
    """An answer in the caller's own names and sense, with its certificate."""

    status: Status
    """The verdict. `optimal` is said only with a valid certificate."""
    message: str
    """The verdict in one sentence."""
    method: str
    """The method that found the point."""
    objective: float
    """The objective's value at the point."""
    variables: Named
    """The point: by name, a number, an array or an object of labels."""
    constraints: Named
    """The constraints' values at the point: by name, a number, an array or an object of labels."""
    multipliers: Weights
    """Shadow prices y and z, with ∇f = Jᵀy + z."""
    certificate: Certificate
    """The evidence for the verdict."""
    stats: Stats
    """The iterations and the time that the job took."""
    warnings: list[str]
    """Whatever was passed over, such as parts of a file."""
    history: list[Iteration]
    """A row for each iteration."""
    expressions: Named = field(default_factory=dict)
    """The values of the problem's named expressions, shaped like `variables`."""
    sensitivity: dict[str, Sensitivity] | None = None
    """For each name in `options.sensitivity`, how the answer changes with that data."""
    ranges: Ranges | None = None
    """With `options.ranges`, how far each cost and side of an LP may change."""
    statistics: Statistics | None = None
    """With `options.statistics`, the standard errors and covariance of a fit."""
    entry_names: EntryNames | None = None
    """For an .nl file that was sent with its names, those of the entries of `x` and `c`."""

    def to_dict(self) -> dict[str, Any]:
        """The `result` of the HTTP API: no history, and arrays are still NumPy's."""
        content = self.to_encodable()
        content |= {name: getattr(self, name) for name in content if name != "certificate"}
        content["certificate"]["active_set"] = self.certificate.active_set
        return content

    def to_encodable(self) -> dict[str, Any]:
        """The same, but long parts may still be `NamedSides` and `NamedNumbers`."""
        content = vars(self) | {"certificate": dict(vars(self.certificate))}
        del content["history"]
        return content

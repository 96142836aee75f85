"""A result, its certificate and its history. A number that is not finite is `null`."""

from typing import Any, Literal

from karush.core.result import SecondOrder, Status
from karush_schemas.base import Response

# A name maps to a number, or to nested lists of numbers.
Named = dict[str, Any]


class Weights(Response):
    """A number for each constraint and for each variable's bounds."""

    constraints: Named
    """By the constraint's name, a number or an array."""
    bounds: Named
    """By the variable's name, a number or an array."""


class Side(Response):
    """One side of a constraint or of a bound."""

    kind: Literal["constraint", "bound"]
    """Whether it belongs to a constraint or to a variable."""
    name: str
    """The name, with its index if it is part of an array, such as `x[2]`."""
    side: Literal["lower", "upper", "both"]
    """Which side; `both` for an equality or a fixed variable."""


class Certificate(Response):
    """The KKT residuals of the answer as returned, on the problem as submitted."""

    valid: bool
    """Whether every residual is at most `tolerance`."""
    tolerance: float
    """The largest residual that is accepted."""
    tolerance_mode: Literal["relative", "absolute"]
    """In `absolute` mode every divisor of the residuals is 1."""
    feasibility: float | None
    """The largest violation of a constraint or bound, over max(1, |the violated side|)."""
    stationarity: float | None
    """‖∇f − Jᵀy − z‖∞ over max(1, ‖∇f‖∞)."""
    complementarity: float | None
    """The largest product of a multiplier and the distance to its side, over max(1, |f|)."""
    gap: float | None
    """The duality gap of an LP or QP, over max(1, |f|)."""
    active_set: list[Side]
    """The constraints and bounds that are within the tolerance of a side."""
    licq: bool | None
    """Whether the active gradients are linearly independent; `null` if unchecked."""
    strict_complementarity: bool | None
    """Whether every active inequality has a nonzero multiplier; `null` if unchecked."""
    second_order: SecondOrder
    """What the Lagrangian's curvature on the active constraints shows."""
    scope: Literal["local", "global"]
    """`global` only where convexity is established."""
    farkas: Weights | None
    """Weights that prove that the linear constraints and bounds contradict each other."""
    conflict: list[Side] | None
    """With `farkas`, a small set of constraints and bounds that cannot all hold."""
    ray: Named | None
    """A direction, shaped like `variables`, that stays feasible and improves without end."""


class Stats(Response):
    """The work done."""

    iterations: int
    """Iterations of all attempts together."""
    seconds: float
    """All the work on the job: reading, derivatives, every attempt and the certificate."""


class Result(Response):
    """An answer in the caller's own names and sense."""

    status: Status
    """The verdict. `optimal` is said only with a valid certificate."""
    message: str
    """The verdict in one sentence."""
    method: str
    """The method that found the point."""
    objective: float | None
    """The objective's value at the point."""
    variables: Named
    """The point: by name, a number or an array."""
    constraints: Named
    """The constraints' values at the point: by name, a number or an array."""
    multipliers: Weights
    """Shadow prices y and z, with ∇f = Jᵀy + z."""
    certificate: Certificate
    """The evidence for the verdict."""
    stats: Stats
    """The iterations and the time that the job took."""
    warnings: list[str]
    """Whatever was passed over, such as parts of a file."""


class Iteration(Response):
    """One row of a job's history."""

    iteration: int
    """The row's number, from 0."""
    method: str
    """The method that took the step."""
    objective: float | None
    """The objective's value."""
    feasibility: float | None
    """The certificate's feasibility residual."""
    stationarity: float | None
    """The certificate's stationarity residual."""
    complementarity: float | None
    """The certificate's complementarity residual."""
    step_norm: float | None
    """The size of the step that led here."""
    step_length: float | None
    """The fraction of the full step that was taken."""
    seconds: float
    """Time since the solve began."""
    details: dict[str, Any]
    """The method's own figures, such as `working_set`, `penalty` or `barrier_weight`."""
    x: list[float | None] | None = None
    """The flat point, with `history: "iterates"`."""
    y: list[float | None] | None = None
    """The flat multipliers of the constraints, with `history: "iterates"`."""
    z: list[float | None] | None = None
    """The flat multipliers of the bounds, with `history: "iterates"`."""


class History(Response):
    """A page of a job's iterations."""

    iterations: list[Iteration]
    """The iterations, in order."""
    next: int | None
    """The next page's `after`, or `null` if no more iterations are stored now."""
    thinned: bool
    """Whether rows or their arrays were left out to keep the history within its size limit."""

"""The service's answers as typed objects. A number that is not finite arrives as None."""

from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Literal, TypedDict, TypeVar

Json = dict[str, Any]
State = Literal["queued", "running", "finished", "failed", "cancelled"]
Status = Literal[
    "optimal", "saddle_point", "infeasible", "locally_infeasible", "unbounded", "stalled",
    "iteration_limit", "time_limit", "cancelled", "evaluation_error", "not_optimal",
]  # fmt: skip
# A name maps to a number, to nested lists of numbers, or to a dict keyed by labels.
Named = dict[str, Any]


class Weights(TypedDict):
    constraints: Named
    bounds: Named


class Side(TypedDict):
    kind: Literal["constraint", "bound"]
    name: str
    side: Literal["lower", "upper", "both"]


class Kink(TypedDict):
    function: Literal["abs", "max", "min", "norm"]
    constraint: str | None
    variable: str
    arguments: list[float | None]
    subgradient: list[float | None]


class Stats(TypedDict):
    iterations: int
    seconds: float


class Search(TypedDict):
    by: Literal["highs", "scip"]
    bound: float | None
    gap: float | None
    nodes: int


class EntryNames(TypedDict):
    variables: list[str]
    constraints: list[str]


class Sensitivity(TypedDict):
    objective: Any
    variables: Named


class Ranges(TypedDict):
    costs: Named
    sides: Named


class Statistics(TypedDict):
    standard_errors: Named
    covariance: list[list[float | None]] | None
    residual_deviation: float | None
    degrees_of_freedom: int


class Failure(TypedDict):
    code: str
    message: str


@dataclass(frozen=True)
class Model:
    raw: Json = field(repr=False, compare=False)
    """The JSON object as received, with any fields that are newer than this client."""


AnyModel = TypeVar("AnyModel", bound=Model)


def build(model: type[AnyModel], raw: Json, **converted: Any) -> AnyModel:
    values: Json = {part.name: raw.get(part.name) for part in fields(model)}
    return model(**values | converted | {"raw": raw})


@dataclass(frozen=True)
class Certificate(Model):
    """The KKT residuals of an answer, and any proof that there is none."""

    valid: bool
    tolerance: float
    tolerance_mode: Literal["relative", "absolute"] = field(default="relative", kw_only=True)
    feasibility: float | None
    stationarity: float | None
    complementarity: float | None
    gap: float | None
    active_set: list[Side] = field(repr=False)
    licq: bool | None
    strict_complementarity: bool | None
    second_order: Literal["sufficient", "necessary", "violated", "unchecked"]
    scope: Literal["local", "global"]
    farkas: Weights | None = field(repr=False)
    conflict: list[Side] | None = field(repr=False)
    ray: Named | None = field(repr=False)
    backward_error: float | None = None
    forward_error: float | None = None
    search: Search | None = None
    kinks: list[Kink] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Result(Model):
    """A job's answer. Check `status` before using the point."""

    job_id: str
    status: Status
    message: str
    method: str
    objective: float | None
    variables: Named = field(repr=False)
    constraints: Named = field(repr=False)
    multipliers: Weights = field(repr=False)
    certificate: Certificate = field(repr=False)
    stats: Stats
    warnings: list[str]
    expressions: Named = field(default_factory=dict, repr=False)
    sensitivity: dict[str, Sensitivity] | None = field(default=None, repr=False)
    ranges: Ranges | None = field(default=None, repr=False)
    statistics: Statistics | None = field(default=None, repr=False)
    entry_names: EntryNames | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Iteration(Model):
    """One row of a history. `x`, `y` and `z` come with `history="iterates"`."""

    iteration: int
    method: str
    objective: float | None
    feasibility: float | None
    stationarity: float | None
    complementarity: float | None
    step_norm: float | None
    step_length: float | None
    seconds: float
    details: Json
    x: list[float] | None = field(repr=False)
    y: list[float] | None = field(repr=False)
    z: list[float] | None = field(repr=False)


@dataclass(frozen=True)
class Job(Model):
    """A job at one moment. In a list of jobs, `result` is left out."""

    id: str
    state: State
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None
    error: Failure | None
    result: Result | None
    name: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    batch_id: str | None = None

    @property
    def ended(self) -> bool:
        return self.state not in ("queued", "running")


@dataclass(frozen=True)
class Batch(Model):
    """Jobs submitted together, in the order of their entries."""

    id: str
    job_ids: list[str]
    counts: dict[State, int]
    name: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    created_at: datetime | None = None


def _moment(raw: Json, name: str) -> datetime | None:
    return datetime.fromisoformat(raw[name]) if raw.get(name) else None


def parse_batch(raw: Json) -> Batch:
    return build(Batch, raw, labels=raw.get("labels", {}), created_at=_moment(raw, "created_at"))


def parse_job(raw: Json) -> Job:
    names = ("created_at", "started_at", "finished_at", "expires_at")
    times = {name: _moment(raw, name) for name in names}
    result = None
    if (answer := raw.get("result")) and (proof := answer.get("certificate")):
        certificate = build(Certificate, proof, kinks=proof.get("kinks") or [])
        named = answer.get("expressions") or {}
        result = build(Result, answer, job_id=raw["id"], certificate=certificate, expressions=named)
    return build(Job, raw, result=result, labels=raw.get("labels", {}), **times)

"""What a caller submits."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from karush.readers import ProblemSpec
from karush.settings import Options
from karush.settings.base import Settings

Name = Annotated[str, Field(min_length=1, max_length=255)]
Labels = Annotated[dict[Name, Annotated[str, Field(max_length=255)]], Field(max_length=64)]


class SolveOptions(Options):
    """How to solve a job's problem."""

    warm_start: str | None = Field(default=None, max_length=64)
    """An earlier job's id. Its point and multipliers, matched by name and shape, are the start."""
    priority: int = Field(default=0, ge=-10, le=10, strict=True)
    """Of your own queued jobs, those with a higher priority start first."""


class JobRequest(Settings):
    """A problem to solve."""

    problem: ProblemSpec
    """The problem, as formulas or as the matrices of a quadratic program."""
    options: SolveOptions | None = None
    """How to solve it."""
    callback_url: str | None = Field(default=None, max_length=2048)
    """Called when the job ends. Its host must be in the service's `KARUSH_WEBHOOK_HOSTS`."""
    name: Name | None = None
    """Your own name for the job. It need not be unique."""
    labels: Labels | None = None
    """Strings of your own, by which to find the job."""


class BatchRequest(Settings):
    """Many jobs at once: either `problem` with `data`, or `requests`."""

    problem: ProblemSpec | None = None
    """The formula problem that all the jobs share."""
    data: list[dict[str, Any]] | None = Field(default=None, min_length=1)
    """One job for each entry, which overrides keys of the problem's `data`."""
    requests: list[JobRequest] | None = Field(default=None, min_length=1)
    """One job for each request."""
    options: SolveOptions | None = None
    """The options of every job. A request's own options take precedence, field by field."""
    callback_url: str | None = Field(default=None, max_length=2048)
    """Called as each job ends, unless its request names another URL."""
    name: Name | None = None
    """The name of the batch, and of each job whose request has none."""
    labels: Labels | None = None
    """The labels of the batch and of every job. A request's own take precedence, key by key."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = (self.problem is not None, self.data is not None, self.requests is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise ValueError("give either `problem` and `data`, or `requests`")
        return self

"""Jobs and batches as the API shows them."""

from datetime import datetime
from typing import Any, Literal

from karush.core.result import Status
from karush_schemas.base import Response
from karush_schemas.results import Iteration, Result

State = Literal["queued", "running", "finished", "failed", "cancelled"]


class JobError(Response):
    """Why a job has no result."""

    code: str
    """`invalid_problem`, `time_limit`, `memory_limit`, `cancelled`, `worker_lost` or
    `internal_error`."""
    message: str
    """The cause, and the cure where there is one."""
    field: str | None = None
    """The part of the problem at fault."""
    line: int | None = None
    """The line at fault, from 1."""
    column: int | None = None
    """The column at fault, from 1."""


class Callback(Response):
    """How the call to a job's `callback_url` went."""

    state: Literal["pending", "delivered", "abandoned"]
    """`delivered` once the receiver has answered with a 2xx status."""
    attempts: int
    """The calls made so far."""


class BatchJob(Response):
    """Where a job stands."""

    id: str
    """The job's id."""
    state: State
    """`finished`, `failed` and `cancelled` are final."""
    status: Status | None
    """The result's status, once there is a result."""
    objective: float | None
    """The result's objective, once there is a result."""


class JobSummary(BatchJob):
    """A job without its result."""

    name: str | None
    """The name that was submitted, if any."""
    labels: dict[str, str]
    """The labels that were submitted."""
    created_at: datetime
    """When the job was accepted."""
    started_at: datetime | None
    """When its latest attempt began."""
    finished_at: datetime | None
    """When it ended."""
    expires_at: datetime | None
    """When it will be removed. This is set as the job ends."""
    attempts: int
    """How often a worker has started it."""
    options: dict[str, Any]
    """The options that were submitted."""
    file_name: str | None
    """The name of the uploaded problem file, if any."""
    batch_id: str | None
    """The batch that it belongs to, if any."""
    callback: Callback | None
    """The webhook call, if a `callback_url` was given."""
    latest_iteration: Iteration | None
    """The latest iteration while it runs, without `x`, `y` and `z`."""
    error: JobError | None
    """Why it failed, or why a cancelled job kept no point."""


class Job(JobSummary):
    """A job."""

    result: Result | None
    """The answer, once the job is finished; or the last point of a job cancelled as it ran."""


class JobList(Response):
    """A page of the caller's jobs."""

    jobs: list[JobSummary]
    """The jobs, newest first."""
    next: str | None
    """The next page's `cursor`, or `null` on the last page."""


class Counts(Response):
    """How many of a batch's jobs are in each state."""

    queued: int
    """Jobs that wait for a worker."""
    running: int
    """Jobs being solved."""
    finished: int
    """Jobs with a result."""
    failed: int
    """Jobs with an error."""
    cancelled: int
    """Jobs that were cancelled."""


class BatchSummary(Response):
    """A batch without its jobs."""

    id: str
    """The batch's id."""
    name: str | None
    """The name that was submitted, if any."""
    labels: dict[str, str]
    """The labels that were submitted."""
    created_at: datetime | None
    """When the batch was accepted."""
    job_ids: list[str]
    """One id for each entry of the request, in order."""
    counts: Counts
    """The jobs by state."""


class Batch(BatchSummary):
    """Jobs that were submitted together."""

    jobs: list[BatchJob]
    """The jobs, in order, less any that were deleted or have expired."""


class BatchList(Response):
    """A page of the caller's batches."""

    batches: list[BatchSummary]
    """The batches, newest first."""
    next: str | None
    """The next page's `cursor`, or `null` on the last page."""

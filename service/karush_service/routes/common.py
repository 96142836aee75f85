"""Parameters and waiting, as several routes have them."""

import time
from collections.abc import Awaitable, Callable
from functools import lru_cache
from typing import Annotated, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from pydantic import Field, TypeAdapter, ValidationError
from starlette.datastructures import QueryParams

from karush.core.result import Status
from karush_schemas.jobs import State
from karush_service.context import root_of, settings_of, store_of
from karush_service.errors import from_faults
from karush_store.notifications import Watch
from karush_store.records import BatchRecord, JobFilter, JobRecord

Record = TypeVar("Record", JobRecord, BatchRecord)

LONGEST_PAGE = 1000
# Time for the worker to hear of a cancellation and to write the result, on top of stopping.
_CANCEL_SECONDS = 1.0

JobId = Annotated[str, Path(description="The job's id.")]
WAIT_MEANING = "Seconds to wait. The answer comes the moment the work ends."
Wait = Annotated[float, Query(ge=0, le=60, description=WAIT_MEANING)]
WAIT = TypeAdapter[float](Wait)
Limit = Annotated[
    int,
    Query(ge=1, description=f"The most entries on a page, which never has over {LONGEST_PAGE}."),
]
Cursor = Annotated[
    str | None, Query(pattern="^[0-9]{1,18}$", description="The last page's `next`.")
]


async def _filter(
    state: Annotated[State | None, Query(description="Only jobs in this state.")] = None,
    status: Annotated[Status | None, Query(description="Only results with this status.")] = None,
    name: Annotated[str | None, Query(description="Only jobs with exactly this name.")] = None,
    label: Annotated[
        list[Annotated[str, Field(pattern=":")]] | None,
        Query(max_length=64, description="Only jobs with this `KEY:VALUE`. It may be repeated."),
    ] = None,
    batch_id: Annotated[str | None, Query(description="Only jobs of this batch.")] = None,
) -> JobFilter:
    return JobFilter(state, status, name, batch_id, label)


Filter = Annotated[JobFilter, Depends(_filter)]


def wait_of(request: Request) -> float:
    """For the routes that submit, where FastAPI's own reading would take a tenth of the work."""
    return _wait_in(request.scope["query_string"])


@lru_cache(maxsize=16)
def _wait_in(query: bytes) -> float:
    try:
        return WAIT.validate_python(QueryParams(query).get("wait", 0))
    except ValidationError as error:
        raise from_faults(error.errors(), ["wait"]) from None


def json_response(content: bytes) -> Response:
    return Response(content, media_type="application/json")


def submitted(request: Request, content: bytes, status: int, path: str) -> Response:
    return Response(content, status, {"Location": root_of(request) + path}, "application/json")


def seconds_to_stop(request: Request) -> float:
    """How long the end of a cancelled job is worth waiting for."""
    return settings_of(request).stop_seconds + _CANCEL_SECONDS


async def until_ended(
    request: Request, watch: Watch, read: Callable[[], Awaitable[Record]], seconds: float
) -> Record:
    """Wait for a job or a batch that had not ended when `watch` began, then read it."""
    deadline, notifications = time.monotonic() + seconds, store_of(request).notifications
    while True:
        notified = not notifications.closing and await watch.changed(deadline - time.monotonic())
        record = await read()
        if record.ended or not notified or time.monotonic() >= deadline:
            return record


async def read_waiting(
    request: Request, subject: str, read: Callable[[], Awaitable[Record]], seconds: float
) -> Record:
    """Read a job or a batch, once it has ended or the seconds have passed."""
    with store_of(request).notifications.watch(subject) as watch:
        record = await read()
        if record.ended or not seconds:
            return record
        return await until_ended(request, watch, read, seconds)

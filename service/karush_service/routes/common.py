"""Parameters and waiting, as several routes have them."""

import time
from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

from fastapi import Path, Query, Request, Response

from karush_service.context import store_of
from karush_store.notifications import Watch
from karush_store.records import BatchRecord, JobRecord

Record = TypeVar("Record", JobRecord, BatchRecord)

JobId = Annotated[str, Path(description="The job's id.")]
Wait = Annotated[
    float,
    Query(ge=0, le=60, description="Seconds to wait. The answer comes the moment the work ends."),
]


def json_response(content: bytes, status: int = 200, location: str | None = None) -> Response:
    headers = {"Location": location} if location else None
    return Response(content, status, headers, "application/json")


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

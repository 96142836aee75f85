"""A job's progress as server-sent events."""

import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from fastapi.responses import StreamingResponse

from karush_service import openapi
from karush_service.context import caller_of, store_of
from karush_service.routes.common import JobId
from karush_store.errors import NotFoundError, StoreUnavailableError
from karush_store.jobs import JobStore

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_PAGE_ROWS = 500
_KEEP_ALIVE_SECONDS = 15
_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}


@router.get(
    "/{id}/events",
    response_class=Response,
    responses=openapi.errors(404, 422) | {200: openapi.text_response("text/event-stream")},
)
async def stream_events(
    request: Request,
    id: JobId,
    last_event_id: Annotated[
        str,
        Header(
            alias="Last-Event-ID",
            pattern="^[0-9]{0,15}$",
            description="The last iteration that was received; the stream resumes after it.",
        ),
    ] = "",
) -> Response:
    """Follow a job from its start.

    An `iteration` event carries one iteration, with its number as the event's id. A `state` event
    carries the job whenever its state changes. The stream ends with the job's final state.
    """
    store, caller = store_of(request), caller_of(request)
    await store.follow(caller, id)
    events = _events(store, caller, id, int(last_event_id or -1))
    return StreamingResponse(events, media_type="text/event-stream", headers=_HEADERS)


async def _events(store: JobStore, caller: str, job_id: str, after: int) -> AsyncIterator[bytes]:
    """If the store or the gateway goes away the stream just ends, and the caller resumes it."""
    state, silent_since = None, time.monotonic()
    with (
        suppress(NotFoundError, StoreUnavailableError),
        store.notifications.watch(job_id, every_change=True) as watch,
    ):
        while not store.notifications.closing:
            rows, following, job = await store.history(caller, job_id, after, _PAGE_ROWS)
            if job.state != state and not job.ended:
                state = job.state
                yield b"event: state\ndata: %b\n\n" % job.json()
            if rows:
                after, silent_since = max(rows), time.monotonic()
                yield b"".join(b"event: iteration\nid: %d\ndata: %b\n\n" % r for r in rows.items())
            if following is not None:
                continue
            if job.ended:
                yield b"event: state\ndata: %b\n\n" % (await store.job(caller, job_id)).json()
                return
            # A change need not bring anything to send: a job may keep no history.
            await watch.changed(silent_since + _KEEP_ALIVE_SECONDS - time.monotonic())
            if time.monotonic() >= silent_since + _KEEP_ALIVE_SECONDS:
                silent_since = time.monotonic()
                yield b": waiting\n\n"

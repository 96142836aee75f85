"""Fetches what a page needs from the store, and leaves the drawing to a thread."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Literal, get_args
from urllib.parse import urlencode

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from karush.core.result import Status
from karush_schemas.jobs import State
from karush_service.context import caller_of, root_of, store_of
from karush_service.pages.job_view import is_small, job_view, last_iteration
from karush_service.pages.rendering import page
from karush_service.routes.common import Cursor, Filter
from karush_store.errors import NotFoundError
from karush_store.jobs import JobStore
from karush_store.records import JobRecord

router = APIRouter(include_in_schema=False)

LISTED_JOBS = 50
# A longer history is drawn from evenly spaced samples.
PLOTTED_ROWS, SAMPLES = 500, 200
# With one thread, any number of open pages take no more than a share of the gateway.
_painter = ThreadPoolExecutor(1, "pages")


@router.get("/")
async def job_list(request: Request, wanted: Filter, cursor: Cursor = None) -> HTMLResponse:
    records, older = await store_of(request).jobs(caller_of(request), wanted, LISTED_JOBS, cursor)
    return page(
        "jobs.html",
        live=cursor is None,
        root=root_of(request),
        jobs=[orjson.loads(record.summary_json()) for record in records],
        older=older,
        wanted=wanted,
        query=partial(_query, request),
        states=get_args(State),
        statuses=get_args(Status),
    )


@router.get("/batches")
async def batch_list(request: Request, cursor: Cursor = None) -> HTMLResponse:
    records, older = await store_of(request).batches(caller_of(request), LISTED_JOBS, cursor)
    batches = [orjson.loads(record.summary_json()) for record in records]
    live = cursor is None and not all(record.ended for record in records)
    return page("batches.html", live=live, root=root_of(request), batches=batches, older=older)


@router.post("/batches/{batch_id}/{action}")
async def batch_button(
    request: Request, batch_id: str, action: Literal["cancel", "delete"]
) -> Response:
    store = store_of(request)
    with suppress(NotFoundError):
        act = store.cancel_batch if action == "cancel" else store.delete_batch
        await act(caller_of(request), batch_id)
    return RedirectResponse(f"{root_of(request)}/batches", 303)


@router.post("/jobs/{job_id}/cancel")
async def cancel_button(request: Request, job_id: str) -> Response:
    with suppress(NotFoundError):
        await store_of(request).cancel(caller_of(request), job_id)
    return RedirectResponse(f"{root_of(request)}/jobs/{job_id}", 303)


@router.get("/jobs/{job_id}")
async def job_page(request: Request, job_id: str) -> HTMLResponse:
    store, caller, root = store_of(request), caller_of(request), root_of(request)
    try:
        record = await store.job(caller, job_id)
        history = await _history(store, caller, record)
        problem = await store.problem(caller, job_id) if is_small(record, history) else None
    except NotFoundError:
        return page("missing.html", 404, root=root)

    def draw() -> HTMLResponse:
        view = job_view(record, history, problem)
        return page("job.html", live=not record.ended, root=root, view=view)

    return await asyncio.get_running_loop().run_in_executor(_painter, draw)


def _query(request: Request, **changes: str | None) -> str:
    """The address of the first page of this list, with some parameters changed."""
    given = request.query_params.multi_items()
    kept = [pair for pair in given if pair[0] not in (*changes, "cursor")]
    return "?" + urlencode(kept + [pair for pair in changes.items() if pair[1]])


async def _history(store: JobStore, caller: str, record: JobRecord) -> list[bytes]:
    first = await store.history(caller, record.id, -1, PLOTTED_ROWS)
    if first.next is None or (last := last_iteration(record)) < PLOTTED_ROWS:
        return list(first.rows.values())
    rows: dict[int, bytes] = {}
    for sample in range(SAMPLES + 1):
        rows |= (await store.history(caller, record.id, sample * last // SAMPLES - 1, 1)).rows
    return list(rows.values())

"""Fetches what a page needs from the store, and leaves the drawing to a thread."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, get_args

import orjson
from fastapi import APIRouter, Query, Request
from fastapi.responses import HTMLResponse

from karush_schemas.jobs import State
from karush_service.context import caller_of, store_of
from karush_service.pages.job_view import is_small, job_view, last_iteration
from karush_service.pages.rendering import page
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
async def job_list(
    request: Request,
    state: State | None = None,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,18}$")] = None,
) -> HTMLResponse:
    records, older = await store_of(request).jobs(caller_of(request), state, LISTED_JOBS, cursor)
    return page(
        "jobs.html",
        live=cursor is None,
        root=_root(request),
        jobs=[orjson.loads(record.summary_json()) for record in records],
        older=older,
        state=state,
        states=get_args(State),
    )


@router.get("/jobs/{job_id}")
async def job_page(request: Request, job_id: str) -> HTMLResponse:
    store, caller, root = store_of(request), caller_of(request), _root(request)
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


def _root(request: Request) -> str:
    """The prefix under which a proxy serves the gateway."""
    return str(request.scope.get("root_path", ""))


async def _history(store: JobStore, caller: str, record: JobRecord) -> list[bytes]:
    first = await store.history(caller, record.id, -1, PLOTTED_ROWS)
    if first.next is None or (last := last_iteration(record)) < PLOTTED_ROWS:
        return list(first.rows.values())
    rows: dict[int, bytes] = {}
    for sample in range(SAMPLES + 1):
        rows |= (await store.history(caller, record.id, sample * last // SAMPLES - 1, 1)).rows
    return list(rows.values())

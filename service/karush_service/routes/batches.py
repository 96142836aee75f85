"""Many jobs in one request."""

from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Path, Request, Response

from karush_schemas.jobs import Batch, BatchList
from karush_service import openapi
from karush_service.context import caller_of, store_of
from karush_service.intake.submit import intake_of, submit
from karush_service.routes.common import (
    LONGEST_PAGE,
    Cursor,
    Limit,
    Wait,
    json_response,
    read_waiting,
    seconds_to_stop,
    submitted,
    wait_of,
)
from karush_store.records import BatchRecord

router = APIRouter(prefix="/v1/batches", tags=["batches"])

BatchId = Annotated[str, Path(description="The batch's id.")]


@router.post("", **openapi.submission(Batch, openapi.BATCH_BODY))
async def submit_batch(request: Request) -> Response:
    """Submit one problem with many sets of data, or many requests. All are accepted, or none."""
    wait = wait_of(request)
    receipt = await submit(request, await intake_of(request).batch(request))
    await store_of(request).confirm(caller_of(request), receipt)
    batch = await _read(request, receipt.id, wait)
    status = 200 if batch.ended and (wait or not receipt.is_new) else 202
    return submitted(request, batch.json(), status, f"/v1/batches/{batch.id}")


@router.get("", response_model=BatchList, responses=openapi.errors(422))
async def list_batches(request: Request, limit: Limit = 100, cursor: Cursor = None) -> Response:
    """List your batches, newest first, without their jobs."""
    limit = min(limit, LONGEST_PAGE)
    batches, following = await store_of(request).batches(caller_of(request), limit, cursor)
    summaries = [orjson.Fragment(batch.summary_json()) for batch in batches]
    return json_response(orjson.dumps({"batches": summaries, "next": following}))


@router.get("/{id}", response_model=Batch, responses=openapi.errors(404, 422))
async def get_batch(request: Request, id: BatchId, wait: Wait = 0) -> Response:
    """Read where each job of a batch stands."""
    return json_response((await _read(request, id, wait)).json())


@router.post("/{id}/cancel", response_model=Batch, responses=openapi.errors(404))
async def cancel_batch(request: Request, id: BatchId) -> Response:
    """Stop all the jobs of a batch. Those that have already ended stay as they are."""
    await store_of(request).cancel_batch(caller_of(request), id)
    return json_response((await _read(request, id, seconds_to_stop(request))).json())


@router.delete("/{id}", status_code=204, responses=openapi.errors(404))
async def delete_batch(request: Request, id: BatchId) -> Response:
    """Remove a batch and all its jobs, stopping those that run."""
    await store_of(request).delete_batch(caller_of(request), id)
    return Response(status_code=204)


async def _read(request: Request, batch_id: str, wait: float) -> BatchRecord:
    read = partial(store_of(request).batch, caller_of(request), batch_id)
    return await read_waiting(request, batch_id, read, wait)

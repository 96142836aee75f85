"""Many jobs in one request."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response

from karush_schemas.jobs import Batch
from karush_service import openapi
from karush_service.context import caller_of, store_of
from karush_service.intake.submit import intake_of, submit
from karush_service.routes.common import Wait, json_response, read_waiting
from karush_store.records import BatchRecord

router = APIRouter(prefix="/v1/batches", tags=["batches"])


@router.post("", **openapi.submission(Batch, openapi.BATCH_BODY))
async def submit_batch(request: Request, wait: Wait = 0) -> Response:
    """Submit one problem with many sets of data, or many requests. All are accepted, or none."""
    receipt = await submit(request, await intake_of(request).batch(request))
    batch = await _read(request, receipt.id, wait)
    status = 200 if batch.ended and (wait or not receipt.is_new) else 202
    return json_response(batch.json(), status, f"/v1/batches/{batch.id}")


@router.get("/{id}", response_model=Batch, responses=openapi.errors(404, 422))
async def get_batch(
    request: Request, id: Annotated[str, Path(description="The batch's id.")], wait: Wait = 0
) -> Response:
    """Read where each job of a batch stands."""
    return json_response((await _read(request, id, wait)).json())


async def _read(request: Request, batch_id: str, wait: float) -> BatchRecord:
    read = partial(store_of(request).batch, caller_of(request), batch_id)
    return await read_waiting(request, batch_id, read, wait)

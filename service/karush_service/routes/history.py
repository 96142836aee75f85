"""A job's iterations, as pages of JSON or as CSV."""

import csv
import io
from collections.abc import AsyncIterator
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from karush_schemas.results import History, Iteration
from karush_service import openapi
from karush_service.context import caller_of, store_of
from karush_service.routes.common import JobId, json_response
from karush_store.records import HistoryPage

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_PAGE_ROWS = 1000
_LAST_ITERATION = 2**53
_ARRAYS = ("x", "y", "z")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@router.get(
    "/{id}/history",
    response_model=History,
    responses=openapi.errors(404, 422) | {200: openapi.text_response("text/csv")},
)
async def get_history(
    request: Request,
    id: JobId,
    after: Annotated[
        int, Query(ge=-1, le=_LAST_ITERATION, description="Only iterations with a higher number.")
    ] = -1,
    limit: Annotated[
        int | None,
        Query(ge=1, le=_LAST_ITERATION, description="The most rows: 1000 in JSON, all in CSV."),
    ] = None,
) -> Response:
    """Read a job's iterations, also while it runs. With `Accept: text/csv` they come as CSV."""
    accepted = request.headers.get("accept", "").lower()
    as_csv = "text/csv" in accepted.partition("application/json")[0]
    limit = limit or (_LAST_ITERATION if as_csv else _PAGE_ROWS)
    page = await store_of(request).history(caller_of(request), id, after, limit)
    if as_csv:
        headers = {"Karush-Thinned": str(page.job.thinned).lower(), "Vary": "Accept"}
        return StreamingResponse(_csv(page), media_type="text/csv", headers=headers)
    rows = [orjson.Fragment(row) for row in page.rows.values()]
    body = {"iterations": rows, "next": page.next, "thinned": page.job.thinned}
    return json_response(orjson.dumps(body))


async def _csv(page: HistoryPage) -> AsyncIterator[str]:
    rows = list(page.rows.values())
    with_arrays = bool(rows) and "x" in orjson.loads(rows[0])
    columns = [name for name in Iteration.model_fields if with_arrays or name not in _ARRAYS]
    yield _lines([columns])
    for start in range(0, len(rows), _PAGE_ROWS):
        parsed = map(orjson.loads, rows[start : start + _PAGE_ROWS])
        yield _lines([[_cell(row.get(name)) for name in columns] for row in parsed])


def _lines(rows: list[list[Any]]) -> str:
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """Whatever holds a caller's names starts with a bracket, so no spreadsheet will run it."""
    if isinstance(value, dict | list):
        # Many split at semicolons, and then take no notice of the quotes around a cell.
        return orjson.dumps(value).decode().replace(";", "\\u003b")
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

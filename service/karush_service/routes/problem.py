"""The problem that a job was given. It may be large, so none of it is parsed."""

import asyncio
from itertools import chain
from urllib.parse import quote

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from karush.core.limits import Limits
from karush_service import openapi
from karush_service.context import caller_of, settings_of, store_of
from karush_service.intake.skim import Pieces, member, members, pieces_of
from karush_service.routes.common import JobId, json_response

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_FILE = "application/octet-stream"
_CONTENT = {
    "application/json": {"schema": {"type": "object"}},
    _FILE: {"schema": {"type": "string", "format": "binary"}},
}


@router.get(
    "/{id}/problem",
    response_class=Response,
    responses=openapi.errors(404, 422) | {200: {"content": _CONTENT}},
)
async def get_problem(request: Request, id: JobId) -> Response:
    """Read what was submitted: the `problem` object, with a batch entry's data, or the file."""
    file_name, content, overrides, unread = await store_of(request).problem(caller_of(request), id)
    limits = settings_of(request).limits
    if file_name is not None:
        name = quote(file_name or b"problem", safe="")
        disposition = f"attachment; filename=\"{name}\"; filename*=UTF-8''{name}"
        return Response(content, headers={"Content-Disposition": disposition}, media_type=_FILE)
    if overrides is not None:
        return json_response(await asyncio.to_thread(_with_data, content, overrides, limits))
    if unread:
        return StreamingResponse(_problem_in(content, limits), media_type="application/json")
    return json_response(content)


def _problem_in(request: bytes, limits: Limits) -> Pieces:
    """A file may also hold a bare problem."""
    pieces = member(pieces_of(request, limits), "problem")
    first = next(pieces, None)
    yield from pieces_of(request, limits) if first is None else chain([first], pieces)


def _with_data(problem: bytes, overrides: bytes, limits: Limits) -> bytes:
    parts = members(pieces_of(problem, limits))
    data = members(pieces_of(parts.get("data", b"{}"), limits))
    return _joined(parts | {"data": _joined(data | members(pieces_of(overrides, limits)))})


def _joined(parts: dict[str, bytes]) -> bytes:
    return orjson.dumps({name: orjson.Fragment(text) for name, text in parts.items()})

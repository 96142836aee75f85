"""Receives a body, or the fields of a multipart form, unzipped and within the upload limit."""

import asyncio
from collections.abc import AsyncIterator
from math import inf

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers import is_zipped
from karush_service.context import settings_of
from karush_service.errors import ApiError, invalid
from karush_service.intake.multipart import Form, FormParser, usual_form
from karush_service.intake.skim import unzipped

_GZIP, _OTHER_ENCODINGS = ("gzip", "x-gzip"), ("br", "compress", "deflate", "zstd")
# A body up to this size is received whole before it is parsed.
_WHOLE_BYTES = 256 * 1024


async def read_body(request: Request, most_unzipped: float = inf) -> bytes:
    """JSON, whatever else it is labelled, since `curl -d` calls it a form.

    A body that would unzip to more than `most_unzipped` is left as it is.
    """
    if request.headers.get("content-type", "").startswith("multipart/"):
        detail = "This route takes plain JSON. Send a file, zipped or not, to /v1/jobs/file."
        raise ApiError(415, "unsupported_media_type", detail)
    return b"".join([chunk async for chunk in _decoded(request, most_unzipped)])


async def read_form(request: Request) -> Form:
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    if kind.lower() != b"multipart/form-data" or not parameters.get(b"boundary"):
        detail = "Send multipart/form-data with a field named file, as curl -F file=@model.nl does."
        raise ApiError(415, "unsupported_media_type", detail)
    boundary, chunks, start = parameters[b"boundary"], _decoded(request, inf), b""
    async for chunk in chunks:
        if len(start := start + chunk) > _WHOLE_BYTES:
            break
    if len(start) <= _WHOLE_BYTES and (form := usual_form(start, boundary)):
        return form
    try:
        parser = FormParser(boundary)
        parser.write(start)
        async for chunk in chunks:
            parser.write(chunk)
    except FormParserError as error:
        raise invalid(None, f"The multipart body is malformed: {error}.") from None
    return parser.form()


def _decoded(request: Request, most_unzipped: float) -> AsyncIterator[bytes]:
    encoding = request.headers.get("content-encoding", "").lower()
    if encoding in _OTHER_ENCODINGS:
        detail = f"The Content-Encoding {encoding} is not taken. Use gzip, or none."
        raise ApiError(415, "unsupported_media_type", detail)
    return _unzipped(request, most_unzipped) if encoding in _GZIP else _chunks(request)


async def _unzipped(request: Request, most_unzipped: float) -> AsyncIterator[bytes]:
    """The first pass only counts, so that a refusal costs no memory."""
    settings, size = settings_of(request), 0
    limit = min(settings.max_upload_bytes, settings.limits.unzipped_bytes)
    body = b"".join([chunk async for chunk in _chunks(request)])
    if is_zipped(body):
        async for piece in _pieces(body, limit):
            size += len(piece)
    if not is_zipped(body) or size > most_unzipped:
        yield body
    else:
        async for piece in _pieces(body, limit):
            yield piece


async def _pieces(body: bytes, limit: int) -> AsyncIterator[bytes]:
    """A piece at a time in a thread, so that requests take turns."""
    pieces = unzipped(body, Limits(unzipped_bytes=limit))
    try:
        while piece := await asyncio.to_thread(next, pieces, b""):
            yield piece
    except LimitExceededError:
        detail = f"The request unzips to more than the limit of {limit:,} bytes."
        raise ApiError(413, "upload_too_large", detail) from None
    except InvalidProblemError as error:
        raise invalid("Content-Encoding", str(error)) from None


async def _chunks(request: Request) -> AsyncIterator[bytes]:
    limit = settings_of(request).max_upload_bytes
    declared, received = int(request.headers.get("content-length", 0)), 0
    if declared <= limit:
        async for chunk in request.stream():
            received += len(chunk)
            if received > limit:
                break
            yield chunk
    if max(declared, received) > limit:
        detail = f"The request is larger than the limit of {limit:,} bytes. A file may be gzipped."
        raise ApiError(413, "upload_too_large", detail)

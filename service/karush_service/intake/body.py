"""Receives a body, or the fields of a multipart form, unzipped and within the upload limit."""

import asyncio
from collections.abc import AsyncIterator
from math import inf
from typing import NamedTuple

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers import is_zipped
from karush_service.context import settings_of
from karush_service.errors import ApiError, invalid
from karush_service.intake.skim import unzipped

_FIELDS = ("file", "options", "labels", "callback_url", "name")
_GZIP, _OTHER_ENCODINGS = ("gzip", "x-gzip"), ("br", "compress", "deflate", "zstd")
_MOST_NAME_CHARACTERS = 255


class Form(NamedTuple):
    file_name: str
    file: bytes
    options: bytes
    labels: bytes
    callback_url: str | None
    name: str | None


async def read_body(request: Request, most_unzipped: float = inf) -> bytes:
    """JSON, whatever else it is labelled, since `curl -d` calls it a form.

    A body that would unzip to more than `most_unzipped` is left as it is.
    """
    if request.headers.get("content-type", "").startswith("multipart/"):
        detail = "This route takes plain JSON. Send a file, zipped or not, to /v1/jobs/file."
        raise ApiError(415, "unsupported_media_type", detail)
    return b"".join([chunk async for chunk in _decoded(request, most_unzipped)])


async def read_form(request: Request) -> Form:
    """Parse as the chunks arrive. The file is copied once, and never touches the disk."""
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    if kind.lower() != b"multipart/form-data" or not parameters.get(b"boundary"):
        detail = "Send multipart/form-data with a field named file, as curl -F file=@model.nl does."
        raise ApiError(415, "unsupported_media_type", detail)
    try:
        parts = _Parts(parameters[b"boundary"])
        async for chunk in _decoded(request, inf):
            parts.parser.write(chunk)
    except FormParserError as error:
        raise invalid(None, f"The multipart body is malformed: {error}.") from None
    if parts.fields and not parts.complete:
        raise invalid(None, "The multipart body is cut short.")
    if "file" not in parts.fields:
        raise invalid("file", "The form needs a field named file.")
    file, options, labels, *texts = (b"".join(parts.fields.get(name, ())) for name in _FIELDS)
    callback_url, name = (text.decode(errors="replace") or None for text in texts)
    return Form(parts.file_name, file, options, labels, callback_url, name)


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


class _Parts:
    """Collects what the multipart parser reports."""

    def __init__(self, boundary: bytes) -> None:
        self.fields: dict[str, list[memoryview]] = {}
        self.file_name = ""
        self.complete = False
        self._pieces: list[memoryview] = []
        self._header_name = self._header_value = self._disposition = b""
        self.parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header_name,
                "on_header_value": self._on_header_value,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._begin_field,
                "on_part_data": self._on_data,
                "on_end": self._on_end,
            },
        )

    def _on_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _on_header_end(self) -> None:
        if self._header_name.lower() == b"content-disposition":
            self._disposition = self._header_value
        self._header_name = self._header_value = b""

    def _begin_field(self) -> None:
        parameters = parse_options_header(self._disposition)[1]
        name, file_name = (
            parameters.get(key, b"").decode(errors="replace")[-_MOST_NAME_CHARACTERS:]
            for key in (b"name", b"filename")
        )
        if name not in _FIELDS:
            raise invalid(name, f"There is no field {name!r}. The form takes {', '.join(_FIELDS)}.")
        if name in self.fields:
            raise invalid(name, f"The field {name} is given twice. Send one file in a request.")
        self._pieces = self.fields[name] = []
        self._disposition = b""
        if name == "file":
            self.file_name = file_name

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        self._pieces.append(memoryview(data)[start:end])

    def _on_end(self) -> None:
        self.complete = True

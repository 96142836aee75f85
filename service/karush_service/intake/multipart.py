"""The fields of a multipart form."""

import re
from typing import NamedTuple

from python_multipart.multipart import MultipartParser, parse_options_header

from karush_service.errors import invalid

_FIELDS = ("file", "options", "labels", "callback_url", "name")
_MOST_NAME_CHARACTERS = 255
# A part's headers as curl, httpx, requests and browsers write them.
_USUAL_HEADERS = re.compile(
    rb'\r\nContent-Disposition: form-data; name="(%b)"(?:; filename="([^"\\;\0-\x1f]{0,255})")?'
    rb"(?:\r\nContent-Type: [ -~]{1,255})?\r\n\r\n" % "|".join(_FIELDS).encode()
)


class Form(NamedTuple):
    file_name: str
    file: bytes
    options: bytes
    labels: bytes
    callback_url: str | None
    name: str | None


def usual_form(body: bytes, boundary: bytes) -> Form | None:
    """Ten times as quick as `FormParser`, to which it leaves every fault and rare spelling."""
    before, *parts = (b"\r\n" + body).split(b"\r\n--" + boundary, len(_FIELDS) + 1)
    if before or parts[-1:] != [b"--\r\n"]:
        return None
    fields, file_name = {}, ""
    for part in parts[:-1]:
        headers = _USUAL_HEADERS.match(part)
        if not headers or (name := headers[1].decode()) in fields:
            return None
        fields[name] = part[headers.end() :]
        if name == "file":
            file_name = (headers[2] or b"").decode(errors="replace")
    return _form(file_name, fields)


def _form(file_name: str, fields: dict[str, bytes]) -> Form:
    if "file" not in fields:
        raise invalid("file", "The form needs a field named file.")
    file, options, labels, *texts = [fields.get(name, b"") for name in _FIELDS]
    callback_url, name = [text.decode(errors="replace") or None for text in texts]
    return Form(file_name, file, options, labels, callback_url, name)


class FormParser:
    """Parses as the chunks arrive. The file is copied once, and never touches the disk."""

    def __init__(self, boundary: bytes) -> None:
        self._fields: dict[str, list[memoryview]] = {}
        self._file_name = ""
        self._complete = False
        self._pieces: list[memoryview] = []
        self._header_name = self._header_value = self._disposition = b""
        self._parser = MultipartParser(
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

    def write(self, chunk: bytes) -> None:
        self._parser.write(chunk)

    def form(self) -> Form:
        if self._fields and not self._complete:
            raise invalid(None, "The multipart body is cut short.")
        fields = {name: b"".join(pieces) for name, pieces in self._fields.items()}
        return _form(self._file_name, fields)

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
        if name in self._fields:
            raise invalid(name, f"The field {name} is given twice. Send one file in a request.")
        self._pieces = self._fields[name] = []
        self._disposition = b""
        if name == "file":
            self._file_name = file_name

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        self._pieces.append(memoryview(data)[start:end])

    def _on_end(self) -> None:
        self._complete = True

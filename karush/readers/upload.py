"""A file as it was sent, and which format it is in."""

import re
from dataclasses import dataclass, field
from typing import Literal

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers.text import as_utf8, beginning, unzip

Format = Literal["json", "nl", "mps", "lp"]


@dataclass(frozen=True)
class Upload:
    """A problem file's name and bytes. The name matters only where the content tells nothing."""

    name: str
    content: bytes = field(repr=False)


_EXTENSIONS: dict[str, Format] = {
    "json": "json",
    "nl": "nl",
    "mps": "mps",
    "qps": "mps",
    "lp": "lp",
}
_BINARY_NL = re.compile(rb"b[ \t]*\d[^\n]*\n\s*\d")
_OPENING = re.compile(
    rb"""(?:\s++|[*\\\#][^\r\n]*+)*+
    (?: (?P<json>[{\[])
      | (?P<nl>g[ \t]*\d[^\r\n]*[\r\n]\s*\d)
      | (?P<mps>(?:name|rows|objsense|objname)\b)
      | (?P<lp>(?:min|max)(?:imi[sz]e|imum)?\b) )""",
    re.IGNORECASE | re.VERBOSE,
)
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive",
    b"BZh": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x1f\x8b": "compressed twice",
}
_SNIFFED = 4096


def unpack(upload: Upload, limits: Limits) -> tuple[Format, bytes]:
    """The format and the unzipped content, which is UTF-8 unless the format is binary."""
    content = unzip(upload.content, limits)
    if _BINARY_NL.match(content):
        return "nl", content
    for magic, kind in _ARCHIVES.items():
        if content.startswith(magic):
            raise InvalidProblemError(f"The file is {kind}. Send it plain, or gzipped once.")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise InvalidProblemError("The file is a tar archive. Send it plain, or gzipped once.")
    content = as_utf8(content)
    if not content or content.isspace():
        raise InvalidProblemError("The file is empty.")
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    if found := _format(upload.name, content):
        return found, content.replace(b"\xc2\xa0", b" ") if found == "nl" else content
    raise InvalidProblemError(
        "The file is in no known format. Send AMPL .nl, .mps, .qps, CPLEX .lp or a .json request."
    )


def may_be_json(upload: Upload) -> bool:
    """Judged from the first bytes alone, so that a large model file is not unzipped for it."""
    start = as_utf8(beginning(upload.content, _SNIFFED), partial=True)
    return not _BINARY_NL.match(start) and _format(upload.name, start) == "json"


def _format(name: str, content: bytes) -> Format | None:
    if opening := _OPENING.match(content):
        return _EXTENSIONS[str(opening.lastgroup)]
    return _EXTENSIONS.get(name.strip().lower().removesuffix(".gz").rpartition(".")[2])

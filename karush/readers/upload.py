"""A file as it was sent, and which format it is in."""

import re
from dataclasses import dataclass, field
from typing import Literal

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers.compression import beginning, is_zipped, unzip
from karush.readers.text import as_utf8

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
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
}
_SEND_INSTEAD = "Send it plain, or compressed once with gzip, bzip2, xz or zip."
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|bz2|xz|zip)$")
_SNIFFED = 4096


def unpack(upload: Upload, limits: Limits) -> tuple[Format, bytes]:
    """The format and the unzipped content, which is UTF-8 unless the format is binary."""
    content = unzip(upload.content, limits)
    if _BINARY_NL.match(content):
        return "nl", content
    if is_zipped(content):
        raise InvalidProblemError(f"The file is compressed twice. {_SEND_INSTEAD}")
    for magic, kind in _ARCHIVES.items():
        if content.startswith(magic):
            raise InvalidProblemError(f"The file is {kind}. {_SEND_INSTEAD}")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise InvalidProblemError(f"The file is a tar archive. {_SEND_INSTEAD}")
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
    return _EXTENSIONS.get(_COMPRESSED_SUFFIX.sub("", name.strip().lower()).rpartition(".")[2])

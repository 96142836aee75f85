"""A large request, parsed but for its problems and data. Reading those belongs to the job."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers import is_zipped, parse_json, unzipped_pieces
from karush.readers.json_arrays import ESCAPED_MARK, skeleton_of
from karush_service.intake.skim import entries, members, pieces_of

# Up to here, parsing on the event loop costs less than a fork.
INLINE_BYTES = 32 * 1024
# Checking this many numbers takes as long as a byte of a formula.
_NUMBERS_FOR_A_BYTE = 4
_GLANCED_BYTES = 32 * 1024**2
# JSON up to this size is parsed whole.
PARSED_BYTES = 1024**2
# Options may hold a point, so they get more.
TERMS_BYTES = 8 * 1024**2
_TERMS = ("options", "callback_url", "name", "labels")
ANY_PROBLEM = {"type": "qp", "q": [0]}


class Unread(dict[str, Any]):
    """Passes for a valid object in the checks, and holds the bytes that are stored in its place."""

    def __init__(self, stand_in: dict[str, Any], content: bytes) -> None:
        super().__init__(stand_in)
        self.content = content


def is_large(content: bytes, limits: Limits) -> bool:
    size = 0
    for piece in unzipped_pieces(content, limits) if is_zipped(content) else [content]:
        if (size := size + len(piece)) > PARSED_BYTES:
            return True
    return False


def outline_request(content: bytes, limits: Limits, *, may_be_bare: bool = False) -> dict[str, Any]:
    parts = members(pieces_of(content, limits), _TERMS, TERMS_BYTES)
    if may_be_bare and "type" in parts and "problem" not in parts:
        parts = {"problem": b""}
    return _request(parts, content, limits)


def sketch_request(content: bytes, limits: Limits) -> dict[str, Any] | None:
    """The outline of a large request that is nearly all arrays of numbers, at a glance.

    None for any other, and for any fault, which `outline_request` can then put into words.
    """
    skeleton = skeleton_of(content) if len(content) <= _GLANCED_BYTES else None
    if skeleton is None or len(skeleton.text) > INLINE_BYTES:
        return None
    try:
        given = parse_json(skeleton.text, limits)
    except InvalidProblemError:
        return None
    if not isinstance(given, dict) or not isinstance(given.pop("problem", None), dict):
        return None
    has_arrays_in_terms = ESCAPED_MARK in orjson.dumps(given)
    return None if has_arrays_in_terms else given | {"problem": Unread(ANY_PROBLEM, content)}


def is_light(content: bytes) -> bool:
    """Whether parsing and checking all of it costs no more than `INLINE_BYTES` of formulas do."""
    if is_zipped(content) or len(content) > PARSED_BYTES:
        return False
    if len(content) <= INLINE_BYTES:
        return True
    if (skeleton := skeleton_of(content)) is None:
        return False
    codes = np.frombuffer(content, np.uint8)
    numbers, rows = (int(np.count_nonzero(codes == mark)) for mark in b",[")
    return len(skeleton.text) + numbers // _NUMBERS_FOR_A_BYTE + rows <= INLINE_BYTES


def outline_batch(content: bytes, limits: Limits, most_jobs: int) -> dict[str, Any]:
    given = _terms(members(pieces_of(content, limits), _TERMS, TERMS_BYTES), limits)
    parts = members(pieces_of(content, limits), ("problem", "data", "requests"))
    for name, text in parts.items():
        if text in (b"", b"null"):
            continue
        if name == "problem":
            given[name] = Unread(ANY_PROBLEM, text)
            continue
        listed = entries(pieces_of(text, limits), most_jobs)
        if name == "data":
            given[name] = [Unread({}, each) if each[:1] == b"{" else None for each in listed]
        else:
            given[name] = [*_requests(listed, limits)]
    return given


def _requests(listed: list[bytes], limits: Limits) -> Iterator[dict[str, Any]]:
    room = TERMS_BYTES
    for content in listed:
        parts = members(pieces_of(content, limits), _TERMS, room)
        room -= sum(len(name) + len(text) for name, text in parts.items())
        yield _request(parts, content, limits)


def _request(parts: dict[str, bytes], content: bytes, limits: Limits) -> dict[str, Any]:
    """The request is stored whole, as it was sent, so that a fault's line is the caller's own."""
    problem = {"problem": Unread(ANY_PROBLEM, content)} if "problem" in parts else {}
    return _terms(parts, limits) | problem


def _terms(parts: dict[str, bytes], limits: Limits) -> dict[str, Any]:
    """Any other member keeps only its name, by which the schema refuses it."""
    return {
        name: parse_json(text, limits) if name in _TERMS else None for name, text in parts.items()
    }

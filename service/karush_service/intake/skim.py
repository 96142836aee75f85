"""Cuts JSON at the commas of its outermost object or array, without parsing what lies between.

Parsed JSON takes ten times its size in memory, or more. This takes a few megabytes at any size.
"""

import codecs
import json
from collections.abc import Container, Iterator
from itertools import chain

import numpy as np
import orjson
from numpy.typing import NDArray

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers import is_zipped, unzipped_pieces

_PIECE = 1 << 20
_MOST_KEY_BYTES = 2048
_MOST_MEMBERS = 100_000
_NOT_NESTING = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_IS_MARK = np.zeros(256, np.bool_)
_IS_MARK[list(b'"[]{},:')] = True
# The marks that may follow each mark.
_OBJECT = {b"": b"{", b"{": b":}", b":": b",}", b",": b":", b"}": b""}
_ARRAY = {b"": b"[", b"[": b",]", b",": b",]", b"]": b""}

Pieces = Iterator[bytes]


def unzipped(content: bytes, limits: Limits) -> Pieces:
    """Pieces of about a megabyte, however small those are that a decompressor gives."""
    held = bytearray()
    for piece in unzipped_pieces(content, limits):
        held += piece
        if len(held) >= _PIECE:
            yield bytes(held)
            held.clear()
    if held:
        yield bytes(held)


def pieces_of(content: bytes, limits: Limits) -> Pieces:
    """JSON as it was sent, unzipped and as UTF-8."""
    pieces: Pieces = (content[at : at + _PIECE] for at in range(0, len(content), _PIECE))
    if is_zipped(content):
        pieces = unzipped(content, limits)
    pieces = chain([first := next(pieces, b"")], pieces)
    if (encoding := json.detect_encoding(first)) == "utf-8":
        return pieces
    return (text.encode() for text in codecs.iterdecode(pieces, encoding, "replace"))


def members(
    pieces: Pieces, kept: Container[str] | None = None, most_bytes: float = np.inf
) -> dict[str, bytes]:
    """The text of each member of an object. It is empty for those that are not `kept`."""
    found: dict[str, list[bytes]] = {}
    for name, text in _members(pieces):
        if text is None and name in found:
            raise InvalidProblemError(f"The key {name[:80]!r} is a duplicate.", field=name[:80])
        if text is None:
            found[name] = []
            most_bytes -= len(name)
        elif kept is None or name in kept:
            found[name].append(text)
            most_bytes -= len(text)
        if most_bytes < 0 or len(found) > _MOST_MEMBERS:
            raise LimitExceededError("The request holds too much beside its problem.")
    return {name: b"".join(texts).strip() for name, texts in found.items()}


def member(pieces: Pieces, wanted: str) -> Pieces:
    """The text of one member of an object, as it comes."""
    return (text for name, text in _members(pieces) if text and name == wanted)


def entries(pieces: Pieces, most: int) -> list[bytes]:
    """The text of each entry of an array, up to one more than `most`."""
    found: list[list[bytes]] = []
    for mark, text in _parts(pieces, _ARRAY):
        if text is None and mark != b"]":
            if len(found) > most:
                break
            found.append([])
        elif text:
            found[-1].append(text)
    texts = [b"".join(entry).strip() for entry in found]
    return [] if texts == [b""] else texts


def _members(pieces: Pieces) -> Iterator[tuple[str, bytes | None]]:
    """Each member's name with None, and then with each part of its value."""
    key, name = b"", ""
    for mark, text in _parts(pieces, _OBJECT):
        if mark == b":":
            if text is None:
                key, name = b"", _name(key)
            yield name, text
        elif len(key := (key + (text or b"")).lstrip()) > _MOST_KEY_BYTES or (key and mark == b"}"):
            raise _malformed()


def _name(key: bytes) -> str:
    try:
        if isinstance(name := orjson.loads(key), str):
            return name
    except orjson.JSONDecodeError:
        pass
    raise _malformed()


def _parts(pieces: Pieces, grammar: dict[bytes, bytes]) -> Iterator[tuple[bytes, bytes | None]]:
    """Each outermost mark with None, and then with each part of the text that follows it."""
    last = b""
    for text, mark in _cut(pieces):
        if last and grammar[last]:
            yield last, b" " if len(text) > _MOST_KEY_BYTES and text.isspace() else text
        elif text.strip():
            raise _malformed()
        if mark:
            if mark not in grammar[last]:
                raise _malformed()
            yield (last := mark), None
    if grammar[last]:
        raise _malformed()


def _cut(pieces: Pieces) -> Iterator[tuple[bytes, bytes]]:
    """Text, and the outermost bracket, comma or colon that ends it, if one does."""
    depth = quotes = 0
    escaped = False
    for piece in filter(None, pieces):
        plain = b"_" + piece[1:] if escaped else piece
        if b"\\" in plain:
            plain = plain.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        escaped, start = plain.endswith(b"\\"), 0
        # Most pieces lie deep inside one value, and their brackets alone show that.
        nesting = np.frombuffer(b" " + plain.translate(None, _NOT_NESTING), np.uint8)
        depths, quoted = _levels(nesting, depth, quotes)
        if depths.min() <= 1 and not quoted.all() and not plain.isspace():
            codes = np.frombuffer(plain, np.uint8)
            places = np.flatnonzero(_IS_MARK[codes])
            marks = codes[places]
            levels, in_text = _levels(marks, depth, quotes)
            outermost = (levels + (_STEP[marks] < 0) == 1) & (in_text == 0) & (marks != ord('"'))
            for place in places[outermost]:
                yield piece[start:place], piece[place : place + 1]
                start = place + 1
        yield piece[start:], b""
        depth, quotes = int(depths[-1]), int(quoted[-1])


def _levels(
    marks: NDArray[np.uint8], depth: int, quotes: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """After each mark, the depth, and whether a string is open."""
    quoted = (quotes + np.cumsum(marks == ord('"'), dtype=np.int32)) & 1
    return depth + np.cumsum(_STEP[marks] * (1 - quoted), dtype=np.int32), quoted


def _malformed() -> InvalidProblemError:
    return InvalidProblemError(
        "The JSON is not valid: it is cut short, its brackets or quotes do not match, or an "
        "object or an array is missing."
    )

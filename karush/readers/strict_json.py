"""JSON without guesses: no duplicate keys, no NaN, and bounded nesting."""

import json
import re
from typing import Any

import numpy as np
import orjson

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers.text import as_utf8

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_PIECE = 1 << 20
# orjson writes no deeper than this.
_DEEPEST = 250
# Beyond this many bytes for each key, it is quicker to count the keys than to write out the data.
_BYTES_FOR_A_KEY = 500
_CURES = (
    (r"-?(nan|inf)", "NaN and Infinity are not JSON; write a number, or null for no bound"),
    (r"['“”‘’]", 'names and text need straight double quotes (")'),
    (r"/[/*]|#", "JSON has no comments; remove it"),
    (r",?\s*[\]}]", "a value is missing; remove the comma before the bracket, or add the value"),
    (r"(?-i:None|True|False)", "write null, true and false in lower case"),
    (r"```", "remove the Markdown fence around it"),
    (r"−", "write a minus sign outside formulas as -"),
    (r"\.\d", "a number needs a digit before its decimal point"),
)


def parse_json(content: bytes, limits: Limits = Limits()) -> Any:  # noqa: B008
    """Parse JSON in UTF-8, UTF-16 or Latin-1, with or without a byte-order mark."""
    content = as_utf8(content)
    _check_depth(content, min(limits.json_depth, _DEEPEST))
    try:
        parsed = orjson.loads(content)
    except orjson.JSONDecodeError as error:
        raise _syntax_error(content.decode(), error) from None
    colons = content.count(b":")
    if colons * _BYTES_FOR_A_KEY < len(content) and _evident_keys(parsed) == colons:
        return parsed
    # A repeated key loses its colon when the value is written out again. That test is far
    # quicker than a parser that reports each key, which then only has to name it.
    if b"\\u003" in content or orjson.dumps(parsed).count(b":") != colons:
        json.loads(content, object_pairs_hook=_refuse_duplicates, parse_int=len, parse_float=len)
    return parsed


def _evident_keys(value: Any) -> int:
    """How many keys there are at least. Arrays are entered only if they start with an object."""
    if isinstance(value, dict):
        return len(value) + sum(map(_evident_keys, value.values()))
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return sum(_evident_keys(entry) for entry in value if isinstance(entry, dict))
    return 0


def _check_depth(content: bytes, limit: int) -> None:
    if b"\\" in content:
        content = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = content.translate(None, _NOT_STRUCTURE)
    if marks.count(b"[") + marks.count(b"{") <= limit:
        return
    depth = quotes = 0
    for start in range(0, len(marks), _PIECE):
        piece = np.frombuffer(marks[start : start + _PIECE], np.uint8)
        quoted = (quotes + np.cumsum(piece == ord('"'))) & 1
        depths = depth + np.cumsum(_STEP[piece] * (1 - quoted))
        if depths.max() > limit:
            raise LimitExceededError(f"The JSON is nested deeper than the limit of {limit} levels.")
        depth, quotes = depths[-1], quoted[-1]


def _refuse_duplicates(pairs: list[tuple[str, Any]]) -> None:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            raise InvalidProblemError(
                f"The key {key[:80]!r} is a duplicate: it appears twice in one JSON object. "
                "Keep one, or rename the other.",
                field=key[:80],
            )
        seen.add(key)


def _syntax_error(text: str, error: orjson.JSONDecodeError) -> InvalidProblemError:
    if not text.strip():
        return InvalidProblemError("The JSON is empty.", line=1, column=1)
    here = text[error.pos : error.pos + 40]
    cause = f"{error.msg}; check the commas, quotes and brackets there"
    if "infinity" in error.msg:
        cause = "the number is too large; write null for no bound"
    elif "control character" in error.msg:
        cause = "text cannot hold a line break or tab as it is; write \\n or a space"
    elif "escape" in error.msg:
        cause = "a backslash starts no escape; write \\\\ for one, and save the file as UTF-8"
    elif not here.strip():
        cause = "it ends before its brackets close, so it may have been cut short"
    elif re.search(r"\d,$", text[max(0, error.pos - 2) : error.pos]) and here[0].isdigit():
        cause = "a comma splits a number; write a decimal point, and no thousands separator"
    else:
        cause = next((cure for sign, cure in _CURES if re.match(sign, here, re.I)), cause)
    return InvalidProblemError(
        f"The JSON is not valid at line {error.lineno}, column {error.colno}: {cause}.",
        line=error.lineno,
        column=error.colno,
    )

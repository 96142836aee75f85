"""JSON that is mostly long arrays of numbers, which are set aside and go to NumPy in pieces."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import orjson

from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers.strict_json import parse_json

# In place of an array stands this character and the array's number.
_MARK, ESCAPED_MARK = "\0", b"\\u0000"
_LEAST_ARRAY_BYTES = 2048
_MOST_STRINGS = 4000
_DEEPEST_ARRAY = 3
# The Python numbers of one piece stay in the processor's cache.
_PIECE = 32 * 1024
_MEMBER_ARRAY = re.compile(rb"\s{0,80}:\s{0,80}(?=\[)")


class Skeleton(NamedTuple):
    """A text with a mark for each array that was set aside, and where those lie in the original."""

    text: bytes
    arrays: list[slice]


def skeleton_of(content: bytes) -> Skeleton | None:
    """Only looks for quotes and brackets, and so checks nothing. None if nothing is set aside."""
    arrays, opening = [], content.find(b'"')
    for _ in range(_MOST_STRINGS):
        closing = content.find(b'"', opening + 1)
        if opening < 0 or closing < 0 or content[closing - 1] == ord("\\"):
            break
        opening = content.find(b'"', closing + 1)
        end = len(content) if opening < 0 else opening
        if end - closing > _LEAST_ARRAY_BYTES and (array := _array_in(content, closing + 1, end)):
            arrays.append(array)
    if not arrays:
        return None
    starts, ends = [0, *(each.stop for each in arrays)], [*(each.start for each in arrays), None]
    *parts, last = [content[start:end] for start, end in zip(starts, ends, strict=True)]
    if any(ESCAPED_MARK in part for part in (*parts, last)):
        return None
    marked = [b'%b"%b%d"' % (part, ESCAPED_MARK, number) for number, part in enumerate(parts)]
    return Skeleton(b"".join([*marked, last]), arrays)


def _array_in(content: bytes, start: int, end: int) -> slice | None:
    """The value of a member, between its key and the next quote."""
    if not (colon := _MEMBER_ARRAY.match(content, start, end)):
        return None
    start, brace = colon.end(), content.find(b"}", start, end)
    end = content.rfind(b"]", start, end if brace < 0 else brace) + 1
    # Each of true, false and null has a u or an l.
    is_numeric = end > 0 and all(content.find(sign, start, end) < 0 for sign in b"ul{")
    return slice(start, end) if is_numeric else None


def parse_with_arrays(content: bytes, limits: Limits) -> Any:
    """What `parse_json` gives, with NumPy's arrays for the long ones.

    None if there are none, or if anything is amiss, which `parse_json` can then put into words.
    """
    if len(content) < _LEAST_ARRAY_BYTES or not (skeleton := skeleton_of(content)):
        return None
    try:
        shallower = replace(limits, json_depth=limits.json_depth - _DEEPEST_ARRAY)
        parsed = parse_json(skeleton.text, shallower)
        arrays = {f"{_MARK}{k}": _numbers(content, at) for k, at in enumerate(skeleton.arrays)}
    except (InvalidProblemError, ValueError):
        return None
    _put_back(parsed, arrays)
    return None if arrays else parsed


def _numbers(content: bytes, place: slice) -> Floats:
    """Raises `ValueError` unless the array is valid and its rows are alike."""
    start, end = place.start + 1, place.stop - 1
    opening = content[start : start + 80].translate(None, b" \t\r\n")
    between_rows = re.compile(rb"\]\s*+" * (len(opening) - len(opening.lstrip(b"["))) + b",")
    pieces = []
    while start <= end:
        cut = between_rows.search(content, start + _PIECE, end)
        stop = cut.end() - 1 if cut else end
        piece = np.array(orjson.loads(b"[%b]" % content[start:stop]), np.float64)
        if not piece.size or piece.ndim > _DEEPEST_ARRAY:
            raise ValueError("an array is empty or too deep")
        pieces.append(piece)
        start = stop + 1
    return np.concatenate(pieces)


def _put_back(value: Any, arrays: dict[str, Floats]) -> None:
    """Takes each array out of `arrays` as it finds its mark."""
    if type(value) is dict:
        for key, entry in value.items():
            if type(entry) is str and entry in arrays:
                value[key] = arrays.pop(entry)
            else:
                _put_back(entry, arrays)
    elif type(value) is list and value and type(value[0]) is dict:
        for entry in value:
            if arrays:
                _put_back(entry, arrays)

"""Field types of the problem models. Arrays are checked in bulk and kept as they were given."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from karush.readers.data import checked_document, json_like, read_data
from karush.readers.numbers import MOST_DIMENSIONS, flatten

_NUMBER, _NULL = {"type": "number"}, {"type": "null"}
_TEXT, _OBJECT = {"type": "string"}, {"type": "object", "additionalProperties": True}
SKIP_DATA = {"data": False}
_COUNT = {"type": "integer", "minimum": 0}


def _array(*entries: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": entries[0] if len(entries) == 1 else {"anyOf": list(entries)}}


def _nested(*leaves: dict[str, Any]) -> dict[str, Any]:
    """Spelled out for two levels and open below, since client generators fail on recursion."""
    return {"anyOf": [*leaves, _array(*leaves, _array(*leaves, _array({})))]}


def plain(given: Any) -> Any:
    """Lists and numbers in place of NumPy's types."""
    if isinstance(given, dict):
        return {key: plain(entry) for key, entry in given.items()}
    if hasattr(given, "__array__"):
        return np.asarray(given).tolist()
    if isinstance(given, list | tuple | range) and not set(map(type, given)) <= {int, float}:
        return [plain(entry) for entry in given]
    return list(given) if isinstance(given, tuple | range) else given


def _numbers(
    given: Any, depths: range, expected: str, nulls: bool = False, infinite: bool = False
) -> Any:
    if given is None and nulls:
        return None
    if len(flatten(given, nulls=nulls, infinite=infinite).lengths) not in depths:
        raise ValueError(f"expected {expected}")
    return given


def _positions(given: Any) -> Any:
    values, lengths = flatten(given)
    if len(lengths) != 1 or (values < 0).any() or (values != np.floor(values)).any():
        raise ValueError("expected a flat array of whole numbers from 0")
    return given


def _whole(given: Any) -> int:
    number = plain(given)
    if type(number) not in (int, float) or not number >= 0 or number % 1 != 0:
        raise ValueError("a length is a whole number from 0")
    return int(number)


def _length(given: Any) -> int | str:
    return given if isinstance(given, str) and given else _whole(given)


def _data(given: Any, info: ValidationInfo) -> Any:
    if info.context is not SKIP_DATA:
        read_data(given)
    return given


def _shaped(given: Any, **flags: bool) -> Any:
    """A bound or a start."""
    is_number = type(given) in (int, float) and abs(given) < 1e308
    if is_number or given is None or (isinstance(given, str) and given):
        return given
    if isinstance(labelled := json_like(given), dict):
        return checked_document(_without_infinities(labelled) if flags else labelled)
    given = np.asarray(given) if hasattr(given, "iloc") else given
    return _numbers(given, range(MOST_DIMENSIONS + 1), "a number or an array", nulls=True, **flags)


def _without_infinities(given: Any) -> Any:
    if isinstance(given, dict):
        return {key: _without_infinities(entry) for key, entry in given.items()}
    return None if isinstance(given, float) and abs(given) == np.inf else given


def _shape(given: Any) -> int | str | list[int | str] | None:
    lengths = plain(given) if hasattr(given, "__array__") else given
    if not isinstance(lengths, list | tuple):
        return None if lengths is None else _length(lengths)
    if len(lengths) > MOST_DIMENSIONS:
        raise ValueError(f"a shape has {MOST_DIMENSIONS} lengths at most")
    return [_length(length) for length in lengths]


def _checked(depths: range, expected: str, **flags: bool) -> PlainValidator:
    return PlainValidator(lambda given: _numbers(given, depths, expected, **flags))


_flat = partial(_checked, range(2), "a number or a flat array")
_PLAIN = PlainSerializer(plain)
_FLAT_SCHEMA = WithJsonSchema({"anyOf": [_NUMBER, _NULL, _array(_NUMBER, _NULL)]})
_SHAPED_SCHEMA = WithJsonSchema({"anyOf": [*_nested(_NUMBER, _NULL)["anyOf"], _TEXT, _OBJECT]})
_ROWS_SCHEMA = WithJsonSchema(_array(_array(_NUMBER)))

_DATA_SCHEMA = WithJsonSchema(_nested(_NUMBER, _TEXT, {"type": "boolean"}, _OBJECT))

Data = Annotated[
    Any, PlainValidator(_data), PlainSerializer(lambda given: plain(json_like(given))), _DATA_SCHEMA
]
ShapedBound = Annotated[
    Any, PlainValidator(lambda given: _shaped(given, infinite=True)), _PLAIN, _SHAPED_SCHEMA
]
ShapedStart = Annotated[Any, PlainValidator(lambda given: _shaped(given)), _PLAIN, _SHAPED_SCHEMA]
FlatBound = Annotated[Any, _flat(nulls=True, infinite=True), _PLAIN, _FLAT_SCHEMA]
FlatStart = Annotated[Any, _flat(nulls=True), _PLAIN, _FLAT_SCHEMA]
Vector = Annotated[
    Any, _checked(range(1, 2), "a flat array of numbers"), _PLAIN, WithJsonSchema(_array(_NUMBER))
]
Rows = Annotated[Any, _checked(range(1, 3), "an array of rows, or triplets"), _PLAIN, _ROWS_SCHEMA]
Positions = Annotated[Any, PlainValidator(_positions), _PLAIN, WithJsonSchema(_array(_COUNT))]
Length = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Lengths = Annotated[
    int | str | list[int | str] | None,
    BeforeValidator(_shape),
    WithJsonSchema(
        {"anyOf": [_COUNT, _TEXT, {**_array(_COUNT, _TEXT), "maxItems": MOST_DIMENSIONS}, _NULL]}
    ),
]

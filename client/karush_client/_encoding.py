"""Requests as strict JSON. Arrays, sparse matrices and pandas are known by their methods."""

import json
import math
from collections.abc import Iterable, Iterator, KeysView, Mapping
from typing import Any

from karush_client._models import Job, Result

BOUNDS = frozenset({"lower", "upper", "row_lower", "row_upper"})


def encode(body: Mapping[str, Any]) -> bytes:
    """Serialise a request. An infinite bound becomes null; NaN and other infinities are refused."""
    plain = _plain(body)
    try:
        return json.dumps(plain, allow_nan=False, separators=(",", ":"), default=_other).encode()
    except ValueError as error:
        path = next(_not_finite(plain, ""), None)
        if path is None:
            raise
        raise ValueError(
            f"{path.lstrip('.')} is not a finite number. Only a bound may be infinite."
        ) from error


def _plain(value: Any, key: str = "") -> Any:
    if key == "data":  # Its keys are the caller's own, so "upper" is no bound there.
        return list(map(_labelled, value)) if isinstance(value, list | tuple) else _labelled(value)
    if key in BOUNDS:
        return _without_infinity(value)
    if isinstance(value, Mapping):
        if key == "variables":  # One of a formula problem's list, whose bounds may have labels.
            value = _labelled(value)
        return {name: _plain(item, name) for name, item in value.items()}
    if key in ("variables", "requests") and isinstance(value, list | tuple):
        return [_plain(item, key) for item in value]
    return value


def _labelled(value: Any) -> Any:
    """A Series or DataFrame as objects by its labels, and tuple keys as nested objects."""
    if isinstance(value, Mapping):
        return _nested((key, _labelled(item)) for key, item in value.items())
    if not hasattr(value, "iloc"):
        return value
    if not (_has_text(value.index) or (value.ndim == 2 and _has_text(value.columns))):
        return value
    rows = value.tolist() if value.ndim == 1 else value.to_numpy(object).tolist()
    if value.ndim == 2 and _has_text(value.columns):
        rows = [_nested(zip(value.columns, row, strict=True)) for row in rows]
    return _nested(zip(value.index, rows, strict=True)) if _has_text(value.index) else rows


def _has_text(index: Any) -> bool:
    """An index of numbers is taken for positions."""
    return getattr(index.dtype, "kind", "O") not in "iuf"


def _nested(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, item in pairs:
        *outer, last = map(str, key) if isinstance(key, tuple) else (str(key),)
        level = result
        for label in outer:
            level = level.setdefault(label, {})
        if last in level:
            raise ValueError(f"The label {key!r} is a duplicate.")
        level[last] = item
    return result


def _without_infinity(bound: Any) -> Any:
    if isinstance(bound, Mapping):
        return {label: _without_infinity(item) for label, item in bound.items()}
    if hasattr(bound, "tolist"):
        bound = bound.tolist()
    if isinstance(bound, list | tuple):
        return [_without_infinity(item) for item in bound]
    return None if isinstance(bound, float) and math.isinf(bound) else bound


def _other(value: Any) -> Any:
    """The JSON form of what the json module does not know."""
    if isinstance(value, Result):
        return value.job_id
    if isinstance(value, Job):
        return value.id
    if hasattr(value, "tocoo"):
        entries = value.tocoo()
        if len(entries.shape) == 1:
            return entries.toarray().tolist()
        return {
            "shape": [int(length) for length in entries.shape],
            "rows": entries.row.tolist(),
            "cols": entries.col.tolist(),
            "values": entries.data.tolist(),
        }
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__array__"):
        return value.__array__().tolist()
    if isinstance(value, range | KeysView):
        return list(value)
    raise TypeError(f"A {type(value).__name__} cannot be sent as part of a problem.")


def _not_finite(value: Any, path: str) -> Iterator[str]:
    if isinstance(value, float):
        if not math.isfinite(value):
            yield path
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _not_finite(item, f"{path}.{name}")
    elif isinstance(value, list | tuple):
        for place, item in enumerate(value):
            yield from _not_finite(item, f"{path}[{place}]")
    elif not isinstance(value, str | int | None):
        yield from _not_finite(_other(value), path)

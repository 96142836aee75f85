"""Checks the entries of a formula problem's `data`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from karush.core.arrays import Floats
from karush.readers.numbers import MOST_DIMENSIONS, Integers, flatten

_SPARSE_KEYS = {"shape", "rows", "cols", "values"}
_SINGLE = (str, bool, type(None))


class SparseData(NamedTuple):
    shape: tuple[int, int]
    rows: Integers
    cols: Integers
    values: Floats


def read_data(given: Any) -> Any:
    """A NumPy array, `SparseData`, or else JSON's own types. A fault raises `ValueError`."""
    given = json_like(given)
    if isinstance(given, dict) and given.keys() == _SPARSE_KEYS:
        return _sparse(given)
    if isinstance(given, np.ndarray) and given.dtype.kind in "biuf":
        if not np.isfinite(given).all():
            flatten(given)  # which says what is wrong
        return given
    first = given
    while isinstance(first, list | tuple) and first:
        first = first[0]
    if isinstance(first, str | bool | dict) or hasattr(first, "keys"):
        return checked_document(given)
    try:
        nested = flatten(given)
    except ValueError:
        if not _has_labels(document := checked_document(given)):
            raise
        return document
    if nested.shape is None:
        return checked_document(given)
    return nested.values.reshape(nested.shape)


def json_like(given: Any) -> Any:
    """SciPy's sparse matrices as triplets, and pandas' objects by their labels."""
    if type(given) in (list, dict, float, int):
        return given
    if sp.issparse(given):
        entries = sp.coo_array(given)
        return {
            "shape": given.shape,
            "rows": entries.row,
            "cols": entries.col,
            "values": entries.data,
        }
    if hasattr(given, "iloc") and (
        _has_text(given.index) or _has_text(getattr(given, "columns", None))
    ):
        rows = given.tolist() if given.ndim == 1 else given.to_numpy(object).tolist()
        if given.ndim == 2 and _has_text(given.columns):
            rows = [_nested(zip(given.columns, row, strict=True)) for row in rows]
        return _nested(zip(given.index, rows, strict=True)) if _has_text(given.index) else rows
    if isinstance(given, Mapping):
        return dict(given)
    if hasattr(given, "__array__"):
        array = np.asarray(given)
        return array if array.dtype.kind in "biuf" and array.ndim else array.tolist()
    return given


def _has_text(index: Any) -> bool:
    """A pandas index of numbers is taken for positions."""
    return index is not None and getattr(index.dtype, "kind", "O") not in "iuf"


def _nested(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """With text for keys, and a level for each part of a tuple."""
    result: dict[str, Any] = {}
    for key, value in pairs:
        *outer, last = map(str, key) if isinstance(key, tuple) else (str(key),)
        level = result
        for label in outer:
            level = level.setdefault(label, {})
        if not isinstance(level, dict) or last in level:
            raise ValueError(f"the label {key!r} is a duplicate")
        level[last] = value
    return result


def checked_document(given: Any, depth: int = 0) -> Any:
    """In JSON's own types."""
    if depth > MOST_DIMENSIONS:
        raise ValueError(f"arrays and objects may be nested {MOST_DIMENSIONS} deep at most")
    if type(given) in _SINGLE:
        return given
    if type(given) in (int, float):
        if not abs(given) < 1e308:
            flatten(given)  # which says what is wrong
        return given
    given = json_like(given)
    if isinstance(given, dict):
        entries = given if set(map(type, given)) <= {str} else _nested(given.items())
        return {key: checked_document(entry, depth + 1) for key, entry in entries.items()}
    if isinstance(given, list | tuple | range | np.ndarray):
        items = given.tolist() if isinstance(given, np.ndarray) else given
        return [checked_document(entry, depth + 1) for entry in items]
    for kind in (bool, str, int, float):
        if isinstance(given, kind):
            return checked_document(kind(given), depth)
    raise ValueError(f"a {type(given).__name__} is no data: give numbers, text, lists or objects")


def _has_labels(document: Any) -> bool:
    if isinstance(document, list):
        return any(map(_has_labels, document))
    return isinstance(document, str | bool | dict)


def _sparse(given: dict[str, Any]) -> SparseData:
    parts = {}
    for key in ("shape", "rows", "cols", "values"):
        try:
            values, lengths = flatten(given[key])
        except ValueError as error:
            raise ValueError(f'in the "{key}" of the sparse matrix, {error}') from None
        if len(lengths) != 1 or (key != "values" and ((values < 0) | (values % 1 != 0)).any()):
            kind = "numbers" if key == "values" else "whole numbers from 0"
            raise ValueError(f'the "{key}" of a sparse matrix is a flat array of {kind}')
        parts[key] = values
    if len(parts["shape"]) != 2:
        raise ValueError('the "shape" of a sparse matrix is its numbers of rows and of columns')
    if not len(parts["rows"]) == len(parts["cols"]) == len(parts["values"]):
        raise ValueError('the "rows", "cols" and "values" of a sparse matrix differ in length')
    shape = int(parts["shape"][0]), int(parts["shape"][1])
    for key, length in zip(("rows", "cols"), shape, strict=True):
        if (largest := parts[key].max(initial=-1)) >= length:
            raise ValueError(
                f'{largest:.0f} in "{key}" is out of range for the shape {list(shape)}'
            )
    rows, cols = parts["rows"].astype(np.int64), parts["cols"].astype(np.int64)
    return SparseData(shape, rows, cols, parts["values"])

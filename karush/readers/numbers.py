"""Numbers and nested arrays of them, as JSON and NumPy callers give them."""

import math
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats
from karush.core.names import Shape

Integers = NDArray[np.int64]

MOST_DIMENSIONS = 32
_SEQUENCES = {list, tuple, range, np.ndarray}
_PLAIN, _SHORT = {int, float}, 100


class Nested(NamedTuple):
    """A nested array whose rows may differ in length. A single number has no levels."""

    values: Floats
    # For each level from the outside in, the length of every array on it.
    lengths: list[Integers]

    @property
    def shape(self) -> Shape | None:
        """None if the rows differ in length."""
        if any(len(level) > 1 and level.min() != level.max() for level in self.lengths):
            return None
        return tuple(int(level[0]) for level in self.lengths if len(level))


def plain_vector(given: Any) -> Floats | None:
    """A short flat list of finite numbers, which needs none of the checks of `flatten`."""
    if type(given) is list and len(given) <= _SHORT and _PLAIN.issuperset(map(type, given)):
        with suppress(OverflowError):
            if math.isfinite(sum(given, 0.0)):
                return np.array(given, np.float64)
    return None


def flatten(given: Any, *, nulls: bool = False, infinite: bool = False) -> Nested:
    """Check every entry and lay them out row by row. A null becomes NaN."""
    if type(given) in (float, int) and abs(given) < 1e308:
        return Nested(np.array([float(given)]), [])
    if (vector := plain_vector(given)) is not None:
        return Nested(vector, [np.array([len(vector)])])
    if hasattr(given, "__array__") and np.asarray(given).dtype.kind in "biuf":
        array = np.asarray(given)
        sides = array.shape
        lengths = [np.full(math.prod(sides[:k]), side) for k, side in enumerate(sides)]
        values, holes = array.astype(np.float64).ravel(), 0
    else:
        entries, lengths, kinds = _levels(given)
        _check_kinds(entries, kinds, nulls)
        holes = entries.count(None) if type(None) in kinds else 0
        try:
            values = np.array(entries, np.float64)
        except OverflowError:
            raise ValueError("a number is too large: the most is about 1.8e308") from None
    if np.count_nonzero(np.isfinite(values)) < len(values):
        if np.isnan(values).sum() > holes:
            raise ValueError("NaN is not a value: give a number" + ", or null for none" * nulls)
        if not infinite and np.isinf(values).any():
            raise ValueError("an entry is infinite: give a finite number")
    return Nested(values, lengths)


def _levels(given: Any) -> tuple[list[Any], list[Integers], set[type]]:
    entries, kinds = [given], {type(given)}
    lengths: list[Integers] = []
    while kinds and kinds <= _SEQUENCES:
        if len(lengths) == MOST_DIMENSIONS:
            raise ValueError(f"arrays may be nested {MOST_DIMENSIONS} deep at most")
        try:
            lengths.append(np.fromiter(map(len, entries), np.int64, len(entries)))
        except TypeError:  # an array without dimensions is a number
            return [np.asarray(entry).tolist() for entry in entries], lengths, {float}
        entries = list(chain.from_iterable(entries))
        kinds = set(map(type, entries))
    return entries, lengths, kinds


def _check_kinds(entries: list[Any], kinds: set[type], nulls: bool) -> None:
    wrong = {
        kind
        for kind in kinds
        if kind is bool or not issubclass(kind, (int, float, np.integer, np.floating))
    }
    if nulls:
        wrong.discard(type(None))
    if not wrong:
        return
    if wrong & _SEQUENCES:
        raise ValueError("numbers and arrays are mixed: nest every entry equally deep")
    entry = next(entry for entry in entries if type(entry) in wrong)
    if isinstance(entry, str):
        raise ValueError(
            f"{entry[:40]!r} is text: write a number, without quotes and with a decimal point"
            + ", or null for none" * nulls
        )
    if isinstance(entry, bool):
        raise ValueError(f"{str(entry).lower()} is not a number: write {int(entry)}")
    what = "null" if entry is None else "an object"
    raise ValueError(f"{what} is not allowed here: give a number or an array of numbers")

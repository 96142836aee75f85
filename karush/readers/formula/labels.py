"""Labels as whole-number codes, so that many are compared or looked up at once."""

import re
from collections.abc import Iterable

import numpy as np

from karush.core.arrays import Floats
from karush.core.lazy import lazy
from karush.core.names import Keyed, Shape
from karush.readers.numbers import Integers

MISSING = -1
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")


class LabelTable:
    """Every label of one problem. JSON's keys are text, so the number 2024 is the label "2024"."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._codes: dict[str, int] = {}

    def code(self, text: str) -> int:
        code = self._codes.setdefault(text, len(self.texts))
        if code == len(self.texts):
            self.texts.append(text)
        return code

    def of_numbers(self, numbers: Floats) -> Integers:
        distinct, places = np.unique(numbers, return_inverse=True)
        spelt = (f"{number + 0.0:.16g}" for number in distinct.tolist())
        return np.fromiter(map(self.code, spelt), np.int64, len(distinct))[places]

    def numbers(self, codes: Integers) -> Floats:
        """NaN for a label that does not spell a whole number."""
        distinct, places = np.unique(codes, return_inverse=True)
        spelt = [float(text) if _WHOLE.fullmatch(text) else np.nan for text in self.spell(distinct)]
        return np.array(spelt, np.float64)[places]

    def spell(self, codes: Integers) -> list[str]:
        return [self.texts[code] for code in codes.tolist()]

    def keyed(self, axes: "Iterable[Axis | None]", tail: Shape = ()) -> Keyed:
        """The names in the result for an array whose first dimensions have these labels."""
        return Keyed(
            [list(zip(*map(self.spell, axis.keys.T), strict=True)) for axis in axes if axis], tail
        )

    def quote(self, key: Iterable[int]) -> str:
        """One label, or a tuple of them, for a message."""
        parts = [repr(self.texts[code][:80]) for code in key]
        return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


class Axis:
    """The labels along one dimension of an array: a row of `keys` for each entry."""

    def __init__(self, name: str, keys: Integers) -> None:
        self.name, self.keys = name, keys
        self.length, self.width = keys.shape

    def find(self, keys: Integers) -> Integers:
        """The position of each row of `keys`, or `MISSING`."""
        if not self.length or keys.shape[1] != self.width:
            return np.full(len(keys), MISSING)
        found = np.zeros(len(keys), np.int64)
        for (known, _), column in zip(self._prefixes, keys.T, strict=True):
            found = find_sorted(known, pair(found, column))
        return np.where(found == MISSING, MISSING, self._prefixes[-1][1][found])

    @property
    def repeated(self) -> int | None:
        """The position of a key that has come before, if any has."""
        again = np.flatnonzero(self.find(self.keys) != np.arange(self.length))
        return int(again[0]) if len(again) else None

    @lazy
    def _prefixes(self) -> list[tuple[Integers, Integers]]:
        """For each column, the distinct keys up to it, and where each first stands."""
        prefixes, rank = [], np.zeros(self.length, np.int64)
        for column in self.keys.T:
            known, first, rank = np.unique(pair(rank, column), True, True)
            prefixes.append((known, first))
        return prefixes


def pair(major: Integers, minor: Integers) -> Integers:
    """One number for two codes. It is negative if `major` is."""
    return (major << 32) | minor


def find_sorted(known: Integers, wanted: Integers) -> Integers:
    if not len(known):
        return np.full(np.shape(wanted), MISSING)
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[places] == wanted, places, MISSING)

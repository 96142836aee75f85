"""What an .nl file says beside the problem: starting multipliers, scaling factors and names."""

import json
from collections.abc import Iterable

import numpy as np

from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError
from karush.core.hints import Hints
from karush.core.names import Names

_SCALING, _BOUND_PRICES = "scaling_factor", ("ipopt_zL_in", "ipopt_zU_in")
HINT_SUFFIXES = {_SCALING, *_BOUND_PRICES}
_NAMES_LINE = b"\n#names "
_WIDEST = 1e30


class ModelNames(Names):
    """One array, whose entries are called by the model's own names."""

    entries: list[str]

    def __init__(self, letter: str, entries: list[str]) -> None:
        super().__init__([letter], [(len(entries),)])
        self.entries = entries

    def label(self, index: int) -> str:
        return self.entries[index]

    def labels(self, indices: Iterable[int]) -> list[str]:
        return [self.entries[index] for index in indices]


def hints_of(suffixes: dict[str, Floats], duals: Floats, n: int) -> Hints:
    """A suffix has values for the variables, the rows and the objective, with 0 for none."""
    if not suffixes and not np.count_nonzero(duals):
        return Hints()
    z = sum((suffixes[name][:n] for name in _BOUND_PRICES if name in suffixes), np.zeros(n))
    prices = (duals, z) if (duals.any() or z.any()) and np.isfinite(duals.sum() + z.sum()) else None
    if _SCALING not in suffixes:
        return Hints(prices)
    factors = np.abs(suffixes[_SCALING])
    sizes = 1 / np.where((factors > 1 / _WIDEST) & (factors < _WIDEST), factors, 1.0)
    return Hints(prices, (sizes[:n], sizes[n:-1], sizes.item(-1)))


def without_names(content: bytes) -> tuple[bytes, bytes | None]:
    """The file, and what follows `#names` if that starts its last line."""
    start = content.rfind(_NAMES_LINE) if content[-8:].rstrip().endswith(b"]}") else -1
    return (content, None) if start < 0 else (content[:start], content[start + len(_NAMES_LINE) :])


def names_of(line: bytes | None, n: int, m: int) -> tuple[Names, Names]:
    if line is None:
        return Names.array("x", n), Names.array("c", m)
    try:
        given = json.loads(line)
        lists = given["variables"], given["constraints"]
        for names, count in zip(lists, (n, m), strict=True):
            if type(names) is not list or len(names) != count or set(map(type, names)) - {str}:
                raise ValueError
            "".join(names).encode()
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InvalidProblemError(
            f'The #names line needs a JSON object with {n:,} names in "variables" and {m:,} in '
            '"constraints".'
        ) from None
    return ModelNames("x", lists[0]), ModelNames("c", lists[1])

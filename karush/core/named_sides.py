"""Sides of constraints and bounds, which get their names only when somebody reads them."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import orjson

from karush.core.arrays import Indices
from karush.core.names import Names

if TYPE_CHECKING:
    from karush.core.result import Side

# By a side's code. An entry whose code is 0 is left out.
_WORDS: tuple[Literal["lower", "upper", "both"], ...] = ("both", "lower", "upper", "both")
_ENDINGS = np.array([f'","side":"{word}"}},' for word in _WORDS], object)
_FEW = 300


class NamedSides:
    """The service writes these as JSON directly, in a fifth of the time that the list takes."""

    def __init__(
        self, constraints: Names, variables: Names, rows: Indices, bounds: Indices
    ) -> None:
        # A lifted kink's own entries have no names.
        self._parts: list[tuple[Literal["constraint", "bound"], Names, Indices]] = [
            ("constraint", constraints, rows[: constraints.size]),
            ("bound", variables, bounds[: variables.size]),
        ]

    def listed(self) -> list["Side"]:
        named: list[Side] = []
        for kind, names, codes in self._parts:
            if len(places := codes.nonzero()[0]):
                pairs = zip(names.labels(places.tolist()), codes[places].tolist(), strict=True)
                named += [{"kind": kind, "name": name, "side": _WORDS[k]} for name, k in pairs]
        return named

    def json(self) -> bytes:
        if sum(np.count_nonzero(codes) for _, _, codes in self._parts) < _FEW:
            return orjson.dumps(self.listed())
        pieces = ["["]
        for kind, names, codes in self._parts:
            places = codes.nonzero()[0]
            heads, tails = (half.tolist() for half in names.halves(places))
            if _needs_escapes("".join(heads)):
                return orjson.dumps(self.listed())
            entries = [f'{{"kind":"{kind}","name":"'] * (4 * len(places))
            entries[1::4], entries[2::4] = heads, tails
            entries[3::4] = _ENDINGS[codes[places]].tolist()
            pieces += entries
        pieces[-1] = pieces[-1].removesuffix(",") + "]"
        return "".join(pieces).encode()


def _needs_escapes(text: str) -> bool:
    return len(orjson.dumps(text)) > len(text.encode()) + 2


class ListedWhenRead:
    """A dataclass's field for a list of sides, which also takes `NamedSides`."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, _: type | None = None) -> Any:
        if instance is None:
            return None  # the field's default
        if isinstance(sides := vars(instance)[self._name], NamedSides):
            sides = vars(instance)[self._name] = sides.listed()
        return sides

    def __set__(self, instance: object, sides: Any) -> None:
        vars(instance)[self._name] = [] if sides is None else sides

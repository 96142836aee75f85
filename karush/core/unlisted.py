"""Long parts of a result, which become lists and dictionaries only when somebody reads them.

The service writes them as JSON directly, in a fraction of the time that those objects take.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
import orjson

from karush.core.arrays import Floats, Indices
from karush.core.names import Names

if TYPE_CHECKING:
    from karush.core.result import Side

# By a side's code. An entry whose code is 0 is left out.
_WORDS: tuple[Literal["lower", "upper", "both"], ...] = ("both", "lower", "upper", "both")
_ENDINGS = np.array([f'","side":"{word}"}},' for word in _WORDS], object)
_FEW, _FEW_NUMBERS = 300, 30

Class = TypeVar("Class", bound=type)


class NamedSides:
    """Sides of constraints and bounds."""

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


class NamedNumbers:
    """A number for each name."""

    def __init__(self, names: Names, vector: Floats) -> None:
        self._names, self._vector, self.size = names, vector.copy(), len(vector)

    def listed(self) -> dict[str, Any]:
        return self._names.split(self._vector)

    def json(self) -> bytes:
        keys = orjson.dumps(self._names.names)
        if b"\\" in keys or b"%" in keys:
            return orjson.dumps(self.listed())
        numbers = orjson.dumps(self._vector, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
        return (b"{%b:%%b}" % keys[1:-1].replace(b'","', b'":%b,"')) % tuple(numbers)


def by_name(names: Names, vector: Floats) -> Any:
    """As `names.split`, for a field that is `listed_when_read`."""
    if names.shapes is None and names.size >= _FEW_NUMBERS and isinstance(names.names, list):
        return NamedNumbers(names, vector[: names.size])
    return names.split(vector)


def listed_when_read(*fields: str) -> Callable[[Class], Class]:
    """Let these fields of a dataclass take the classes above. Its readers never see them."""

    def decorate(dataclass: Class) -> Class:
        for name in fields:
            setattr(dataclass, name, _field(name))
        return dataclass

    return decorate


def _field(name: str) -> property:
    def read(instance: object) -> Any:
        value = _listed_in(vars(instance), name)
        if name == "multipliers":
            for part in value:
                _listed_in(value, part)
        return value

    return property(read, lambda instance, value: vars(instance).__setitem__(name, value))


def _listed_in(holder: dict[str, Any], key: str) -> Any:
    if isinstance(value := holder[key], NamedSides | NamedNumbers):
        value = holder[key] = value.listed()
    return value

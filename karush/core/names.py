"""The caller's names for the entries of a flat vector."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain, product
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats
from karush.core.lazy import lazy

Shape = tuple[int, ...]
Texts = NDArray[np.object_]

# From this many labels for each block, they are made a block at a time.
_MANY = 50


class Keyed:
    """A block with labels: an entry for each combination of the axes' keys, of shape `tail`."""

    def __init__(self, axes: Sequence[Sequence[tuple[str, ...]]], tail: Shape = ()) -> None:
        self.axes, self.tail = axes, tail
        self.shape = (*map(len, axes), *tail)

    def paths(self) -> Iterator[tuple[str, ...]]:
        if len(self.axes) == 1:
            return iter(self.axes[0])
        return (tuple(chain.from_iterable(keys)) for keys in product(*self.axes))

    def subscript(self, offset: int) -> str:
        place = [int(k) for k in np.unravel_index(offset, self.shape)]
        labels = chain.from_iterable(axis[k] for axis, k in zip(self.axes, place, strict=False))
        return ",".join([*labels, *map(str, place[len(self.axes) :])])

    @lazy
    def offsets(self) -> dict[str, int]:
        return {self.subscript(offset): offset for offset in range(math.prod(self.shape))}

    def nest(self, vector: Floats) -> dict[str, Any]:
        nested: dict[str, Any] = {}
        values = vector.reshape(-1, *self.tail) if self.tail and len(vector) else vector.tolist()
        for path, value in zip(self.paths(), values, strict=False):
            level = nested
            for label in path[:-1]:
                level = level.setdefault(label, {})
            level[path[-1]] = value
        return nested

    def read(self, nested: Any) -> Floats:
        """The flat values, with NaN for each label that `nested` lacks."""
        values = np.full((math.prod(map(len, self.axes)), *self.tail), np.nan)
        for place, path in enumerate(self.paths()):
            level = nested
            for label in path:
                level = level.get(label) if isinstance(level, Mapping) else None
            if (given := _numbers(level, self.tail)) is not None:
                values[place] = given
        return values.ravel()


def _numbers(given: Any, shape: Shape) -> Floats | None:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return None
    return values if values.shape == shape else None


def _distinct(numbers: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """As `np.unique` with the inverse, without a sort."""
    occurs = np.bincount(numbers) > 0
    return np.flatnonzero(occurs), (occurs.cumsum() - 1)[numbers]


class Names:
    """Named blocks, in order. A block's shape is () for a single number."""

    # A name for each entry, where a file gives those beside its one block.
    entries: list[str] | None = None

    def __init__(self, names: Sequence[str], shapes: Sequence[Shape | Keyed] | None = None) -> None:
        """Without `shapes`, every name stands for one number."""
        self.names = names
        self.shapes = shapes

    @staticmethod
    def array(name: str, length: int) -> "Names":
        names = Names([name], [(length,)])
        names._starts = [0, length]
        return names

    @lazy
    def _starts(self) -> Sequence[int]:
        if self.shapes is None:
            return range(len(self.names) + 1)
        return [0, *accumulate(math.prod(self._shape(k)) for k in range(len(self.names)))]

    @property
    def size(self) -> int:
        return self._starts[-1]

    @lazy
    def _blocks(self) -> dict[str, int]:
        return {name: block for block, name in enumerate(self.names)}

    def _shape(self, block: int) -> Shape:
        shape = () if self.shapes is None else self.shapes[block]
        return shape.shape if isinstance(shape, Keyed) else shape

    def _keyed(self, block: int) -> Keyed | None:
        shape = self.shapes and self.shapes[block]
        return shape if isinstance(shape, Keyed) else None

    def label(self, index: int) -> str:
        """The name of one entry, such as `t`, `x[2]`, `flow[1,3]` or `ship[Lyon,north]`."""
        block = bisect_right(self._starts, index) - 1
        shape, offset = self._shape(block), index - self._starts[block]
        if not shape:
            return self.names[block]
        if keyed := self._keyed(block):
            return f"{self.names[block]}[{keyed.subscript(offset)}]"
        place = (offset,) if len(shape) == 1 else np.unravel_index(offset, shape)
        return f"{self.names[block]}[{','.join(map(str, place))}]"

    def labels(self, indices: Iterable[int]) -> list[str]:
        if self.shapes is None:
            return [self.names[index] for index in indices]
        if len(self.shapes) == 1 and len(self._shape(0)) == 1 and not self._keyed(0):
            name = self.names[0]
            return [f"{name}[{index}]" for index in indices]
        chosen = np.fromiter(indices, np.int64)
        if len(chosen) < _MANY * len(self.names):
            return [self.label(index) for index in chosen.tolist()]
        heads, tails = self.halves(chosen)
        return cast(list[str], (heads + tails).tolist())

    def only(self, indices: NDArray[Any]) -> "Names":
        """The names of these entries, each as a single number."""
        return Names(_Chosen(self, indices))

    def halves(self, indices: NDArray[Any]) -> tuple[Texts, Texts]:
        """Each label in two parts. The entries of a table share them by rows and by columns."""
        heads, tails = np.empty(len(indices), object), np.full(len(indices), "", object)
        if self.shapes is None or self.entries or len(indices) < _MANY * len(self.names):
            heads[:] = self.labels(indices.tolist())
            return heads, tails
        blocks = np.searchsorted(self._starts, indices, side="right") - 1
        for block in np.flatnonzero(np.bincount(blocks)).tolist():
            inside = blocks == block
            if self._shape(block) and not self._keyed(block):
                offsets = indices[inside] - self._starts[block]
                heads[inside], tails[inside] = self._halves_in(block, offsets)
            else:
                heads[inside] = [self.label(index) for index in indices[inside].tolist()]
        return heads, tails

    def _halves_in(self, block: int, offsets: NDArray[Any]) -> tuple[Texts, Texts]:
        shape = self._shape(block)
        (rows, row_of), (columns, column_of) = map(_distinct, np.divmod(offsets, shape[-1]))
        heads = [f"{self.names[block]}["] * len(rows)
        for axis in np.unravel_index(rows, shape[:-1]) if len(shape) > 1 else ():
            heads = [f"{head}{k}," for head, k in zip(heads, axis.tolist(), strict=True)]
        tails = [f"{k}]" for k in columns.tolist()]
        return np.array(heads, object)[row_of], np.array(tails, object)[column_of]

    def index(self, label: str) -> int | None:
        """The entry that a label names, if any."""
        if label in self._blocks and not self._shape(self._blocks[label]):
            return self._starts[self._blocks[label]]
        name, _, subscript = label.partition("[")
        if name not in self._blocks or not subscript.endswith("]"):
            return None
        block = self._blocks[name]
        if keyed := self._keyed(block):
            offset = keyed.offsets.get(subscript[:-1])
            return None if offset is None else self._starts[block] + offset
        try:
            place = tuple(int(part) for part in subscript[:-1].replace("][", ",").split(","))
            return self._starts[block] + int(np.ravel_multi_index(place, self._shape(block)))
        except (ValueError, TypeError, OverflowError):
            return None

    def split(self, vector: Floats) -> dict[str, Any]:
        """Map each name to its number, its array, or its object keyed by labels."""
        if self.shapes is None:
            return dict(zip(self.names, vector.tolist(), strict=True))
        starts = self._starts
        return {
            name: shape.nest(vector[start:end])
            if isinstance(shape, Keyed)
            else vector[start:end].reshape(shape)
            if shape
            else float(vector[start])
            for name, shape, start, end in zip(
                self.names, self.shapes, starts, starts[1:], strict=False
            )
        }

    def merge(self, named: Mapping[str, Any], default: Floats) -> Floats:
        """`default`, with the finite values of `named` that match by name, and shape or label."""
        vector = default.copy()
        for block, name in enumerate(self.names):
            if name in named:
                keyed = self._keyed(block)
                given = (
                    keyed.read(named[name]) if keyed else _numbers(named[name], self._shape(block))
                )
                if given is not None:
                    vector[self._starts[block] : self._starts[block + 1]] = given.ravel()
        return np.where(np.isfinite(vector), vector, default)


class _Chosen(Sequence[str]):
    """Labels that are made when they are read, since most never are."""

    def __init__(self, names: Names, indices: NDArray[Any]) -> None:
        self._names, self._indices = names, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return self._names.labels(self._indices[place].tolist())
        return self._names.label(self._indices.item(place))

"""The caller's names for the entries of a flat vector."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from karush.core.arrays import Floats

Shape = tuple[int, ...]


class Names:
    """Named blocks, in order. A block's shape is () for a single number."""

    def __init__(self, names: Sequence[str], shapes: Sequence[Shape] | None = None) -> None:
        """Without `shapes`, every name stands for one number."""
        self.names = names
        self.shapes = shapes

    @staticmethod
    def array(name: str, length: int) -> "Names":
        return Names([name], [(length,)])

    @cached_property
    def _starts(self) -> Sequence[int]:
        if self.shapes is None:
            return range(len(self.names) + 1)
        return [0, *accumulate(math.prod(shape) for shape in self.shapes)]

    @cached_property
    def _blocks(self) -> dict[str, int]:
        return {name: block for block, name in enumerate(self.names)}

    def _shape(self, block: int) -> Shape:
        return () if self.shapes is None else self.shapes[block]

    def label(self, index: int) -> str:
        """The name of one entry, such as `t`, `x[2]` or `flow[1,3]`."""
        block = bisect_right(self._starts, index) - 1
        shape, offset = self._shape(block), index - self._starts[block]
        if not shape:
            return self.names[block]
        place = (offset,) if len(shape) == 1 else np.unravel_index(offset, shape)
        return f"{self.names[block]}[{','.join(map(str, place))}]"

    def labels(self, indices: Iterable[int]) -> list[str]:
        if self.shapes is None:
            return [self.names[index] for index in indices]
        if len(self.shapes) == 1 and len(self.shapes[0]) == 1:
            name = self.names[0]
            return [f"{name}[{index}]" for index in indices]
        return [self.label(index) for index in indices]

    def index(self, label: str) -> int | None:
        """The entry that a label names, if any."""
        if label in self._blocks and not self._shape(self._blocks[label]):
            return self._starts[self._blocks[label]]
        name, _, subscript = label.partition("[")
        if name not in self._blocks or not subscript.endswith("]"):
            return None
        block = self._blocks[name]
        try:
            place = tuple(int(part) for part in subscript[:-1].replace("][", ",").split(","))
            return self._starts[block] + int(np.ravel_multi_index(place, self._shape(block)))
        except (ValueError, TypeError, OverflowError):
            return None

    def split(self, vector: Floats) -> dict[str, Any]:
        """Map each name to its number, or to its array."""
        if self.shapes is None:
            return dict(zip(self.names, vector.tolist(), strict=True))
        starts = self._starts
        return {
            name: vector[start:end].reshape(shape) if shape else float(vector[start])
            for name, shape, start, end in zip(
                self.names, self.shapes, starts, starts[1:], strict=False
            )
        }

    def merge(self, named: Mapping[str, Any], default: Floats) -> Floats:
        """A copy of `default` with the finite values of `named` that match by name and shape."""
        vector = default.copy()
        for block, name in enumerate(self.names):
            if name in named:
                given = np.asarray(named[name], dtype=float)
                if given.shape == self._shape(block):
                    vector[self._starts[block] : self._starts[block + 1]] = given.ravel()
        return np.where(np.isfinite(vector), vector, default)

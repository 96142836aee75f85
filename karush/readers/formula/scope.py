"""All the repetitions of a loop's body at once, as one array for each index."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats
from karush.readers.numbers import Integers

# One number for every repetition, or a number for each.
Constant = float | Floats


class Range(NamedTuple):
    """A `range` as each repetition around it sees it."""

    start: Constant
    step: Constant
    counts: Constant
    total: int


class Scope:
    """`size` repetitions, each of which continues the repetition `origins` of the parent."""

    def __init__(self, parent: "Scope | None" = None, origins: Integers | None = None) -> None:
        self.parent = parent
        self.origins = np.zeros(1, np.int64) if origins is None else origins
        self.size = len(self.origins)
        self._defined: str | None = None
        self._indices: dict[str, Floats | None] = {}

    def index(self, name: str) -> Floats | None:
        """The value of an index in each repetition, or None if no clause defines it."""
        if name not in self._indices:
            outer = self.parent.index(name) if self.parent else None
            self._indices[name] = None if outer is None else outer[self.origins]
        return self._indices[name]

    def repeat(self, name: str, span: Range, first: int = 0, last: int | None = None) -> "Scope":
        """The scope inside a for clause, or its repetitions from `first` to before `last`."""
        last = span.total if last is None else min(last, span.total)
        places = np.arange(first, last, dtype=np.float64)
        if self.size == 1:
            origins = np.zeros(len(places), np.int64)
        else:
            counts = np.full(self.size, span.counts, np.int64)
            ends = np.cumsum(counts)
            taken = np.diff(np.clip(ends, first, last), prepend=first).astype(np.int64)
            origins = np.repeat(np.arange(self.size), taken)
            places -= (ends - counts)[origins]
        places *= span.step if isinstance(span.step, float) else span.step[origins]
        places += span.start if isinstance(span.start, float) else span.start[origins]
        inner = Scope(self, origins)
        inner._defined, inner._indices[name] = name, places
        return inner

    def where(self, condition: Constant) -> "Scope":
        """The repetitions in which the condition is not 0."""
        return Scope(self, np.broadcast_to(condition, self.size).nonzero()[0])

    def counts_in(self, outer: "Scope") -> Integers:
        """How many of these repetitions belong to each one of a scope further out."""
        if outer.size == 1:
            return np.array([self.size])
        origins, scope = self.origins, self.parent
        while scope is not None and scope is not outer:
            origins, scope = scope.origins[origins], scope.parent
        return np.bincount(origins, minlength=outer.size)

    def describe(self, repetition: int) -> str:
        """The indices of one repetition, as a phrase to end a sentence with."""
        values, scope = [], self
        while scope.parent is not None:
            if scope._defined and (index := scope.index(scope._defined)) is not None:
                values.append(f"{scope._defined} = {index[repetition]:.0f}")
            repetition, scope = int(scope.origins[repetition]), scope.parent
        return f" where {', '.join(reversed(values))}" if values else ""

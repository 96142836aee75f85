"""All the repetitions of a loop's body at once, as one array for each index."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats
from karush.readers.formula.labels import LabelTable
from karush.readers.formula.values import (
    Array,
    Constant,
    Entries,
    Items,
    Labels,
    in_repetitions,
    pick,
)
from karush.readers.numbers import Integers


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
        self.defined: dict[str, Entries | Array] = {}
        # Whether the clause ran over data, and not over a range.
        self.has_labels = False
        self._inherited: dict[str, Entries | Array | None] = {}

    def index(self, name: str) -> Entries | Array | None:
        """The value of an index in each repetition, or None if no clause defines it."""
        if name in self.defined:
            return self.defined[name]
        if name not in self._inherited:
            outer = self.parent.index(name) if self.parent else None
            self._inherited[name] = None if outer is None else in_repetitions(outer, self.origins)
        return self._inherited[name]

    def repeat(
        self, span: Range, first: int = 0, last: int | None = None
    ) -> tuple["Scope", Floats]:
        """The scope inside a for clause, or its repetitions from `first` to before `last`, and
        the range's value in each."""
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
        return Scope(self, origins), places

    def where(self, condition: Constant) -> "Scope":
        """The repetitions in which the condition is not 0."""
        return Scope(self, np.broadcast_to(condition, self.size).nonzero()[0])

    def owners_in(self, outer: "Scope") -> Integers:
        """The repetition of a scope further out that each of these belongs to."""
        origins, scope = self.origins, self.parent
        while scope is not None and scope is not outer:
            origins, scope = scope.origins[origins], scope.parent
        return origins

    def counts_in(self, outer: "Scope") -> Integers:
        """How many of these repetitions belong to each one of a scope further out."""
        if outer.size == 1:
            return np.array([self.size])
        return np.bincount(self.owners_in(outer), minlength=outer.size)

    def describe(self, repetition: int, labels: LabelTable) -> str:
        """The indices of one repetition, as a phrase to end a sentence with."""
        values, scope = [], self
        while scope.parent is not None:
            for name, index in reversed(scope.defined.items()):
                if isinstance(index, Labels):
                    values.append(f"{name} = {labels.quote([pick(index.codes, repetition)])}")
                elif isinstance(index, Items):
                    values.append(f"{name} = {index.document.path(pick(index.nodes, repetition))}")
                elif not isinstance(index, Array):
                    values.append(f"{name} = {pick(index, repetition):.16g}")
            repetition, scope = int(scope.origins[repetition]), scope.parent
        return f" where {', '.join(reversed(values))}" if values else ""

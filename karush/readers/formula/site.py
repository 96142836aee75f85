"""Where an operation stands: what it needs to add nodes, keep to the limits, and report a fault."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers.formula.labels import LabelTable
from karush.readers.formula.nodes import FormulaGraph
from karush.readers.formula.scope import Scope
from karush.readers.formula.tokens import Source
from karush.readers.formula.values import Layout
from karush.readers.numbers import Integers


class Uneven(Exception):
    """An array's shape differs between repetitions. Those with equal `kinds` may agree."""

    def __init__(self, kinds: Integers, at: int) -> None:
        self.kinds, self.at = kinds, at


@dataclass
class Reading:
    """What all the formulas of a problem share."""

    limits: Limits
    labels: LabelTable
    # Whether a loop over a list of whole numbers gives its rows labels.
    numbers_are_labels: bool
    graph: FormulaGraph
    # Each operator, call, subscripted name and value of an index counts as one node each time that
    # it is repeated, and so does each entry of an array that is computed.
    nodes: int = 0


@dataclass(slots=True)
class Site:
    """A place in a formula, in a scope. With a `layout`, it stands for each entry of an array."""

    reading: Reading
    source: Source
    scope: Scope
    at: int
    layout: Layout | None = None

    @property
    def graph(self) -> FormulaGraph:
        return self.reading.graph

    @property
    def labels(self) -> LabelTable:
        return self.reading.labels

    def across(self, layout: Layout) -> "Site":
        return Site(self.reading, self.source, self.scope, self.at, layout)

    def moved(self, at: int) -> "Site":
        return Site(self.reading, self.source, self.scope, at, self.layout)

    def fault(self, cause: str) -> InvalidProblemError:
        return self.source.fault(self.at, cause)

    def describe(self, place: int) -> str:
        """The entry and the indices of one place, as a phrase to end a sentence with."""
        if self.layout is None or not math.prod(self.layout.shape) * len(self.layout.shape):
            return self.scope.describe(place, self.labels)
        repetition, *position = np.unravel_index(place, self.layout.sides)
        parts = [
            str(k) if axis is None else self.labels.quote(axis.keys[k])
            for k, axis in zip(position, self.layout.axes, strict=True)
        ]
        return f" at entry [{', '.join(parts)}]{self.scope.describe(int(repetition), self.labels)}"

    def refuse(
        self, wrong: Any, cause: str, kind: type[InvalidProblemError] = InvalidProblemError
    ) -> None:
        """Raise if `wrong` holds anywhere."""
        if wrong is not False and np.any(wrong):
            raise self.source.fault(self.at, cause + self.describe(int(np.argmax(wrong))), kind)

    def charge(self, nodes: int) -> None:
        """Count what is about to be allocated."""
        self.reading.nodes += nodes
        self.check(self.reading.nodes, self.reading.limits.nodes, "nodes")

    def check(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            cause = (
                f"the problem expands to more than the limit of {limit:,} {what}; shorten the "
                "ranges, loop over a list of the entries that matter, or give sparse matrices"
            )
            raise self.source.fault(self.at, cause, LimitExceededError)

    def common(self, lengths: Any) -> int:
        """The one length that all repetitions share."""
        if isinstance(lengths, np.ndarray) and lengths.min() != lengths.max():
            raise Uneven(lengths.astype(np.int64), self.at)
        return int(np.max(lengths))

"""Data that are no plain array, such as objects, records and ragged lists, laid out as columns."""

from enum import IntEnum
from typing import Any

import numpy as np

from karush.core.arrays import Indices
from karush.core.lazy import lazy
from karush.readers.formula.labels import MISSING, LabelTable, find_sorted, pair
from karush.readers.numbers import Integers


class Kind(IntEnum):
    NUMBER = 0
    TRUTH = 1
    TEXT = 2
    NULL = 3
    LIST = 4
    OBJECT = 5


_KINDS = {
    bool: Kind.TRUTH,
    str: Kind.TEXT,
    type(None): Kind.NULL,
    list: Kind.LIST,
    dict: Kind.OBJECT,
}


class Document:
    """A JSON value as numbered nodes, level by level, so that a node's children are consecutive.

    Node 0 is the whole. `contents` holds a number, a text's label, or the number of children.
    """

    def __init__(self, name: str, given: Any, labels: LabelTable) -> None:
        self.name, self.labels = name, labels
        # While it is traced: each number's node in the graph, and those that met with text.
        self.ids: Indices | None = None
        self.read_as_labels: list[Indices] = []
        entries, keys = [given], [MISSING]
        kinds: list[int] = []
        contents: list[float] = []
        for entry in entries:  # which grows as it is read
            kind = _KINDS.get(type(entry), Kind.NUMBER)
            kinds.append(kind)
            if kind < Kind.NULL:
                contents.append(labels.code(entry) if kind == Kind.TEXT else entry)
                continue
            contents.append(len(entry or ()))
            if kind == Kind.LIST:
                entries += entry
                keys += [MISSING] * len(entry)
            elif kind == Kind.OBJECT:
                entries += entry.values()
                keys += map(labels.code, entry)
        self.kinds, self.contents = np.array(kinds, np.int8), np.array(contents, np.float64)
        self.keys: Integers = np.array(keys, np.int64)
        self.counts: Integers = np.where(self.kinds >= Kind.LIST, self.contents, 0).astype(np.int64)
        self.firsts: Integers = np.cumsum(self.counts) - self.counts + 1

    def children(self, node: int) -> Integers:
        return np.arange(self.firsts[node], self.firsts[node] + self.counts[node])

    def find(self, nodes: Integers, labels: Integers) -> Integers:
        """Each object's child with that label, or `MISSING`."""
        known, children = self._index
        places = find_sorted(known, pair(nodes, labels))
        return np.where(places == MISSING, MISSING, children[places]) if len(known) else places

    def depth(self, node: int) -> int:
        """How many labels lead from a node to its first entry that is no object."""
        levels = 0
        while self.kinds[node] == Kind.OBJECT and self.counts[node]:
            node, levels = self.firsts[node], levels + 1
        return levels

    def path(self, node: int) -> str:
        """A node as a formula would write it, such as `cost['Lyon'][2]`."""
        steps = []
        while node:
            parent, key = self._parents[node], self.keys[node]
            steps.append(node - self.firsts[parent] if key == MISSING else self.labels.quote([key]))
            node = parent
        return self.name + "".join(f"[{step}]" for step in reversed(steps))

    @lazy
    def _parents(self) -> Integers:
        return np.append(MISSING, np.repeat(np.arange(len(self.counts)), self.counts))

    @lazy
    def _index(self) -> tuple[Integers, Integers]:
        children = np.flatnonzero(self.keys != MISSING)
        pairs = pair(self._parents[children], self.keys[children])
        order = pairs.argsort()
        return pairs[order], children[order]

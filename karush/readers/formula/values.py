"""What a formula's parts evaluate to, for all the repetitions of the loops around them at once."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from karush.core.arrays import Floats, Indices
from karush.core.names import Shape
from karush.readers.formula.documents import Document, Kind
from karush.readers.formula.labels import Axis
from karush.readers.numbers import Integers

# Each of these holds one thing for every repetition, or a flat array with one for each.
Constant = float | Floats
Ids = int | Indices
Places = int | Integers


class Term(NamedTuple):
    """weight · node. Keeping the weight apart saves two nodes for each coefficient."""

    weight: Constant
    ids: Ids


@dataclass(slots=True)
class Labels:
    codes: Places


@dataclass(slots=True)
class Items:
    """Lists, objects or nulls of a document."""

    document: Document
    nodes: Places


Number = Constant | Term
Entries = Number | Labels | Items
Axes = tuple[Axis | None, ...]


class Layout(NamedTuple):
    """`repetitions` is the number in the scope, or 1 if the array is the same in all of them."""

    repetitions: int
    shape: Shape
    axes: Axes

    @property
    def size(self) -> int:
        return self.repetitions * math.prod(self.shape)

    @property
    def sides(self) -> Shape:
        return (self.repetitions, *self.shape)


@dataclass(slots=True)
class Array:
    """Entries, repetition by repetition and then row by row."""

    entries: Entries
    layout: Layout
    # True and false, which select as a mask does.
    is_mask: bool = False

    @property
    def shape(self) -> Shape:
        return self.layout.shape


@dataclass(slots=True)
class Sparse:
    """A matrix, or with `is_vector`, a row of it for each repetition."""

    matrix: sp.csr_array
    is_vector: bool = False
    # If its entries are terms, the matrix holds their places in this one, counted from 1.
    terms: Term | None = None

    def numbers(self, stored: Floats) -> Number:
        """What these entries of the matrix stand for."""
        if self.terms is None:
            return stored
        weight, ids = cast(Term, take(self.terms, np.maximum(stored - 1, 0).astype(np.int64)))
        return Term(weight * (stored != 0), ids)

    @property
    def shape(self) -> Shape:
        return tuple(self.matrix.shape[self.is_vector :])


Value = Entries | Array | Sparse


def plain_layout(repetitions: int, shape: Shape) -> Layout:
    return Layout(repetitions, shape, (None,) * len(shape))


def shaped(entries: Entries, layout: Layout) -> Entries | Array:
    if layout.shape:
        return Array(entries if layout.size else np.zeros(0), layout)
    return take(entries, 0) if layout.repetitions == 1 else entries


def mapped(entries: Entries, function: Any) -> Entries:
    """Apply a function to each array that holds the entries."""
    if isinstance(entries, np.ndarray):
        return function(entries)  # type: ignore[no-any-return]
    if isinstance(entries, float):
        return entries

    def part(values: Any) -> Any:
        return function(values) if isinstance(values, np.ndarray) else values

    if isinstance(entries, Term):
        return Term(part(entries.weight), part(entries.ids))
    if isinstance(entries, Labels):
        return Labels(part(entries.codes))
    return Items(entries.document, part(entries.nodes))


def take(entries: Entries, places: Places) -> Entries:
    if isinstance(places, int):
        return mapped(entries, lambda values: values.item(places))
    return mapped(entries, lambda values: values[places])


def rearranged(array: Array, function: Any) -> Entries:
    """The entries after a function has moved them about, as an array of repetitions."""
    sides = array.layout.sides
    return mapped(array.entries, lambda values: function(values.reshape(sides)).ravel())


def in_repetitions(value: Entries | Array, chosen: Integers) -> Entries | Array:
    if not isinstance(value, Array):
        return take(value, chosen)
    if value.layout.repetitions == 1:
        return value
    entries = rearranged(value, lambda values: values[chosen])
    return replace(value, entries=entries, layout=value.layout._replace(repetitions=len(chosen)))


def permuted(array: Array, order: list[int]) -> Array:
    """The array with its dimensions in another order."""
    repetitions, shape, axes = array.layout
    if order == sorted(order):
        return array
    entries = rearranged(array, lambda values: values.transpose(0, *(k + 1 for k in order)))
    layout = Layout(repetitions, tuple(shape[k] for k in order), tuple(axes[k] for k in order))
    return Array(entries, layout, array.is_mask)


def contents(document: Document, nodes: Places) -> Entries:
    """Numbers or labels where the nodes hold them, and otherwise the nodes."""
    chosen = np.atleast_1d(nodes)
    kinds, held = document.kinds[chosen], document.contents[chosen]
    highest = kinds.max(initial=Kind.NUMBER)
    if highest > Kind.TEXT:
        return Items(document, nodes)
    entries: Entries = held
    if document.ids is not None and (is_number := kinds == Kind.NUMBER).any():
        entries = Term(1.0, document.ids[chosen])
        if highest == Kind.TEXT:
            document.read_as_labels.append(document.ids[chosen[is_number]])
    if highest == Kind.TEXT:
        numbers = kinds != Kind.TEXT
        held[numbers] = document.labels.of_numbers(held[numbers])
        entries = Labels(held.astype(np.int64))
    return take(entries, 0) if isinstance(nodes, int) else entries


def pick(values: Any, place: int) -> Any:
    """One repetition's number."""
    return (
        values.item(place if values.size > 1 else 0) if isinstance(values, np.ndarray) else values
    )


def shown(shape: Shape) -> str:
    return f"shape {list(shape)}" if shape else "a single number"

"""Brings arrays to one shape as NumPy does, and to one order of labels."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from karush.readers.formula.conversions import boxed, codes, missing_label, numeric, opened
from karush.readers.formula.documents import Kind
from karush.readers.formula.labels import MISSING, Axis
from karush.readers.formula.site import Site
from karush.readers.formula.values import (
    Array,
    Entries,
    Items,
    Labels,
    Layout,
    Number,
    Term,
    Value,
    contents,
    rearranged,
    shown,
)
from karush.readers.numbers import Integers

_NUMBERS = {float, np.ndarray, Term}


def entrywise(
    site: Site,
    operation: Callable[..., Number],
    values: Sequence[Value],
    places: Sequence[int] = (),
) -> Value:
    """Apply `operation(site, *numbers)`, which knows nothing of arrays. `places` are the positions
    in the text of the signs before the values."""
    if _NUMBERS.issuperset(map(type, values)):
        return operation(site, *values)
    entries, layout = broadcast(site, values, places)
    if not layout.shape:
        return operation(site, *entries)
    return Array(operation(site.across(layout), *entries) if layout.size else np.zeros(0), layout)


def broadcast(
    site: Site,
    values: Sequence[Value],
    places: Sequence[int] = (),
    repetitions: int = 1,
    before: Callable[[Layout], None] | None = None,
) -> tuple[list[Number], Layout]:
    """Each value's numbers in one layout, which has at least so many repetitions. `before`
    is told the layout while nothing is allocated yet."""
    numbers = [numeric(site, _beside(site, value, values)) for value in values]
    layout = Layout(repetitions, (), ())
    arrays = [boxed(site, number) for number in numbers] if Array in map(type, numbers) else []
    for place, array in enumerate(arrays):
        layout = joint(site.moved(places[place]) if places else site, layout, array.layout)
    if before:
        before(layout)
    if not arrays:
        return cast(list[Number], numbers), layout
    site.charge(layout.size * max(1, len(values) - 1))
    return [cast(Number, spread(site, array, layout)) for array in arrays], layout


def joint(site: Site, left: Layout, right: Layout) -> Layout:
    rank = max(len(left.shape), len(right.shape))
    first, second = _padded(left, rank), _padded(right, rank)
    shape, axes = [], []
    for a, b, one, other in zip(first.shape, second.shape, first.axes, second.axes, strict=True):
        if one and other:
            order_of(site, other, one)
        elif a != b and (a != 1 or one) and (b != 1 or other):
            raise site.fault(
                f"{shown(left.shape)} and {shown(right.shape)} do not match entry by entry; "
                "write @ for a matrix product, or u[:, None] to make a column of u"
            )
        shape.append(b if a == 1 else a)
        axes.append(one or other)
    return Layout(max(left.repetitions, right.repetitions), tuple(shape), tuple(axes))


def spread(site: Site, array: Array, layout: Layout) -> Entries:
    """An array's entries in a layout that it broadcasts to."""
    array = Array(array.entries, _padded(array.layout, len(layout.shape)))
    for dimension, axis in enumerate(layout.axes):
        array = reordered(site, array, dimension, axis)
    if array.layout.sides == layout.sides:
        return array.entries
    return rearranged(array, lambda values: np.broadcast_to(values, layout.sides))


def reordered(site: Site, array: Array, dimension: int, axis: Axis | None) -> Array:
    """The array with one dimension's labels in the order of `axis`."""
    own = array.layout.axes[dimension]
    if own is None or axis is None or (order := order_of(site, own, axis)) is None:
        return array
    entries = rearranged(array, lambda values: values.take(order, dimension + 1))
    axes = tuple(axis if k == dimension else each for k, each in enumerate(array.layout.axes))
    return Array(entries, array.layout._replace(axes=axes))


def order_of(site: Site, own: Axis, wanted: Axis) -> Integers | None:
    """Where `own` has each of the wanted labels, or None if they are in order. Both must have
    the same ones, so that a misspelt label is never passed over."""
    if own is wanted or np.array_equal(own.keys, wanted.keys):
        return None
    for lacking, other in (own, wanted), (wanted, own):
        if (absent := lacking.find(other.keys) == MISSING).any():
            raise missing_label(site, lacking.name, other.keys[absent.argmax()], lacking, 0)
    return own.find(wanted.keys)


def looked_up(site: Site, items: Items, layout: Layout) -> Array | None:
    """Nested objects read at the labels of a layout, if they are nested just so deep."""
    document, axes = items.document, [axis for axis in layout.axes if axis]
    if not (axes and len(axes) == len(layout.axes) and isinstance(items.nodes, int)):
        return None
    if document.depth(items.nodes) != sum(axis.width for axis in axes):
        return None
    site.charge(layout.size)
    nodes = np.array([items.nodes])
    for axis in axes:
        nodes = np.repeat(nodes, axis.length)
        for column in axis.keys.T:
            nodes = children(site, Items(document, nodes), np.resize(column, len(nodes)), False)
    return Array(contents(document, nodes), layout._replace(repetitions=1))


def children(site: Site, objects: Items, labels: Integers, by_repetition: bool = True) -> Integers:
    """Each object's child with its label."""
    document = objects.document
    nodes, labels = np.broadcast_arrays(np.atleast_1d(objects.nodes), labels)
    found = document.find(nodes, labels)
    if (found == MISSING).any():
        place = int((found == MISSING).argmax())
        node, path = int(nodes[place]), document.path(int(nodes[place]))
        if document.kinds[node] != Kind.OBJECT:
            raise site.fault(
                f"{path} is no object, so it has no {site.labels.quote([labels[place]])}"
            )
        known = Axis(path, document.keys[document.children(node), None])
        raise missing_label(site, path, labels[place : place + 1], known, place * by_repetition)
    return found


def concatenated(site: Site, parts: Sequence[tuple[Entries, int]]) -> Entries:
    """Entries end to end. Each part comes with its number of entries."""

    def joined(values: Sequence[Any], kind: type) -> Any:
        sizes = (size for _, size in parts)
        return np.concatenate(
            [np.full(n, each, kind) for each, n in zip(values, sizes, strict=True)]
        )

    kinds = {type(entries) for entries, _ in parts}
    if Term not in kinds and Labels in kinds:
        return Labels(joined([codes(site, entries) for entries, _ in parts], np.int64))
    numbers = [cast(Number, numeric(site, entries)) for entries, _ in parts]
    if Term not in kinds:
        return cast(Entries, joined(numbers, np.float64))
    terms = [each if isinstance(each, Term) else site.graph.add([], each) for each in numbers]
    weights, ids = zip(*terms, strict=True)
    return Term(joined(weights, np.float64), joined(ids, np.int32))


def stacked(site: Site, values: Sequence[Value]) -> Array:
    """A list that is written out, as an array."""
    arrays = [boxed(site, opened(site, value)) for value in values]
    if not arrays:
        return Array(np.zeros(0), Layout(1, (0,), (None,)))
    layout = arrays[0].layout
    for array in arrays:
        if array.shape != layout.shape:
            raise site.fault(f"the list mixes {shown(layout.shape)} and {shown(array.shape)}")
        layout = joint(site, layout, array.layout)
    site.charge(layout.size * len(arrays))
    entries = concatenated(site, [(spread(site, array, layout), layout.size) for array in arrays])
    apart = Array(entries, Layout(len(arrays), layout.sides, (None, *layout.axes)))
    together = Layout(layout.repetitions, (len(arrays), *layout.shape), (None, *layout.axes))
    return Array(rearranged(apart, lambda each: each.swapaxes(0, 1)), together)


def _beside(site: Site, value: Value, others: Sequence[Value]) -> Value:
    """Nested objects beside an array over tuples are read at those tuples."""
    if isinstance(value, Items):
        for other in others:
            if isinstance(other, Array) and any(
                each and each.width > 1 for each in other.layout.axes
            ):
                return looked_up(site, value, other.layout) or value
    return value


def _padded(layout: Layout, rank: int) -> Layout:
    extra = rank - len(layout.shape)
    return Layout(layout.repetitions, (1,) * extra + layout.shape, (None,) * extra + layout.axes)

"""Turns a value into what an operation needs: numbers, labels or an array."""

from typing import cast

import numpy as np

from karush.core.errors import InvalidProblemError
from karush.readers.formula import mistakes
from karush.readers.formula.documents import Document, Kind
from karush.readers.formula.labels import MISSING, Axis
from karush.readers.formula.site import Site, Uneven
from karush.readers.formula.values import (
    Array,
    Constant,
    Entries,
    Items,
    Labels,
    Layout,
    Number,
    Sparse,
    Term,
    Value,
    contents,
    pick,
    plain_layout,
    rearranged,
    shaped,
    shown,
)
from karush.readers.numbers import MOST_DIMENSIONS, Integers


def opened(site: Site, value: Value, levels: int = MOST_DIMENSIONS + 1) -> Entries | Array:
    """Lists, objects and sparse matrices as dense arrays. What lies at the depth of `levels` stays
    a document's nodes, so that a slice of records is still records."""
    if isinstance(value, Sparse):
        layout = plain_layout(value.matrix.shape[0] if value.is_vector else 1, value.shape)
        site.charge(layout.size)
        return Array(value.numbers(value.matrix.toarray().ravel()), layout)
    if isinstance(value, Items):
        tops = np.atleast_1d(value.nodes)
        nodes = tops[:1] if (tops == tops[0]).all() else tops
        array = Array(Items(value.document, nodes), plain_layout(len(nodes), ()))
    elif isinstance(value, Array) and isinstance(value.entries, Items):
        array, tops = value, np.arange(value.layout.repetitions)
    else:
        return value
    items = cast(Items, array.entries)
    while len(array.shape) < levels and array.layout.size:
        if np.any(items.document.kinds[items.nodes] < Kind.LIST):
            break
        array = one_level(site, array, tops)
        items = cast(Items, array.entries)
    if not array.shape:
        return value
    return array if len(array.shape) >= levels else resolved(array)


def one_level(site: Site, array: Array, tops: Integers) -> Array:
    """Make a further dimension of the lists or objects in an array, which came from `tops`."""
    items, (repetitions, shape, axes) = cast(Items, array.entries), array.layout
    document, nodes = items.document, np.atleast_1d(items.nodes)
    first, axis = int(nodes[0]), None
    site.charge(len(nodes) * int(document.counts[first]))
    children = document.firsts[nodes, None] + np.arange(document.counts[first])
    unlike = (document.counts[nodes] != document.counts[first]) | (
        document.kinds[nodes] != document.kinds[first]
    )
    if document.kinds[first] == Kind.OBJECT:
        axis = Axis(document.path(first), document.keys[document.children(first), None])
        children = document.find(nodes[:, None], axis.keys.T)
        unlike |= (children == MISSING).any(axis=1)
    if unlike.any():
        if repetitions > 1:
            raise Uneven(tops if axis or shape else _lengths_or(tops, document), site.at)
        other = document.path(int(nodes[unlike.argmax()]))
        raise site.fault(
            f"{document.path(first)} and {other} differ in their {'labels' if axis else 'length'}, "
            "so they form no array; select one at a time, with a for clause"
        )
    children = children.ravel()
    layout = Layout(repetitions, (*shape, int(document.counts[first])), (*axes, axis))
    return Array(Items(document, children), layout)


def resolved(value: Entries | Array) -> Entries | Array:
    """With numbers or labels in place of the nodes that hold them."""
    if isinstance(value, Items):
        return contents(value.document, value.nodes)
    if not (isinstance(value, Array) and isinstance(value.entries, Items)):
        return value
    document, nodes = value.entries.document, value.entries.nodes
    is_mask = value.layout.size > 0 and bool(np.all(document.kinds[nodes] == Kind.TRUTH))
    return Array(contents(document, nodes), value.layout, is_mask)


def _lengths_or(tops: Integers, document: Document) -> Integers:
    return tops if (document.kinds[tops] != Kind.LIST).any() else document.counts[tops]


def numeric(site: Site, value: Value) -> Number | Array:
    """Numbers, or an array of them."""
    if isinstance(value, float | np.ndarray | Term):
        return value
    value = opened(site, value)
    if isinstance(value, Array):
        if not isinstance(value.entries, Labels | Items):
            return value
        return Array(_numbers(site.across(value.layout), value.entries), value.layout)
    return _numbers(site, cast(Labels | Items, value))


def _numbers(site: Site, entries: Labels | Items) -> Constant:
    if isinstance(entries, Items):
        raise _no_single_value(site, entries)
    numbers = site.labels.numbers(np.atleast_1d(entries.codes))
    if np.isnan(numbers).any():
        place = int(np.isnan(numbers).argmax())
        raise site.fault(
            f"{site.labels.quote([pick(entries.codes, place)])} is text{site.describe(place)}; "
            "write a number without quotes and with a decimal point, or use the text as a label, "
            "as in cost[f]"
        )
    return numbers.item() if isinstance(entries.codes, int) else numbers


def _no_single_value(site: Site, items: Items) -> InvalidProblemError:
    nodes, document = np.atleast_1d(items.nodes), items.document
    nulls = document.kinds[nodes] == Kind.NULL
    if nulls.any():
        return site.fault(f"{document.path(nodes[nulls.argmax()])} is null; give a value")
    nested = document.path(nodes[document.kinds[nodes].argmax()])
    return site.fault(f"single values are mixed with {nested}; nest every entry equally deep")


def single(site: Site, value: Value, what: str) -> Constant:
    """One number in each repetition, where the parser allowed no variable."""
    number = numeric(site, value)
    if isinstance(number, Array):
        raise site.fault(f"{what} takes a single number, and this has {shown(number.shape)}")
    return cast(Constant, site.graph.fixed(number))


def array_of(site: Site, value: Value) -> Array:
    """Numbers as an array, which for a single number has no dimensions."""
    number = numeric(site, value)
    return number if isinstance(number, Array) else boxed(site, number)


def boxed(site: Site, value: Entries | Array) -> Array:
    if isinstance(value, Array):
        return value
    parts = (
        value
        if isinstance(value, Term)
        else [getattr(value, "codes", getattr(value, "nodes", value))]
    )
    repeats = any(isinstance(part, np.ndarray) for part in parts)
    return Array(value, plain_layout(site.scope.size if repeats else 1, ()))


def codes(site: Site, entries: Entries) -> Integers:
    """Labels, or numbers that stand for them."""
    if isinstance(entries, Items):
        raise _no_single_value(site, entries)
    if isinstance(entries, Labels):
        return np.atleast_1d(entries.codes)
    return site.labels.of_numbers(np.atleast_1d(site.graph.fixed(entries)))


def unpacked(site: Site, value: Value) -> list[Entries | Array]:
    """The parts of a tuple. Anything else is its own only part."""
    if isinstance(value, Items) and np.all(value.document.kinds[value.nodes] == Kind.LIST):
        document, firsts = value.document, value.document.firsts[value.nodes]
        firsts = firsts if isinstance(firsts, np.ndarray) else int(firsts)
        length = site.common(document.counts[value.nodes])
        return [contents(document, firsts + k) for k in range(length)]
    array = opened(site, value) if isinstance(value, Sparse) else value
    if not isinstance(array, Array):
        return [array]
    repetitions, shape, axes = array.layout
    inner = Layout(repetitions, shape[1:], axes[1:])
    return [shaped(rearranged(array, lambda each, k=k: each[:, k]), inner) for k in range(shape[0])]


def missing_label(
    site: Site, name: str, key: Integers, axis: Axis, place: int
) -> InvalidProblemError:
    quote = site.labels.quote
    cause = f"{name} has no label {quote(key)}{site.describe(place)}"
    if not axis.length:
        return site.fault(f"{cause}; it is empty")
    return site.fault(
        f"{cause}; the nearest is {mistakes.nearest(quote(key), map(quote, axis.keys))}"
    )

"""What a for clause runs over: a range, a list's entries, an object's keys or an array's rows."""

from typing import NamedTuple, cast

import numpy as np

from karush.core.arrays import Floats
from karush.readers.formula import mistakes
from karush.readers.formula.conversions import codes, opened, unpacked
from karush.readers.formula.documents import Kind
from karush.readers.formula.labels import Axis
from karush.readers.formula.scope import Range, Scope
from karush.readers.formula.site import Site, Uneven
from karush.readers.formula.values import (
    Array,
    Entries,
    Items,
    Labels,
    Layout,
    Value,
    contents,
    in_repetitions,
    take,
)
from karush.readers.numbers import Integers


class Span(NamedTuple):
    """A range of numbers, or of positions in a collection. `order` maps them once more."""

    range: Range
    collection: Items | Array | None = None
    order: Floats | None = None


def span_of(site: Site, value: Value) -> Span:
    size = site.scope.size
    if isinstance(value, Items) and np.all(value.document.kinds[value.nodes] >= Kind.LIST):
        document = value.document
        firsts = document.firsts[value.nodes].astype(np.float64)
        counts = document.contents[value.nodes]
        if isinstance(value.nodes, int):
            return Span(Range(float(firsts), 1.0, float(counts), int(counts) * size), value)
        return Span(Range(firsts, 1.0, counts, int(counts.sum())), value)
    array = value if isinstance(value, Array) else opened(site, value)
    if not isinstance(array, Array):
        raise site.fault(mistakes.NO_COLLECTION)
    repetitions, (length, *shape), (axis, *axes) = array.layout
    if axis:  # as an object does, it gives its labels
        keys = Labels(axis.keys.ravel())
        rows = Layout(length, (axis.width,), (None,)) if axis.width > 1 else Layout(length, (), ())
        return Span(Range(0.0, 1.0, float(length), length * size), Array(keys, rows))
    starts = 0.0 if repetitions == 1 else np.arange(repetitions, dtype=float) * length
    rows = Layout(repetitions * length, tuple(shape), tuple(axes))
    return Span(Range(starts, 1.0, float(length), length * size), Array(array.entries, rows))


def repeated(
    site: Site, names: list[str], span: Span, first: int = 0, last: int | None = None
) -> Scope:
    """The scope inside a for clause, with its indices defined."""
    scope, places = site.scope.repeat(span.range, first, last)
    if not scope.size:
        return scope
    if span.order is not None:
        places = span.order[places.astype(np.int64)]
    inner = Site(site.reading, site.source, scope, site.at)
    member = places if span.collection is None else _members(inner, span, places.astype(np.int64))
    try:
        parts = unpacked(inner, member) if len(names) > 1 else [member]
    except Uneven:
        raise site.fault("the entries differ in length, so they cannot be unpacked") from None
    if len(parts) != len(names):
        raise site.fault(mistakes.wrong_unpacking(names, len(parts)))
    scope.defined, scope.has_labels = dict(zip(names, parts, strict=True)), bool(span.collection)
    return scope


def _members(site: Site, span: Span, places: Integers) -> Entries | Array:
    collection = span.collection
    if isinstance(collection, Array):
        if not collection.shape:
            return take(collection.entries, places)
        site.charge(len(places) * collection.layout._replace(repetitions=1).size)
        return in_repetitions(collection, places)
    document = cast(Items, collection).document
    keys = document.keys[places]
    return Labels(keys) if keys.min() >= 0 else contents(document, places)


def matched(site: Site, whole: Span, own: Entries, wanted: Entries) -> Span:
    """For each repetition, only the members whose key in `own` is the one that it wants."""
    own, wanted = site.graph.fixed(own), site.graph.fixed(wanted)
    if isinstance(own, Labels) or isinstance(wanted, Labels):
        own, wanted = codes(site, own).astype(float), codes(site, wanted).astype(float)
    start, step, count, _ = whole.range
    keys, sought = (
        np.resize(cast(Floats, own), int(count)),
        np.resize(cast(Floats, wanted), site.scope.size),
    )
    order = keys.argsort(kind="stable")
    firsts, lasts = (np.searchsorted(keys[order], sought, side) for side in ("left", "right"))
    runs = Range(
        firsts.astype(float), 1.0, (lasts - firsts).astype(float), int((lasts - firsts).sum())
    )
    return Span(runs, whole.collection, start + step * order)


def keys_of(site: Site, name: str, numbers_are_labels: bool, repeats: bool = False) -> Axis | None:
    """The labels of each repetition, if every loop runs over labels and none `repeats`."""
    columns: list[Integers] = []
    scope = site.scope
    while scope.parent is not None:
        if scope.defined and not scope.has_labels:
            return None
        for index in reversed(scope.defined):
            try:
                parts = unpacked(site, cast(Value, site.scope.index(index)))
            except Uneven:
                return None
            for part in map(site.graph.fixed, reversed(parts)):
                is_whole = isinstance(part, float | np.ndarray) and not np.any(part % 1)
                if not (isinstance(part, Labels) or (is_whole and numbers_are_labels)):
                    return None
                columns.append(np.resize(codes(site, cast(Entries, part)), site.scope.size))
        scope = scope.parent
    if not columns:
        return None
    axis = Axis(name, np.stack(columns[::-1], axis=1))
    return axis if repeats or axis.repeated is None else None


def axis_of(site: Site, name: str, value: Value) -> Axis:
    """The labels of a variable's `over`."""
    span = span_of(site, value)
    site.check(span.range.total, site.reading.limits.variables, "variables")
    scope = repeated(site, ["label"], span)
    if not scope.size:
        return Axis(name, np.zeros((0, 1), np.int64))
    axis = keys_of(Site(site.reading, site.source, scope, site.at), name, True, repeats=True)
    if axis is None:
        raise site.fault(
            '"over" takes an object, or a list of labels or of equally long tuples of them; for '
            'records give their names, as in "rows.name", or a "shape" such as "len(rows)"'
        )
    if (again := axis.repeated) is not None:
        raise site.fault(f"the label {site.labels.quote(axis.keys[again])} is a duplicate")
    return axis

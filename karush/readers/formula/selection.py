"""Subscripts, slices and fields, by NumPy's rules and by labels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from karush.core.errors import InvalidProblemError
from karush.readers.formula import mistakes
from karush.readers.formula.broadcasting import children, joint, reordered, spread
from karush.readers.formula.conversions import (
    boxed,
    codes,
    missing_label,
    numeric,
    one_level,
    opened,
    resolved,
)
from karush.readers.formula.documents import Kind
from karush.readers.formula.labels import MISSING, Axis
from karush.readers.formula.products import transposed
from karush.readers.formula.site import Site
from karush.readers.formula.values import (
    Array,
    Constant,
    Entries,
    Items,
    Labels,
    Layout,
    Places,
    Sparse,
    Value,
    contents,
    pick,
    plain_layout,
    shaped,
    take,
)
from karush.readers.numbers import Integers


class Pick(NamedTuple):
    """An index, a label, or an array of them."""

    value: Value
    # It was written as a number, so a negative one counts from the end.
    literal: bool = False

    @property
    def is_single(self) -> bool:
        return not isinstance(self.value, Array | Items | Sparse)


class Cut(NamedTuple):
    start: Pick | None = None
    stop: Pick | None = None
    step: Constant = 1.0


# None is a new dimension of length 1.
Subscript = Pick | Cut | None


def select(site: Site, name: str, value: Value, subscripts: Sequence[Subscript]) -> Value:
    done = 0
    for subscript in subscripts:
        if not (isinstance(value, Items) and isinstance(subscript, Pick) and subscript.is_single):
            break
        value, done = _child(site, name, value, subscript), done + 1
    rest = subscripts[done:]
    if not rest:
        return value
    if isinstance(value, Sparse):
        return _of_sparse(site, name, value, rest)
    given = sum(subscript is not None for subscript in rest)
    array = boxed(site, opened(site, value, max(given, 1)))
    if given > (needed := label_count(array)):
        raise site.fault(mistakes.too_many_subscripts(name, done + needed, done + given))
    if given == len(rest) == len(array.shape) == needed and all(
        isinstance(subscript, Pick) and subscript.is_single for subscript in rest
    ):
        return resolved(_entry(site, name, array, cast(Sequence[Pick], rest)))
    return resolved(_block(site, name, array, list(rest)))


def field(site: Site, value: Value, name: str) -> Value:
    """`r.x` of a record, that column of a table of records, or `.T`."""
    if isinstance(value, Items):
        document, nodes = value.document, np.atleast_1d(value.nodes)
        label = np.array([site.labels.code(name)])
        first, inner = int(nodes[0]), document.children(int(nodes[0]))
        is_own = (document.find(nodes, label) != MISSING).any()
        is_table = not is_own and len(inner) > 0 and (document.kinds[inner] == Kind.OBJECT).all()
        if is_table and (name != "T" or (document.find(inner, label) != MISSING).any()):
            return _column(site, one_level(site, boxed(site, value), nodes), name)
        if is_own or (name != "T" and document.kinds[first] == Kind.OBJECT):
            return _child(site, name, value, Pick(Labels(int(label[0]))))
    if name == "T":
        return transposed(site, value)
    if isinstance(value, Array) and isinstance(value.entries, Items):
        return _column(site, value, name)
    raise site.fault(mistakes.no_field(name))


def _column(site: Site, rows: Array, name: str) -> Value:
    records = cast(Items, rows.entries)
    cells = children(site.across(rows.layout), records, np.array([site.labels.code(name)]))
    return resolved(Array(Items(records.document, cells), rows.layout))


def label_count(value: Value) -> int:
    """How many subscripts lead to a single entry."""
    if isinstance(value, Items):
        return value.document.depth(pick(value.nodes, 0))
    if isinstance(value, Array):
        return sum(axis.width if axis else 1 for axis in value.layout.axes)
    return 0


def _child(site: Site, name: str, items: Items, subscript: Pick) -> Entries:
    document, key = items.document, cast(Entries, subscript.value)
    kinds = document.kinds[items.nodes]
    if np.all(kinds == Kind.LIST) or (
        np.all(kinds == Kind.OBJECT) and _by_position(site, items, key)
    ):
        lengths = document.counts[items.nodes]
        nodes = document.firsts[items.nodes] + _positions(site, name, subscript, lengths)
        return contents(document, nodes if isinstance(nodes, np.ndarray) else int(nodes))
    found = children(site, items, codes(site, key))
    return contents(document, int(found[0]) if len(found) == 1 else found)


def _by_position(site: Site, objects: Items, key: Entries) -> bool:
    """A number counts an object's entries, as for a pandas Series, unless labels are numbers."""
    document = objects.document
    if isinstance(key, Labels):
        return False
    labels = document.keys[document.children(pick(objects.nodes, 0))]
    return len(labels) > 0 and bool(np.isnan(site.labels.numbers(labels)).all())


def _positions(site: Site, name: str, subscript: Pick, length: Any) -> Places:
    index = subscript.value
    if (
        isinstance(index, Labels)
        and np.isnan(site.labels.numbers(np.atleast_1d(index.codes))).any()
    ):
        raise site.fault(mistakes.no_labels(name, site.labels.quote([pick(index.codes, 0)])))
    given: Constant = site.graph.fixed(numeric(site, index))
    index = given + length * (given < 0) if subscript.literal else given
    if isinstance(index, float) and not isinstance(length, np.ndarray):
        if 0 <= index < length and index == int(index):
            return int(index)
    else:
        whole = np.asarray(index).astype(np.int64)
        if ((whole == index) & (whole >= 0) & (whole < length)).all():
            return whole
    place = int(np.argmax((index % 1 != 0) | (index < 0) | (index >= length)))
    raise _bad_index(site, name, subscript._replace(value=given), length, place)


def _bad_index(
    site: Site, name: str, subscript: Pick, length: Any, place: int
) -> InvalidProblemError:
    index, last = pick(subscript.value, place), int(pick(length, place)) - 1
    cause, cure = "is out of range", f"its indices run from 0 to {last}"
    if index % 1:
        cause, cure = "is not a whole number", "divide indices with //"
    elif last < 0:
        cure = "the array is empty"
    elif index < 0 and not subscript.literal:
        cause = "is negative, and so out of range"
        cure += ", and only a negative number that is written out counts from the end"
    return site.fault(f"the index {index:.16g} of {name} {cause}{site.describe(place)}; {cure}")


def _along(site: Site, name: str, picks: Sequence[Pick], length: int, axis: Axis | None) -> Places:
    """Where single subscripts lead in one dimension."""
    if axis is None:
        return _positions(site, name, picks[0], length)
    columns = [codes(site, cast(Entries, each.value)) for each in picks]
    keys = np.stack(np.broadcast_arrays(*columns), axis=1)
    found = axis.find(keys)
    if (found == MISSING).any():
        place = int((found == MISSING).argmax())
        raise missing_label(site, name, keys[place], axis, place)
    return int(found[0]) if len(found) == 1 else found


def _entry(site: Site, name: str, array: Array, picks: Sequence[Pick]) -> Entries:
    repetitions, shape, axes = array.layout
    place: Places = 0 if repetitions == 1 else np.arange(repetitions)
    for subscript, length, axis in zip(picks, shape, axes, strict=True):
        place = place * length + _along(site, name, [subscript], length, axis)
    return take(array.entries, place)


def _block(site: Site, name: str, array: Array, subscripts: list[Subscript]) -> Entries | Array:
    """Each slice gives a dimension, and all the picks together give theirs, as in NumPy."""
    repetitions, shape, axes = array.layout
    # What each slice or new dimension adds to an entry's place, and the same for each pick.
    cuts: list[Array] = []
    picks: list[Array] = []
    cuts_before: list[int] = []
    dimension = 0
    while subscripts or dimension < len(shape):
        subscript = subscripts.pop(0) if subscripts else Cut()
        if subscript is None:
            cuts.append(Array(np.zeros(1), plain_layout(1, (1,))))
            continue
        length, axis, stride = shape[dimension], axes[dimension], math.prod(shape[dimension + 1 :])
        group = [
            subscript,
            *(subscripts.pop(0) for _ in subscripts[: axis.width - 1 if axis else 0]),
        ]
        if isinstance(subscript, Cut) and all(isinstance(each, Cut) for each in group):
            cuts.append(part := _cut(site, name, subscript, length, axis))
        else:
            picks.append(part := _picked(site, name, group, length, axis))
            cuts_before.append(len(cuts))
        part.entries = cast(Constant, part.entries) * float(stride)
        dimension += 1

    together = plain_layout(1, ())
    for part in picks:
        together = joint(site, together, part.layout)
    site.charge(together.size)
    offsets = np.zeros(together.size)
    for part in picks:
        offsets += cast(Constant, spread(site, part, together))
    parts = list(cuts)
    parts.insert(cuts_before[0] if len(set(cuts_before)) == 1 else 0, Array(offsets, together))
    layout = Layout(
        max(repetitions, *(part.layout.repetitions for part in parts)),
        tuple(length for part in parts for length in part.shape),
        tuple(axis for part in parts for axis in part.layout.axes),
    )
    site.charge(layout.size)
    places = np.arange(repetitions)[:, None] * math.prod(shape)
    for part in parts:
        steps = np.asarray(part.entries, np.int64).reshape(
            part.layout.repetitions, 1, math.prod(part.shape)
        )
        places = places[:, :, None] + steps
        places = places.reshape(len(places), places.shape[1] * places.shape[2])
    result = shaped(take(array.entries, places.ravel()), layout)
    if isinstance(result, Array):
        result.is_mask = array.is_mask
    return result


def _picked(site: Site, name: str, group: list[Subscript], length: int, axis: Axis | None) -> Array:
    """The positions that an index, an index array, a mask or a tuple of labels chooses."""
    picks = [each for each in group if isinstance(each, Pick)]
    if (
        axis
        and axis.width > 1
        and not (len(picks) == axis.width and all(p.is_single for p in picks))
    ):
        raise site.fault(mistakes.whole_tuples(name, axis.width))
    chosen = boxed(site, opened(site, picks[0].value))
    if chosen.is_mask:
        if chosen.shape != (length,):
            raise site.fault(
                f"the mask has shape {list(chosen.shape)}, where {name} has {length} entries"
            )
        aligned = cast(Constant, reordered(site, chosen, 0, axis).entries)
        mask = np.reshape(aligned, chosen.layout.sides) != 0
        layout = plain_layout(len(mask), (site.common(mask.sum(axis=1)),))
        return Array(mask.nonzero()[1].astype(np.float64), layout)
    if chosen.shape:
        site, picks = site.across(chosen.layout), [picks[0]._replace(value=chosen.entries)]
    found = np.asarray(_along(site, name, picks, length, axis), np.float64).ravel()
    if not chosen.shape:
        return Array(found, plain_layout(len(found), ()))
    return Array(np.resize(found, chosen.layout.size), chosen.layout)


def _cut(site: Site, name: str, cut: Cut, length: int, axis: Axis | None) -> Array:
    """The positions of a slice. As in Python, its ends may lie beyond the array's."""
    step = cut.step
    site.refuse((step == 0) | (step % 1 != 0), "the step of a slice is a whole number, and not 0")
    back = 1.0 * (step < 0)
    ends = []
    for given, default in (cut.start, back * length), (cut.stop, (1 - back) * length):
        if given is None:
            ends.append(default - back)
            continue
        end = cast(Constant, given.value)
        wrong = (end % 1 != 0) | ((end < 0) & (not given.literal))
        if np.any(wrong):
            raise _bad_index(site, name, given, length, int(np.argmax(wrong)))
        ends.append(np.clip(end + length * (end < 0), -back, length - back))
    start, stop = ends
    count = site.common(np.maximum(-((start - stop) // step), 0))
    repetitions = max(np.size(start), np.size(step))
    site.charge(repetitions * count)
    places = (np.c_[start] + np.c_[step] * np.arange(count)).ravel()
    if axis and not (repetitions == 1 and np.array_equal(places, np.arange(length))):
        axis = None
    return Array(places, Layout(repetitions, (count,), (axis,)))


def _of_sparse(site: Site, name: str, value: Sparse, subscripts: Sequence[Subscript]) -> Value:
    """Rows, columns, entries and blocks are taken without making the matrix dense."""
    if value.is_vector or len(subscripts) > 2 or any(each is None for each in subscripts):
        return select(site, name, opened(site, value), subscripts)
    matrix, both = value.matrix, [*subscripts, Cut()][:2]
    rows, columns = (
        _cut(site, name, each, length, None)
        if isinstance(each, Cut)
        else _picked(site, name, [each], length, None)
        for each, length in zip(both, matrix.shape, strict=True)
    )
    if isinstance(both[0], Pick) and isinstance(both[1], Pick):
        layout = joint(site, rows.layout, columns.layout)
        site.charge(layout.size)
        places = tuple(_whole(spread(site, each, layout)) for each in (rows, columns))
        return shaped(
            value.numbers(np.asarray(matrix[places]) if layout.size else np.zeros(0)), layout
        )
    if not columns.shape:
        matrix, rows, columns = matrix.T.tocsr(), columns, rows
    if any(each.shape and each.layout.sides != (1, each.shape[0]) for each in (rows, columns)):
        return select(site, name, opened(site, value), subscripts)
    site.charge(int(np.diff(matrix.indptr)[_whole(rows.entries)].sum()))
    return Sparse(
        matrix[_whole(rows.entries)][:, _whole(columns.entries)], not rows.shape, value.terms
    )


def _whole(positions: Entries) -> Integers:
    return np.asarray(positions, np.int64)

"""Functions that gather an array's entries, or a loop's repetitions, along a dimension."""

import math
from functools import partial
from typing import cast

import numpy as np

from karush.core.arrays import Floats
from karush.expression import Operator
from karush.readers.formula import arithmetic
from karush.readers.formula.broadcasting import entrywise
from karush.readers.formula.conversions import array_of, single
from karush.readers.formula.documents import Kind
from karush.readers.formula.site import Site
from karush.readers.formula.values import (
    Array,
    Constant,
    Items,
    Labels,
    Layout,
    Number,
    Sparse,
    Term,
    Value,
    permuted,
    plain_layout,
    rearranged,
    shaped,
    shown,
    take,
)
from karush.readers.numbers import Integers

# Each reduction's operator, its NumPy function on constants, and its value on nothing, if any.
REDUCTIONS: dict[str, tuple[Operator, np.ufunc, float | None]] = {
    "sum": (Operator.SUM, np.add, 0.0),
    "mean": (Operator.SUM, np.add, None),
    "prod": (Operator.MULTIPLY, np.multiply, 1.0),
    "min": (Operator.MIN, np.minimum, None),
    "max": (Operator.MAX, np.maximum, None),
    "logsumexp": (Operator.LOGSUMEXP, np.logaddexp, None),
    "norm": (Operator.NORM, np.hypot, 0.0),
}


def reduce_runs(site: Site, function: str, entries: Number, counts: Integers) -> Number:
    """Reduce the first `counts[0]` entries, the next `counts[1]`, and so on."""
    operator, on_numbers, neutral = REDUCTIONS[function]
    if neutral is None:
        site.refuse(counts == 0, f"the {function} of nothing has no value")
    size = int(counts.sum())
    if function == "mean":
        entries = arithmetic.product(site, entries, np.repeat(counts, counts).astype(float), "/")
    if isinstance(entries, Term) and size:
        return site.graph.reduce(operator, entries, counts)
    results, filled = np.full(len(counts), neutral or 0.0), counts > 0
    if size:
        numbers = np.full(size, entries)
        starts = (np.cumsum(counts) - counts)[filled]
        results[filled] = on_numbers.reduceat(
            abs(numbers) if function == "norm" else numbers, starts
        )
    cause = f"the {function} is too large for a number (about 1.8e308)"
    site.refuse(~np.isfinite(results), cause)
    return results


def reduction(function: str, site: Site, value: Value, axis: Value | None = None) -> Value:
    if isinstance(value, Sparse) and function == "sum" and value.terms is None:
        return _sparse_sum(site, value, axis)
    array = _lanes(site, array_of(site, value), axis)
    repetitions, shape, axes = array.layout
    layout = Layout(repetitions, shape[:-1], axes[:-1])
    site.charge(max(array.layout.size, layout.size))
    counts = np.full(layout.size, shape[-1])
    return shaped(
        reduce_runs(site.across(layout), function, cast(Number, array.entries), counts), layout
    )


def sum_squares(site: Site, value: Value, axis: Value | None = None) -> Value:
    return reduction("sum", site, entrywise(site, arithmetic.power, [value, 2.0]), axis)


def norm(site: Site, value: Value, ord: Value = 2.0, axis: Value | None = None) -> Value:
    """Without `axis`, the 1-norm and the inf-norm of a matrix are NumPy's matrix norms."""
    array = array_of(site, value)
    if isinstance(ord, Labels) and isinstance(ord.codes, int):
        ord = {"fro": 2.0, "inf": math.inf}.get(site.labels.texts[ord.codes], 0.0)
    order = single(site, ord, "the order of a norm")
    if not isinstance(order, float) or order not in (1, 2, math.inf):
        raise site.fault("a norm's order is 1, 2 or inf; for another write sum(abs(u)^p)^(1/p)")
    whole = shaped(array.entries, array.layout)
    if order == 2:
        return reduction("norm", site, whole, axis)
    sizes = entrywise(site, partial(arithmetic.applied, Operator.ABS), [whole])
    if axis is None and len(array.shape) > 1:
        if len(array.shape) > 2:
            raise site.fault(f"this has {shown(array.shape)}; write sum(abs(u)) or max(abs(u))")
        return reduction("max", site, reduction("sum", site, sizes, 0.0 if order == 1 else 1.0))
    return reduction("sum" if order == 1 else "max", site, sizes, axis)


def cumsum(site: Site, value: Value, axis: Value | None = None) -> Value:
    array = _lanes(site, array_of(site, value), axis)
    site.charge(array.layout.size)
    entries, length = cast(Number, array.entries), array.shape[-1]
    if array.layout.size and isinstance(entries, Term):
        entries = site.graph.running_sums(entries, array.layout.size, length)
    elif array.layout.size:
        entries = np.full(array.layout.size, entries).reshape(-1, length).cumsum(axis=1).ravel()
        site.refuse(not np.isfinite(entries).all(), "the sum is too large for a number")
    return _back(site, Array(entries, array.layout), axis)


def diff(site: Site, value: Value, n: Value = 1.0, axis: Value = -1.0) -> Value:
    if not array_of(site, value).shape:
        raise site.fault(
            "diff takes the differences of an array's neighbours, and is no derivative"
        )
    array, times = _lanes(site, array_of(site, value), axis), single(site, n, "diff")
    if not isinstance(times, float) or times < 0 or times % 1:
        raise site.fault("the order of diff is a whole number from 0")
    for _ in range(min(int(times), array.shape[-1])):
        repetitions, shape, axes = array.layout
        layout = Layout(repetitions, (*shape[:-1], shape[-1] - 1), (*axes[:-1], None))
        later = Array(rearranged(array, lambda values: values[..., 1:]), layout)
        earlier = Array(rearranged(array, lambda values: values[..., :-1]), layout)
        array = cast(Array, entrywise(site, arithmetic.difference, [later, earlier]))
    return _back(site, array, axis)


def length(site: Site, value: Value) -> Constant:
    if isinstance(value, Items) and np.all(value.document.kinds[value.nodes] >= Kind.LIST):
        return cast(Constant, take(value.document.contents, value.nodes))
    if not isinstance(value, Array | Sparse):
        raise site.fault("len takes an array, a list or an object, and this is a single value")
    return float(value.shape[0])


def arange(site: Site, *arguments: Value) -> Array:
    numbers = [array_of(site, each) for each in arguments]
    numbers = [Array(site.graph.fixed(each.entries), each.layout) for each in numbers]
    if any(each.shape or isinstance(each.entries, Term) for each in numbers):
        raise site.fault("range takes single numbers, and no variable; write range(len(u))")
    span = arithmetic.range_of(site, [cast(Constant, each.entries) for each in numbers])
    layout = plain_layout(max(np.size(span.start), np.size(span.step)), (site.common(span.counts),))
    site.charge(layout.size)
    values: Floats = np.c_[span.start] + np.c_[span.step] * np.arange(layout.shape[0])
    return Array(values.ravel(), layout)


def _dimension(site: Site, rank: int, axis: Value) -> int:
    number = single(site, axis, "axis")
    if not isinstance(number, float) or number % 1 or not -rank <= number < rank:
        raise site.fault(f"the axis must be a whole number from 0 to {rank - 1}")
    return int(number) % rank


def _lanes(site: Site, array: Array, axis: Value | None) -> Array:
    """The array with the chosen dimension last. Without one, it is flat."""
    rank = len(array.shape)
    if not rank or (axis is None and rank != 1):
        return Array(
            array.entries, plain_layout(array.layout.repetitions, (math.prod(array.shape),))
        )
    last = 0 if axis is None else _dimension(site, rank, axis)
    return permuted(array, [*(k for k in range(rank) if k != last), last])


def _back(site: Site, lanes: Array, axis: Value | None) -> Array:
    order = list(range(len(lanes.shape) - 1))
    order.insert(0 if axis is None else _dimension(site, len(lanes.shape), axis), len(order))
    return permuted(lanes, order)


def _sparse_sum(site: Site, value: Sparse, axis: Value | None) -> Value:
    last = len(value.shape) - 1
    along = last if axis is None else _dimension(site, last + 1, axis)
    sums = np.asarray(value.matrix.sum(axis=1 if along == last else 0), np.float64)
    site.charge(len(sums))
    if value.is_vector:
        return shaped(sums, plain_layout(len(sums), ()))
    array = Array(sums, plain_layout(1, sums.shape))
    return array if axis is not None else reduction("sum", site, array)

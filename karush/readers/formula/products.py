"""Matrix products. One with data is a single block of weighted sums: the matrix, row by row."""

from functools import partial
from typing import cast

import numpy as np
import scipy.sparse as sp

from karush.core.errors import InvalidProblemError
from karush.core.names import Shape
from karush.readers.formula import arithmetic
from karush.readers.formula.broadcasting import entrywise, joint, reordered, spread
from karush.readers.formula.conversions import array_of, numeric, opened
from karush.readers.formula.reductions import reduce_runs, reduction
from karush.readers.formula.site import Site
from karush.readers.formula.values import (
    Array,
    Layout,
    Number,
    Sparse,
    Term,
    Value,
    permuted,
    shaped,
    shown,
    take,
)

_BY_SIGN = {sign: partial(arithmetic.product, sign=sign) for sign in ("*", "/", "//", "%")}


def multiplied(site: Site, sign: str, left: Value, right: Value) -> Value:
    if sign == "@":
        return matmul(site, left, right)
    if sign == "*" and isinstance(right, Sparse) and _is_one_number(left):
        left, right = right, left
    if sign in "*/" and isinstance(left, Sparse) and _is_one_number(right):
        scaled = left.matrix.copy()
        site.charge(scaled.nnz)
        site = site.across(Layout(1, (), ()))
        entries = arithmetic.product(site, left.numbers(scaled.data), cast(Number, right), sign)
        if isinstance(entries, Term):
            scaled.data = np.arange(1.0, scaled.nnz + 1)
            return Sparse(scaled, left.is_vector, entries if scaled.nnz else None)
        scaled.data = entries
        return Sparse(scaled, left.is_vector)
    return entrywise(site, _BY_SIGN[sign], (left, right))


def _is_one_number(value: Value) -> bool:
    """The same in every repetition."""
    return isinstance(value, float) or (
        isinstance(value, Term) and np.ndarray not in map(type, value)
    )


def transposed(site: Site, value: Value) -> Value:
    if isinstance(value, Sparse):
        site.charge(value.matrix.nnz)
        return value if value.is_vector else Sparse(value.matrix.T.tocsr(), terms=value.terms)
    array = opened(site, value)
    return (
        permuted(array, list(range(len(array.shape)))[::-1]) if isinstance(array, Array) else array
    )


def dot(site: Site, left: Value, right: Value) -> Value:
    left, right = (
        each if isinstance(each, Sparse) else numeric(site, each) for each in (left, right)
    )
    both = isinstance(left, Array | Sparse) and isinstance(right, Array | Sparse)
    return multiplied(site, "@" if both else "*", left, right)


def quad_form(site: Site, x: Value, matrix: Value) -> Value:
    vector = array_of(site, x)
    matrix = matrix if isinstance(matrix, Sparse) else array_of(site, matrix)
    if len(vector.shape) != 1 or matrix.shape != vector.shape * 2:
        raise site.fault(
            "quad_form takes a vector and then a square matrix of its length, "
            f"not {shown(vector.shape)} and {shown(matrix.shape)}"
        )
    return matmul(site, vector, matmul(site, matrix, vector))


def matmul(site: Site, left: Value, right: Value) -> Value:
    a, b = (each if isinstance(each, Sparse) else array_of(site, each) for each in (left, right))
    if not a.shape or not b.shape:
        raise site.fault(f"@ takes two arrays, not {shown(a.shape)} and {shown(b.shape)}; write *")
    inner = max(len(b.shape) - 2, 0)
    if isinstance(a, Array) and isinstance(b, Array):
        b = reordered(site, b, inner, a.layout.axes[-1])
    if a.shape[-1] != b.shape[inner]:
        raise _mismatch(site, a.shape, b.shape)
    if isinstance(a, Sparse) and isinstance(b, Sparse) and not (b.is_vector or a.terms or b.terms):
        site.charge(int(np.diff(b.matrix.indptr)[a.matrix.indices].sum()))
        return Sparse(sp.csr_array(a.matrix @ b.matrix), a.is_vector)
    if isinstance(a, Sparse) and len(b.shape) <= 2:
        return _sparse_times(site, a, array_of(site, b))
    if isinstance(b, Sparse) and len(a.shape) <= 2:
        turned = cast(Sparse, transposed(site, b)), array_of(site, transposed(site, a))
        return transposed(site, _sparse_times(site, *turned))
    return _dense_times(site, array_of(site, a), array_of(site, b))


def _mismatch(site: Site, left: Shape, right: Shape) -> InvalidProblemError:
    rows = right[max(len(right) - 2, 0)]
    turnable = (len(left) == 2 and left[0] == rows) or (len(right) == 2 and right[1] == left[-1])
    return site.fault(
        f"{shown(left)} @ {shown(right)} do not match, since {left[-1]} is not {rows}"
        + "; transpose the matrix with .T" * turnable
    )


def _dense_times(site: Site, left: Array, right: Array) -> Value:
    """Both become stacks of rows by columns by the dimension that is summed."""
    rank = len(right.shape)
    if rank > 1:
        right = permuted(right, [*range(rank - 2), rank - 1, rank - 2])
        if len(left.shape) > 1:
            left, right = _widened(left, 1), _widened(right, 2)
    if isinstance(left.entries, Term) or isinstance(right.entries, Term):
        return reduction("sum", site, entrywise(site, arithmetic.product, [left, right]), -1.0)
    repetitions, shape, axes = joint(site, left.layout, right.layout)
    layout = Layout(repetitions, shape[:-1], axes[:-1])
    site.charge(layout.size)
    factors = []
    for array in left, right:
        own = (1,) * (len(shape) - len(array.shape)) + array.shape
        narrow = Layout(array.layout.repetitions, own, axes)
        factors.append(np.full(narrow.size, spread(site, array, narrow)).reshape(narrow.sides))
    numbers = np.einsum("...k,...k->...", *factors, optimize=True).ravel()
    site.across(layout).refuse(~np.isfinite(numbers), "the product is too large for a number")
    return shaped(numbers, layout)


def _widened(array: Array, behind: int) -> Array:
    """With a dimension of length 1 before the last so many."""
    repetitions, shape, axes = array.layout
    shape, axes = (*shape[:-behind], 1, *shape[-behind:]), (*axes[:-behind], None, *axes[-behind:])
    return Array(array.entries, Layout(repetitions, shape, axes))


def _sparse_times(site: Site, left: Sparse, right: Array) -> Value:
    """States the product as one sparse matrix that acts on all of the right side's entries."""
    matrix, (repetitions, shape, axes) = left.matrix, right.layout
    rows, columns = matrix.shape[0], int(np.prod(shape[1:]))
    paired = left.is_vector and rows > 1
    site.charge((matrix.nnz + rows) * columns * (1 if paired else repetitions))
    if repetitions > 1 and paired:
        shifts = np.repeat(np.arange(rows) * shape[0], np.diff(matrix.indptr))
        parts = matrix.data, matrix.indices + shifts, matrix.indptr
        matrix = sp.csr_array(parts, shape=(rows, rows * shape[0]))
    elif repetitions > 1:
        matrix = sp.kron(sp.eye_array(repetitions), matrix, "csr")
    if columns != 1:
        matrix = sp.kron(matrix, sp.eye_array(columns), "csr")
    if left.is_vector:
        layout = Layout(max(rows, repetitions), shape[1:], axes[1:])
    else:
        layout = Layout(repetitions, (rows, *shape[1:]), (None, *axes[1:]))
    entries = cast(Number, take(right.entries, matrix.indices.astype(np.int64)))
    terms = arithmetic.product(site.across(Layout(1, (), ())), left.numbers(matrix.data), entries)
    return shaped(reduce_runs(site.across(layout), "sum", terms, np.diff(matrix.indptr)), layout)

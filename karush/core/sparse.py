"""A compressed-row matrix that costs nothing to build, since SciPy's constructors cost more than
a small problem's whole iteration."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from karush.core.arrays import Floats, Indices, kernel

# A matrix's row starts, columns and values as a plain tuple, which kernels take quickly.
Arrays = tuple[Indices, Indices, Floats]


class Pattern(NamedTuple):
    """Where a matrix has entries: row by row, with columns sorted and distinct in each row."""

    indptr: Indices
    indices: Indices
    columns: int

    @property
    def rows(self) -> int:
        return len(self.indptr) - 1

    @staticmethod
    def empty(rows: int, columns: int) -> "Pattern":
        return Pattern(np.zeros(rows + 1, np.int32), np.zeros(0, np.int32), columns)

    def entry_rows(self) -> Indices:
        """The row of each entry."""
        return _entry_rows(self.indptr)

    def by_columns(self) -> tuple["Matrix", Indices]:
        """The transposed pattern, holding ones, and where each of its entries was."""
        indptr, indices, source = _transpose(*self)
        return Matrix(Pattern(indptr, indices, self.rows), np.ones(len(source))), source


class Matrix(NamedTuple):
    """A pattern with values. A symmetric matrix keeps its lower triangle alone."""

    pattern: Pattern
    values: Floats

    @staticmethod
    def of(matrix: Any) -> "Matrix":
        """Convert a dense array or any SciPy sparse matrix."""
        rows = sp.csr_array(matrix, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        indptr, indices = rows.indptr.astype(np.int32), rows.indices.astype(np.int32)
        return Matrix(Pattern(indptr, indices, rows.shape[1]), rows.data)

    @property
    def arrays(self) -> Arrays:
        return self.pattern.indptr, self.pattern.indices, self.values

    def magnitudes(self) -> "Matrix":
        return Matrix(self.pattern, np.abs(self.values))

    def times(self, x: Floats) -> Floats:
        return _times(self.pattern.indptr, self.pattern.indices, self.values, x)

    def transposed_times(self, y: Floats) -> Floats:
        indptr, indices, columns = self.pattern
        return _transposed_times(indptr, indices, self.values, y, columns)

    def symmetric_times(self, x: Floats) -> Floats:
        """The product with the symmetric matrix whose lower triangle this is."""
        return _symmetric_times(self.pattern.indptr, self.pattern.indices, self.values, x)

    def scipy(self) -> Any:
        indptr, indices, columns = self.pattern
        return sp.csr_array((self.values, indices, indptr), shape=(len(indptr) - 1, columns))

    def symmetric_scipy(self) -> Any:
        lower = self.scipy()
        return (lower + sp.tril(lower, -1).T).tocsr()

    def dense(self) -> Floats:
        result = np.zeros((self.pattern.rows, self.pattern.columns))
        _spread(*self.arrays, result)
        return result

    def symmetric_dense(self) -> Floats:
        result = self.dense()
        result[self.pattern.indices, self.pattern.entry_rows()] = self.values
        return result

    def select(self, rows: Indices, columns: Indices) -> tuple["Matrix", Indices]:
        """The submatrix on the given rows and increasing columns, and where its entries were."""
        indptr, indices, kept = select(*self.pattern, rows, columns)
        return Matrix(Pattern(indptr, indices, len(columns)), self.values[kept]), kept


@kernel
def _entry_rows(indptr: Indices) -> Indices:
    rows = np.empty(indptr[-1], np.int32)
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            rows[entry] = row
    return rows


@kernel
def _spread(indptr: Indices, indices: Indices, values: Floats, full: Floats) -> None:
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            full[row, indices[entry]] = values[entry]


@kernel
def _transpose(indptr: Indices, indices: Indices, columns: int) -> tuple[Indices, Indices, Indices]:
    starts = np.zeros(columns + 2, np.int32)
    for column in indices:
        starts[column + 2] += 1
    for column in range(columns):
        starts[column + 2] += starts[column + 1]
    rows, source = np.empty(len(indices), np.int32), np.empty(len(indices), np.int32)
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            place = starts[indices[entry] + 1]
            starts[indices[entry] + 1] += 1
            rows[place], source[place] = row, entry
    return starts[: columns + 1], rows, source


@kernel
def _times(indptr: Indices, indices: Indices, values: Floats, x: Floats) -> Floats:
    result = np.empty(len(indptr) - 1)
    for row in range(len(result)):
        total = 0.0
        # Unsigned positions spare each entry the test for a negative index.
        for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
            total += values[entry] * x[np.uint32(indices[entry])]
        result[row] = total
    return result


@kernel
def _transposed_times(
    indptr: Indices, indices: Indices, values: Floats, y: Floats, columns: int
) -> Floats:
    result = np.zeros(columns)
    for row in range(len(indptr) - 1):
        weight = y[row]
        for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
            result[np.uint32(indices[entry])] += values[entry] * weight
    return result


@kernel
def _symmetric_times(indptr: Indices, indices: Indices, values: Floats, x: Floats) -> Floats:
    result = np.zeros(len(x))
    for row in range(len(indptr) - 1):
        own, total = x[row], 0.0
        for entry in range(np.uint32(indptr[row]), np.uint32(indptr[row + 1])):
            column = np.uint32(indices[entry])
            total += values[entry] * x[column]
            if column != row:
                result[column] += values[entry] * own
        result[row] += total
    return result


@kernel
def select(
    indptr: Indices, indices: Indices, width: int, rows: Indices, columns: Indices
) -> tuple[Indices, Indices, Indices]:
    position = np.full(width, -1, np.int32)
    for place in range(len(columns)):
        position[columns[place]] = place
    room = 0
    for row in rows:
        room += indptr[row + 1] - indptr[row]
    new_indptr = np.zeros(len(rows) + 1, np.int32)
    new_indices, kept = np.empty(room, np.int32), np.empty(room, np.int32)
    count = 0
    for place in range(len(rows)):
        for entry in range(indptr[rows[place]], indptr[rows[place] + 1]):
            if position[indices[entry]] >= 0:
                new_indices[count], kept[count] = position[indices[entry]], entry
                count += 1
        new_indptr[place + 1] = count
    return new_indptr, new_indices[:count], kept[:count]


def indices_of(mask: Any) -> Indices:
    """The positions at which a mask is true."""
    positions: Indices = mask.nonzero()[0].astype(np.int32)
    return positions

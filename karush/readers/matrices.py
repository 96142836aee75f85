"""Reads the `qp` problem type."""

from typing import Any

import numpy as np

from karush.core.arrays import Floats
from karush.core.discrete import Discrete
from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.names import Names
from karush.core.problem import QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix, Pattern
from karush.readers.checks import check_size, spread
from karush.readers.numbers import Integers, flatten
from karush.readers.specs import QpSpec, TripletsSpec

# A matrix computed as BᵀB or a covariance differs from its transpose by rounding, far below this.
_ASYMMETRY = 1e-10

# Each entry's place, as row · width + column, and its value.
Entries = tuple[Integers, Floats]


def read_qp(spec: QpSpec, limits: Limits) -> QuadraticProblem:
    q = flatten(spec.q).values
    n = len(q)
    if n == 0:
        raise _fault("q", "it is empty; give one cost for each variable, even if that is 0")
    check_size(n, 0, limits)
    height, curvature = _entries(spec.P, n, "P", limits)
    if spec.P is not None and height != n:
        raise _fault("P", f"it has {height} rows, but q has {n} entries; P must be {n} by {n}")
    m, coefficients = _entries(spec.A, n, "A", limits)
    if spec.A is None and any(_has_entries(side) for side in (spec.row_lower, spec.row_upper)):
        raise _fault("A", "it is missing, but its sides are given; bound x with lower and upper")
    sense = 1 if spec.sense == "minimize" else -1
    places, values = _lower_triangle(curvature, n)
    P, A = _compress((places, sense * values), n, n), _compress(coefficients, m, n)
    unbounded = m and spec.row_lower is None and spec.row_upper is None
    return QuadraticProblem(
        QuadraticFunctions(P, sense * q, sense * spec.constant, A),
        lower=spread(spec.lower, (n,), -np.inf, "lower"),
        upper=spread(spec.upper, (n,), np.inf, "upper"),
        row_lower=spread(spec.row_lower, (m,), -np.inf, "row_lower"),
        row_upper=spread(spec.row_upper, (m,), np.inf, "row_upper"),
        start=spread(spec.start, (n,), 0.0, "start"),
        variable_names=Names.array("x", n),
        constraint_names=Names.array("c", m),
        sense=sense,
        warnings=["A has no row_lower or row_upper, so it constrains nothing."] * bool(unbounded),
        discrete=_integers(spec.integers, n),
    )


def _integers(given: Any, n: int) -> Discrete | None:
    if given is None:
        return None
    positions = np.unique(given)
    if len(outside := positions[positions >= n]):
        raise _fault(
            "integers", f"there is no x[{int(outside[0])}]; positions go from 0 to {n - 1}"
        )
    return Discrete(positions.astype(np.int32)) if len(positions) else None


def _fault(field: str, cause: str) -> InvalidProblemError:
    return InvalidProblemError(f"In {field}: {cause}.", field=field)


def _has_entries(side: Any) -> bool:
    return side is not None and np.size(side) > 0


def _entries(given: Any, width: int, field: str, limits: Limits) -> tuple[int, Entries]:
    """A matrix's height and its nonzero entries in order."""
    if isinstance(given, TripletsSpec):
        check_size(width, 0 if field == "P" else given.shape[0], limits)
        return given.shape[0], _triplet_entries(given, width, field)
    nested = flatten([] if given is None else given)
    if len(nested.lengths) == 1 and len(nested.values):
        raise _fault(field, "it is a flat array; give an array of rows, such as [[1, 2]]")
    lengths = nested.lengths[1] if len(nested.lengths) == 2 else np.zeros(0, np.int64)
    check_size(width, len(lengths), limits)
    if np.count_nonzero(lengths != width):
        row = int((lengths != width).argmax())
        raise _fault(field, f"row {row} has {lengths[row]} entries, but q has {width}")
    places = nested.values.nonzero()[0]
    return len(lengths), (places, nested.values[places])


def _triplet_entries(given: TripletsSpec, width: int, field: str) -> Entries:
    if given.shape[1] != width or (field == "P" and given.shape[0] != width):
        raise _fault(f"{field}.shape", f"it does not fit q, which has {width} entries")
    rows, cols, values = (flatten(part).values for part in (given.rows, given.cols, given.values))
    if not len(rows) == len(cols) == len(values):
        lengths = f"{len(rows)}, {len(cols)} and {len(values)}"
        raise _fault(field, f"rows, cols and values have {lengths} entries; make them equally long")
    for name, indices, size in (("rows", rows, given.shape[0]), ("cols", cols, width)):
        if len(indices) and indices.max() >= size:
            cause = f"{indices.max():.0f} is out of range; indices start at 0 and stay below {size}"
            raise _fault(f"{field}.{name}", cause)
    places, values = _add_up(rows.astype(np.int64) * width + cols.astype(np.int64), values)
    if not np.isfinite(values).all():
        raise _fault(field, "entries at the same place add up to more than a number can hold")
    return places[values != 0], values[values != 0]


def _add_up(places: Integers, values: Floats) -> Entries:
    if (places[1:] > places[:-1]).all():
        return places, values
    distinct, slots = np.unique(places, return_inverse=True)
    return distinct, np.asarray(np.bincount(slots, values), np.float64)


def _lower_triangle(entries: Entries, n: int) -> Entries:
    places, values = entries
    if not len(places):
        return entries
    rows, cols = np.divmod(places, n)
    mirrored = cols * n + rows
    slots = np.minimum(places.searchsorted(mirrored), len(places) - 1)
    opposite = np.where(places[slots] == mirrored, values[slots], 0.0)
    kept = rows >= cols
    if not np.count_nonzero(values != opposite):
        return places[kept], values[kept]
    scale = np.zeros(n)
    scale[rows[rows == cols]] = np.sqrt(abs(values[rows == cols]))
    allowed = _ASYMMETRY * np.maximum(abs(values), scale[rows] * scale[cols])
    unequal = abs(values / 2 - opposite / 2) > allowed
    if np.count_nonzero(unequal):
        at = int(unequal.argmax())
        i, j = rows[at], cols[at]
        cause = f"P[{i}][{j}] is {values[at]:.15g} but P[{j}][{i}] is {opposite[at]:.15g}"
        if (rows <= cols).all() or (rows >= cols).all():
            half = "upper" if i < j else "lower"
            cause += f". It holds only the {half} triangle; give both triangles"
        else:
            cause += ". Give (P + Pᵀ)/2, which has the same objective"
        raise _fault("P", f"it is not symmetric: {cause}")
    return places[kept], values[kept] / 2 + opposite[kept] / 2


def _compress(entries: Entries, height: int, width: int) -> Matrix:
    places, values = entries
    indptr = places.searchsorted(np.arange(0, (height + 1) * width, width)).astype(np.int32)
    return Matrix(Pattern(indptr, (places % width).astype(np.int32), width), values)

"""A QR factorisation of held constraints, updated as they come and go (Nocedal and Wright, §16.5).

Variables held at a bound are left out. On the others, the held rows satisfy A·[Z Y] = [0 T], with
[Z Y] orthogonal and T triangular about its antidiagonal. Each update costs O(n²).
"""

import numpy as np

from karush.core.arrays import Floats, Indices
from karush.core.sparse import Matrix
from karush.linalg import rotations


class UpdatedQr:
    """The factors for a changing set of rows of `matrix` and of free variables."""

    def __init__(self, matrix: Matrix, free: Indices) -> None:
        n, m = matrix.pattern.columns, matrix.pattern.rows
        self.matrix = matrix
        self.size = len(free)
        self.held = 0
        self._free = np.empty(n, np.int32)
        self._free[: self.size] = free
        self._rows = np.empty(min(n, m), np.int32)
        # Both are stored transposed, so that rotations run along memory.
        self._basis = np.zeros((n, n))
        self._triangle = np.zeros((n, min(n, m)))
        self._basis.ravel()[: self.size * (n + 1) : n + 1] = 1.0
        # The cosines and sines that the last addition applied to neighbouring columns of Z.
        self.angles = np.empty((n, 2))

    @property
    def free(self) -> Indices:
        return self._free[: self.size]

    @property
    def rows(self) -> Indices:
        return self._rows[: self.held]

    @property
    def nullity(self) -> int:
        return self.size - self.held

    @property
    def null_space(self) -> Floats:
        """A view of Zᵀ, on the free variables. Any orthogonal change of its rows is allowed."""
        return self._basis[: self.size - self.held, : self.size]

    def expand(self, on_free: Floats) -> Floats:
        """A vector of all variables, with 0 for those held."""
        vector = np.zeros(len(self._free))
        vector[self.free] = on_free
        return vector

    def freedom(self, variable: int) -> float:
        """The length of the part of a free variable's unit vector that lies in the null space."""
        return float(np.linalg.norm(self.null_space[:, self.free == variable]))

    def hold_row(self, row: int, independence: float = 0.0) -> bool:
        """Add a row, unless no more than the share `independence` of it lies in the null space."""
        indptr, indices, n = self.matrix.pattern
        size, nullity = self.size, self.nullity
        normal = np.zeros(n)
        entries = slice(indptr[row], indptr[row + 1])
        normal[indices[entries]] = self.matrix.values[entries]
        on_free = normal[self.free]
        used = on_free.nonzero()[0]
        weights = self._basis[:size, used] @ on_free[used]
        inside = weights[:nullity]
        if inside @ inside <= independence**2 * (on_free @ on_free + 1e-16 * (normal @ normal)):
            return False
        rotations.sweep(inside, self._basis, self._triangle, size, self.held, self.angles)
        self._triangle[:size, self.held] = weights
        self._rows[self.held] = row
        self.held += 1
        return True

    def hold_variable(self, variable: int) -> None:
        """Fix a variable that can still move in the null space."""
        size, last = self.size, self.size - 1
        place = int((self.free == variable).argmax())
        weights = self._basis[:size, place].copy()
        self._basis[:size, place] = self._basis[:size, last]
        self._basis[:size, last] = 0.0
        self._free[place] = self._free[last]
        rotations.sweep(weights, self._basis, self._triangle, size, self.held, self.angles)
        self.size = last

    def release_row(self, row: int) -> None:
        """Remove a row. Z gains a last column and keeps the others."""
        place = int((self.rows == row).argmax())
        used, held = self._triangle[self.nullity : self.size], self.held
        used[:, place : held - 1] = used[:, place + 1 : held]
        self._rows[place : held - 1] = self._rows[place + 1 : held]
        self.held -= 1
        rotations.retriangulate(self._basis, self._triangle, self.size, place, self.held)

    def release_variable(self, variable: int) -> None:
        """Free a variable. Z gains a last column and keeps the others."""
        size = self.size
        unit = np.zeros(len(self._free))
        unit[variable] = 1.0
        self._basis[size, :size] = self._basis[:size, size] = 0.0
        self._basis[size, size] = 1.0
        self._triangle[size, : self.held] = self.matrix.times(unit)[self.rows]
        self._free[size] = variable
        self.size += 1
        rotations.retriangulate(self._basis, self._triangle, self.size, 0, self.held)

    def multipliers(self, gradient: Floats) -> Floats:
        """The weights of the held rows that best give `gradient` on the free variables."""
        weights = (self._range_space() @ gradient[self.free])[::-1].copy()
        rotations.solve_reversed(self._triangle, self.size, weights)
        return weights

    def shortest_step(self, changes: Floats) -> Floats:
        """The shortest step that changes the held rows by these amounts."""
        weights = changes.copy()
        rotations.solve_reversed_transposed(self._triangle, self.size, weights)
        return self.expand(weights[::-1].copy() @ self._range_space())

    def _range_space(self) -> Floats:
        return self._basis[self.nullity : self.size, : self.size]

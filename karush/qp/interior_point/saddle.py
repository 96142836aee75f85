"""Solves with [[P + D, Aᵀ], [A, −E]] for positive diagonals, refined as far as each block needs."""

import numpy as np

from karush.arrays import Floats, kernel
from karush.linalg.kkt import KktSystem
from karush.qp.interior_point.model import Model
from karush.sparse import Matrix

_REFINEMENTS = 4
# Refinement stops once the error takes no more than this part of the room that it was given.
_ENOUGH = 0.05
_ROUNDING = 1e-13
# Pivoting is several times slower, so more regularisation gets its chance first.
_SETBACKS_BEFORE_PIVOTING = 8


class SaddleSystem:
    def __init__(self, model: Model) -> None:
        self._P, self._A = model.P, model.A
        self._equalities = model.equalities
        # Putting off the equality rows' pivots is far more stable. It costs an LP next to no fill,
        # but can cost a QP much, which therefore waits until it is needed.
        self._is_careful, self._setbacks = False, 0
        if len(model.P.values) == 0:
            self._analyse_carefully()
        else:
            self._kkt = KktSystem(self._P.pattern, self._A.pattern, pivoting=False, pivot_floor=0.0)
        self.diagonal = np.empty(model.n + model.m)
        # About how many solves, with the vector work around them, cost as much as factorising.
        solve_work = 4 * self._kkt.fill + 30 * len(self.diagonal) + 1e4
        self.solves_per_factorisation = self._kkt.work / solve_work

    def stabilise(self) -> bool:
        """Note an inaccurate solve. True if the next factorisation will be a more stable one."""
        if not self._is_careful and self._equalities.any():
            self._analyse_carefully()
            return True
        self._setbacks += 1
        if self._setbacks != _SETBACKS_BEFORE_PIVOTING:
            return False
        self._kkt = KktSystem(self._P.pattern, self._A.pattern, pivoting=True)
        return True

    def factor(self) -> bool:
        """Factor with the present `diagonal`, which holds D and then E. False on a breakdown."""
        n = self._A.pattern.columns
        primal, dual = self.diagonal[:n], self.diagonal[n:]
        return self._kkt.factor(self._P.values, primal, self._A.values, dual).zero < len(
            self.diagonal
        )

    def solve(self, rhs: Floats) -> Floats:
        return self._kkt.solve_once(rhs)

    def refined(self, rhs: Floats, dual_room: float, primal_room: float) -> tuple[Floats, float]:
        """The solution, and the largest part of its room that any equation's error takes."""
        matrix = self._P, self._A, self.diagonal
        solution = self.solve(rhs)
        left, error = remainder(*matrix, solution, rhs, dual_room, primal_room)
        for _ in range(_REFINEMENTS):
            if error <= _ENOUGH:
                break
            improved, previous = solution + self.solve(left), error
            left, latest = remainder(*matrix, improved, rhs, dual_room, primal_room)
            if latest < previous:
                solution, error = improved, latest
            if not latest < 0.5 * previous:
                break
        return solution, error

    def _analyse_carefully(self) -> None:
        self._is_careful = True
        self._kkt = KktSystem(
            self._P.pattern, self._A.pattern, self._equalities, pivoting=False, pivot_floor=0.0
        )


@kernel
def remainder(
    P: Matrix,
    A: Matrix,
    diagonal: Floats,
    solution: Floats,
    rhs: Floats,
    dual_room: float,
    primal_room: float,
) -> tuple[Floats, float]:
    """rhs − K·solution, and the most that any entry takes of its room beyond rounding error."""
    size, n = len(rhs), A.pattern.columns
    left, terms = np.empty(size), np.empty(size)
    for row in range(size):
        matrix, place = (P, row) if row < n else (A, row - n)
        indptr, indices, _ = matrix.pattern
        total = (diagonal[row] if row < n else -diagonal[row]) * solution[row]
        magnitude = abs(total)
        for entry in range(indptr[place], indptr[place + 1]):
            column, value = indices[entry], matrix.values[entry]
            total += value * solution[column]
            magnitude += abs(value * solution[column])
            if column != row:
                left[column] -= value * solution[row]
                terms[column] += abs(value * solution[row])
        left[row], terms[row] = rhs[row] - total, magnitude
    error = total = 0.0
    for row in range(size):
        room = (dual_room if row < n else primal_room) + _ROUNDING * terms[row]
        error = max(error, abs(left[row]) / room)
        total += left[row]
    return left, error if np.isfinite(total) else np.inf

"""Solves with [[P + D, Aᵀ], [A, −E]] for positive diagonals, refined as far as each block needs."""

import numpy as np

from karush.arrays import Floats, kernel
from karush.linalg.kkt import KktSystem
from karush.qp.interior_point.layout import Triangle
from karush.qp.interior_point.model import Model

_REFINEMENTS = 4
# Refinement stops once the error takes no more than this part of the room that it was given.
_ENOUGH = 0.05
_ROUNDING = 1e-13
# Pivoting is several times slower, so more regularisation gets its chance first.
_SETBACKS_BEFORE_PIVOTING = 8


class SaddleSystem:
    def __init__(self, model: Model) -> None:
        self._P, self._A = model.P, model.A
        self._triangle, self._n, self._equalities = model.triangle, model.n, model.equalities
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
        primal, dual = self.diagonal[: self._n], self.diagonal[self._n :]
        inertia = self._kkt.factor(self._P.values, primal, self._A.values, dual)
        return inertia.zero < len(self.diagonal) or len(self.diagonal) == 0

    def solve(self, rhs: Floats) -> Floats:
        return self._kkt.solve_once(rhs)

    def refined(self, rhs: Floats, dual_room: float, primal_room: float) -> tuple[Floats, float]:
        """The solution, and the largest part of its room that any equation's error takes."""
        solution, left = self.solve(rhs), np.empty(len(rhs))
        equations = self._triangle, self.diagonal, rhs, self._n, dual_room, primal_room
        error = remainder(solution, left, *equations)
        for _ in range(_REFINEMENTS):
            if error <= _ENOUGH:
                break
            improved, previous = solution + self.solve(left), error
            latest = remainder(improved, left, *equations)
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
    solution: Floats,
    left: Floats,
    triangle: Triangle,
    diagonal: Floats,
    rhs: Floats,
    n: int,
    dual_room: float,
    primal_room: float,
) -> float:
    """Put rhs − K·solution in `left`. Gives the most that any entry takes of its room."""
    indptr, indices, values = triangle
    for row in range(len(rhs)):
        own, total = solution[row], 0.0
        left[row] = rhs[row] - (diagonal[row] if row < n else -diagonal[row]) * own
        for entry in range(indptr[row], indptr[row + 1]):
            total += values[entry] * solution[indices[entry]]
            left[indices[entry]] -= values[entry] * own
        left[row] -= total
    longest = heaviest = 0.0
    for row in range(len(rhs)):
        if row < n:
            longest = max(longest, abs(solution[row]))
        else:
            heaviest = max(heaviest, abs(solution[row]))
    dual_room, primal_room = dual_room + _ROUNDING * heaviest, primal_room + _ROUNDING * longest
    error = 0.0
    for row in range(len(rhs)):
        room = (dual_room if row < n else primal_room) + _ROUNDING * abs(rhs[row])
        if not abs(left[row]) <= error * room:
            error = abs(left[row]) / room if np.isfinite(left[row]) else np.inf
    return error

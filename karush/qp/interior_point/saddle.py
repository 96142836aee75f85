"""Solves with [[P + D, Aᵀ], [A, −E]] for positive diagonals, refined as far as each block needs."""

import numpy as np

from karush.core.arrays import Floats, kernel
from karush.core.tolerances import SOLVE_ROUNDING
from karush.linalg.kkt import KktSystem
from karush.linalg.shifted_kkt import ShiftedKkt, factor, shifted_kkt, solve
from karush.qp.interior_point.layout import Triangle, portable
from karush.qp.interior_point.model import ScaledQp

_REFINEMENTS = 4
# Unless the system is small, pivoting is much slower, so more regularisation gets its chance first.
_SETBACKS_BEFORE_PIVOTING = 8
_SMALL = 100
# Above this many multiplications it takes seconds, so only setbacks that halt progress count.
_COSTLY_WORK = 2e8


class SaddleSystem:
    """`diagonal` holds D and then E."""

    def __init__(self, model: ScaledQp) -> None:
        self._model, self._setbacks = model, 0
        self.diagonal = np.empty(model.n + model.m)
        # Putting off the equality rows' pivots is far more stable. It costs an LP next to no fill,
        # but can cost a QP much, which therefore waits until it is needed.
        self._is_careful = len(model.P.values) == 0
        system = self._analyse(pivoting=False)
        # About how many solves, with the vector work around them, cost as much as factorising.
        solve_work = 4 * system.fill + 30 * len(self.diagonal) + 1e4
        self.solves_per_factorisation = system.work / solve_work
        self._is_costly = system.work > _COSTLY_WORK

    def stabilise(self, is_stuck: bool) -> bool:
        """Note an inaccurate solve. True if the next factorisation will be a more stable one."""
        if self._is_careful or not self._model.equalities.any():
            if self._is_costly and not is_stuck:
                return False
            self._setbacks += 1
            if self._setbacks != (1 if len(self.diagonal) <= _SMALL else _SETBACKS_BEFORE_PIVOTING):
                return False
        self._is_careful = True
        self._analyse(pivoting=self._setbacks > 0)
        return True

    def factor(self) -> bool:
        return factor(self.kkt, self.diagonal, self._model.n)

    def solve(self, rhs: Floats) -> Floats:
        return solve(self.kkt, rhs)

    def _analyse(self, pivoting: bool) -> KktSystem:
        P, A = self._model.P, self._model.A
        equalities = self._model.equalities if self._is_careful else None
        system = KktSystem(P.pattern, A.pattern, equalities, pivoting=pivoting, pivot_floor=0.0)
        self.kkt = shifted_kkt(system, P, A)
        return system


@portable
def refined(
    kkt: ShiftedKkt,
    triangle: Triangle,
    diagonal: Floats,
    rhs: Floats,
    n: int,
    rooms: tuple[float, float],
    precision: float,
) -> tuple[Floats, float]:
    """The solution, and the largest part of its block's room that any equation's error takes."""
    dual_room, primal_room = rooms
    solution, left = solve(kkt, rhs), np.empty(len(rhs))
    error = remainder(solution, left, triangle, diagonal, rhs, n, dual_room, primal_room)
    for _ in range(_REFINEMENTS):
        if error <= precision:
            break
        improved, previous = _add_to(solve(kkt, left), solution), error
        latest = remainder(improved, left, triangle, diagonal, rhs, n, dual_room, primal_room)
        if latest < previous:
            solution, error = improved, latest
        if not latest < 0.5 * previous:
            break
    return solution, error


@kernel
def _add_to(total: Floats, more: Floats) -> Floats:
    for i in range(len(total)):
        total[i] += more[i]
    return total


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
    dual_room, primal_room = (
        dual_room + SOLVE_ROUNDING * heaviest,
        primal_room + SOLVE_ROUNDING * longest,
    )
    error = 0.0
    for row in range(len(rhs)):
        room = (dual_room if row < n else primal_room) + SOLVE_ROUNDING * abs(rhs[row])
        if not abs(left[row]) <= error * room:
            error = abs(left[row]) / room if np.isfinite(left[row]) else np.inf
    return error

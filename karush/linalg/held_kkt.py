"""The KKT system of a working set, on one fixed pattern however the set changes."""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Mask
from karush.core.sparse import Matrix, Pattern
from karush.linalg.kkt import KktSystem

# Keeps the matrix regular when held rows depend on each other.
DEPENDENCE = 1e-13
# Held rows beyond the number of free variables must depend on the others, and pivoting puts them
# all into one dense block. No more than this many are kept.
SURPLUS = 100


class Stationary(NamedTuple):
    """A step and shadow prices with gradient + (H + shift·I)·step = Jᵀy + z."""

    step: Floats
    y: Floats
    z: Floats


class HeldKkt:
    """Minimises a quadratic with some variables and rows held at given values.

    Masks and targets list the n variables first and the m rows after them. What is not held is
    cut out of the matrix by zeroing its entries.
    """

    def __init__(self, hessian: Pattern, jacobian: Pattern) -> None:
        # Most rows of a tall Jacobian are cut out, and eliminating them last would fill the factor.
        equalities = np.full(jacobian.rows, jacobian.rows <= jacobian.columns)
        self._system = KktSystem(hessian, jacobian, equalities)
        self._hessian_rows, self._jacobian_rows = hessian.entry_rows(), jacobian.entry_rows()

    def factor(self, hessian: Matrix, shift: float, jacobian: Matrix, held: Mask) -> bool:
        """Whether H + shift·I is positive definite where the held constraints allow a move."""
        n, m = self._system.n, self._system.m
        self._hessian, self._shift, self._jacobian, self._held = hessian, shift, jacobian, held
        free = ~held[:n]
        kept = jacobian.values * (free[jacobian.pattern.indices] & held[n:][self._jacobian_rows])
        lengths = np.sqrt(np.bincount(self._jacobian_rows, kept * kept, m))
        self._usable = _thinned(lengths > 0, int(free.sum()) + SURPLUS)
        self._row_scales = 1 / np.where(self._usable, lengths, 1.0)
        curved = hessian.values * (free[hessian.pattern.indices] & free[self._hessian_rows])
        size = max(1.0, shift, abs(curved).max(initial=0.0))
        inertia = self._system.factor(
            curved,
            np.where(free, shift, 1.0),
            kept * (self._row_scales * self._usable)[self._jacobian_rows],
            np.where(self._usable, DEPENDENCE / size, 1.0),
        )
        return inertia.positive == n and inertia.negative == m

    def solve(self, gradient: Floats, targets: Floats) -> Stationary:
        n, held = self._system.n, self._held
        fixed = np.where(held[:n], targets[:n], 0.0)
        top = np.where(held[:n], 0.0, -gradient - self._hessian.symmetric_times(fixed))
        bottom = np.where(self._usable, targets[n:] - self._jacobian.times(fixed), 0.0)
        solution = self._system.solve(np.concatenate((top, bottom * self._row_scales)))
        step, y = fixed + solution[:n], -solution[n:] * self._row_scales
        z = gradient + self._hessian.symmetric_times(step) + self._shift * step
        return Stationary(step, y, (z - self._jacobian.transposed_times(y)) * held[:n])


class Projector(HeldKkt):
    """With H = I: shortest steps onto the held constraints, and least-squares multipliers."""

    def __init__(self, jacobian: Pattern) -> None:
        n = jacobian.columns
        self._nothing = Matrix(Pattern.empty(n, n), np.zeros(0))
        super().__init__(self._nothing.pattern, jacobian)

    def hold(self, jacobian: Matrix, held: Mask) -> None:
        self.factor(self._nothing, 1.0, jacobian, held)

    def shortest_step(self, targets: Floats) -> Floats:
        return self.solve(np.zeros(self._system.n), targets).step

    def multipliers(self, gradient: Floats) -> Stationary:
        """The step here is the negative of the projected gradient."""
        return self.solve(gradient, np.zeros(len(self._held)))


def _thinned(mask: Mask, most: int) -> Mask:
    """The mask with no more than `most` of its entries, evenly spread."""
    chosen = mask.nonzero()[0]
    if len(chosen) > most:
        mask = np.zeros_like(mask)
        mask[chosen[np.linspace(0, len(chosen) - 1, most).astype(np.intp)]] = True
    return mask

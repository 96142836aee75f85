"""What is added to the objective: a penalty on the rows, and a barrier on rows and variables."""

from dataclasses import dataclass

import numpy as np

from karush.core.arrays import Floats, Mask
from karush.core.lazy import lazy
from karush.core.problem import Problem

_FRACTION_TO_BOUNDARY = 0.995


@dataclass(frozen=True, eq=False)
class Penalty:
    """Σ λd + ½σd² with d = max(c, −λ/σ) for a row c ≤ 0, and d = c for an equality.

    With λ = 0 this is the quadratic penalty. A row with no finite side is left alone.
    """

    lower: Floats
    upper: Floats
    weights: Floats
    multipliers: Floats

    @staticmethod
    def plain(lower: Floats, upper: Floats) -> "Penalty":
        """½Σ violation²."""
        return Penalty(lower, upper, np.ones(len(lower)), np.zeros(len(lower)))

    @lazy
    def _shifts(self) -> Floats:
        return self.multipliers / self.weights

    def only(self, rows: Mask) -> "Penalty":
        """The same on these rows, and nothing on the others."""
        lower, upper = np.where(rows, self.lower, -np.inf), np.where(rows, self.upper, np.inf)
        return Penalty(lower, upper, self.weights, self.multipliers)

    def misses(self, rows: Floats) -> Floats:
        """The vector d."""
        return np.minimum(np.maximum(rows - self.upper, -self._shifts), rows - self.lower)

    def value(self, rows: Floats) -> float:
        misses = self.misses(rows)
        return float(misses @ (self.multipliers + 0.5 * self.weights * misses))

    def slopes(self, rows: Floats) -> Floats:
        """The updated multipliers λ + σd."""
        return self.weights * (self.misses(rows) + self._shifts)

    def pieces(self, rows: Floats) -> Floats:
        """−1 or 1 where a row is penalised from its lower or upper side, and 0 where it is flat."""
        shifted = rows + self._shifts
        above = (shifted >= self.upper) | (self.lower == self.upper)
        return np.where(above, 1.0, np.where(shifted <= self.lower, -1.0, 0.0))

    def kinks(self, rows: Floats, change: Floats) -> Floats:
        """The lengths at which rows + t·change passes from one piece to another."""
        sided = (self.lower != self.upper) & (change != 0)
        shifted = rows + self._shifts
        return np.concatenate(
            [(side - shifted)[sided] / change[sided] for side in (self.lower, self.upper)]
        )


class Inequalities:
    """The sides of the inequalities, and the bounds of the variables that are not fixed."""

    def __init__(self, problem: Problem) -> None:
        lower, upper = problem.all_sides
        below = np.flatnonzero((lower != upper) & np.isfinite(lower))
        above = np.flatnonzero((lower != upper) & np.isfinite(upper))
        self.entries = np.concatenate([below, above])
        self.signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._sides = np.concatenate([lower[below], upper[above]])
        self._size = len(lower)

    def distances(self, v: Floats) -> Floats:
        return np.asarray(self.signs * (v[self.entries] - self._sides))

    def total(self, by_side: Floats) -> Floats:
        """The sum over each entry's sides."""
        return np.bincount(self.entries, by_side, self._size).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class BarrierTerm:
    """τB, where B sums −log s or 1/s over the distances s from the sides.

    B alone would drive a variable that the objective ignores to infinity. So past the distance
    `far`, and only there, a side also pulls back by 2(r − 1 − log r), with r = s/far.
    """

    sides: Inequalities
    weight: float
    inverse: bool
    far: Floats

    def value(self, v: Floats) -> float:
        distances = self.sides.distances(v)
        if not (distances > 0).all():
            return np.inf
        ratios = np.maximum(distances / self.far, 1.0)
        terms = 1 / distances if self.inverse else -np.log(distances)
        return self.weight * float((terms + 2 * (ratios - 1 - np.log(ratios))).sum())

    def slopes(self, v: Floats) -> Floats:
        distances = self.sides.distances(v)
        pulls = 2 * self.weight * np.maximum(1 / self.far - 1 / distances, 0.0)
        return self.sides.total(self.sides.signs * (pulls - self._pressures(distances)))

    def curvatures(self, v: Floats, expected: Floats) -> Floats:
        """The secant of each side's slope, from v to where it would have the expected multiplier.

        That is the second derivative once the two agree. Before, it is the primal-dual Hessian,
        which spares the many short steps that follow each cut of τ.
        """
        sides, distances = self.sides, self.sides.distances(v)
        pressures = self._pressures(distances)
        surplus = sides.signs * (self.slopes(v) - expected)[sides.entries]
        is_nearer = sides.signs * expected[sides.entries] < 0
        ratios = np.clip(1 + np.where(is_nearer | (surplus < 0), surplus, 0) / pressures, 0.1, 1e12)
        if self.inverse:
            ratios = ratios + np.sqrt(ratios)
        pulls = 2 * self.weight * (distances > self.far) / distances
        return sides.total((ratios * pressures + pulls) / distances)

    def longest_step(self, v: Floats, change: Floats) -> float:
        """The length, at most 1, that keeps v + t·change a little inside every side."""
        approach = -self.sides.signs * change[self.sides.entries] / self.sides.distances(v)
        fastest = float(approach.max(initial=0.0))
        return 1.0 if fastest <= _FRACTION_TO_BOUNDARY else _FRACTION_TO_BOUNDARY / fastest

    def _pressures(self, distances: Floats) -> Floats:
        return self.weight / (distances**2 if self.inverse else distances)

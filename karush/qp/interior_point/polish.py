"""Solves the equations of a guessed active set, which makes an answer exact to rounding."""

import numpy as np

from karush.core.arrays import Floats, Mask, kernel
from karush.core.iterate import Accuracy, Iterate
from karush.core.tolerances import SUM_ROUNDING
from karush.qp.interior_point.layout import PrimalDual, Sides, sum_prices
from karush.qp.interior_point.measures import measure
from karush.qp.interior_point.model import ScaledQp
from karush.qp.interior_point.saddle import SaddleSystem, remainder

# On the diagonal, this keeps a variable on its bound, or an inactive row's multiplier at zero.
_PINNED = 1e30
_ROUNDS = 3
# More wrong guesses than a few, plus this part of all sides, are left to the central path.
_FEW, _FEW_PART = 5, 0.02
_REFINEMENTS = 10


def polished(
    model: ScaledQp,
    saddle: SaddleSystem,
    start: PrimalDual,
    active: Mask,
    weights: tuple[float, float],
    accuracy: Accuracy,
    error_to_beat: float,
    is_thorough: bool = False,
) -> Iterate | None:
    """The solution for the `active` sides, if it is any better. Wrong guesses are corrected.

    Each solve has the proximal `weights` ρ and δ, so that where the equations have many solutions
    it gives one near `start`. A thorough one is refined past its norm's rounding, which helps the
    rows whose terms are small.
    """
    n, active, last_wrong = model.n, active.copy(), np.inf
    unknowns = np.concatenate((start.x, -start.y))
    rhs = np.concatenate((-model.q, np.where(model.equalities, model.lower[n:], 0.0)))
    best, error_to_beat = None, max(error_to_beat, accuracy.target)
    for rounds in range(1, _ROUNDS + 1):
        free = _hold(
            model.sides, model.equalities, active, *weights, unknowns, rhs, saddle.diagonal
        )
        if not saddle.factor():
            break
        unknowns, left = _converge(model, saddle, unknowns, rhs, free, is_thorough)
        slack, price, wrong = _revise(model.sides, n, unknowns, rhs, left, active)
        point = PrimalDual(unknowns[:n], -unknowns[n:], slack, price)
        sum_prices(point[:], model.sides)
        error = measure(model, point, accuracy.absolute).error
        if error <= error_to_beat:
            best, error_to_beat = model.restore(point, is_polished=True), error
            best.details, best.unsettled = {"polish_rounds": rounds}, error > accuracy.tolerance
        hopeless = wrong >= 0.5 * last_wrong or wrong > _FEW + _FEW_PART * len(active)
        if error <= accuracy.target or wrong == 0 or hopeless:
            break
        last_wrong = wrong
    return best


def _converge(
    model: ScaledQp,
    saddle: SaddleSystem,
    unknowns: Floats,
    rhs: Floats,
    free: Floats,
    is_thorough: bool,
) -> tuple[Floats, Floats]:
    """Refine against the equations without regularisation, and give what is left of them too."""
    left, size = np.empty(len(rhs)), np.inf
    exact = model.triangle, np.zeros(len(rhs)), rhs, model.n, 1.0, 1.0
    remainder(unknowns, left, *exact)
    for _ in range(_REFINEMENTS):
        unknowns = unknowns + free * saddle.solve(free * left)
        remainder(unknowns, left, *exact)
        previous, size = size, _excess(left, free, unknowns, rhs, model.n)
        if not (is_thorough or SUM_ROUNDING / 10 < size < 0.3 * previous):
            break
    return unknowns, left


@kernel
def _excess(left: Floats, free: Floats, unknowns: Floats, rhs: Floats, n: int) -> float:
    """The larger of the dual and the primal residual, each beside the size of its terms."""
    dual = primal = 0.0
    prices = lengths = 1e-100
    for i in range(len(left)):
        if i < n:
            dual, lengths = max(dual, abs(free[i] * left[i])), max(lengths, abs(unknowns[i]))
            prices = max(prices, abs(rhs[i]))
        else:
            primal, prices = max(primal, abs(free[i] * left[i])), max(prices, abs(unknowns[i]))
    return max(dual / prices, primal / lengths)


@kernel
def _hold(
    sides: Sides,
    equalities: Mask,
    active: Mask,
    rho: float,
    delta: float,
    unknowns: Floats,
    rhs: Floats,
    diagonal: Floats,
) -> Floats:
    """Set up the equations of the active sides. Gives 0 for each pinned unknown, otherwise 1."""
    size, n = len(rhs), len(rhs) - len(equalities)
    (owner, sign, level), free = sides, np.empty(size)
    for i in range(size):
        free[i] = i < n or equalities[i - n]
    for k in range(len(active)):
        if active[k]:
            i, side = owner[k], sign[k] * level[k]
            if free[i] == (i >= n):  # Its other side is held already.
                active[k] = False
            elif i < n:
                free[i], unknowns[i] = 0.0, side
            else:
                free[i], rhs[i] = 1.0, side
    for i in range(size):
        diagonal[i] = (rho if i < n else delta) if free[i] else _PINNED
        if i >= n and not free[i]:
            unknowns[i] = rhs[i] = 0.0
    return free


@kernel
def _revise(
    sides: Sides, n: int, unknowns: Floats, rhs: Floats, left: Floats, active: Mask
) -> tuple[Floats, Floats, int]:
    """Slacks and prices, cut off at zero. A side with a negative one changes its place."""
    owner, signs, level = sides
    longest = heaviest = 0.0
    for i in range(len(rhs)):
        if i < n:
            longest, heaviest = max(longest, abs(unknowns[i])), max(heaviest, abs(rhs[i]))
        else:
            heaviest = max(heaviest, abs(unknowns[i]))
    slack, price, wrong = np.zeros(len(active)), np.zeros(len(active)), 0
    for k in range(len(active)):
        i, sign = owner[k], signs[k]
        if active[k]:
            amount, noise = -sign * (left[i] if i < n else unknowns[i]), SUM_ROUNDING * heaviest
            price[k] = max(amount, 0.0)
        else:
            value = unknowns[i] if i < n else rhs[i] - left[i]
            amount, noise = sign * value - level[k], SUM_ROUNDING * longest
            slack[k] = max(amount, 0.0)
        if amount < -noise:
            active[k] = not active[k]
            wrong += 1
    return slack, price, wrong

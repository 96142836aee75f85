"""Points from which to follow the central path."""

import numpy as np

from karush.core.arrays import Floats, kernel, largest
from karush.core.iterate import Iterate
from karush.qp.interior_point.layout import PrimalDual, Sides, sum_prices
from karush.qp.interior_point.measures import Measures
from karush.qp.interior_point.model import ScaledQp
from karush.qp.interior_point.saddle import SaddleSystem

# Weights on the distance from the origin, moved inside the sides, in the first least squares.
_BOUNDED_WEIGHT = 10.0
_FREE_WEIGHT = 1e-4
_EQUALITY_SOFTNESS = 1e-8
# A side this many times farther off than the point is large must not set the scale.
_FAR = 1e8
_LEAST_SHIFT = 0.01
# A warm start's μ: a part of the gap that its residuals open, and of their largest one squared.
_WARM_GAP = 0.15
_WARM_RESIDUAL = 1e-3
_NEGLIGIBLE = 1e-8


def cold_start(model: ScaledQp, saddle: SaddleSystem) -> tuple[PrimalDual, float]:
    """Mehrotra's (1992) start: least squares for x and for the multipliers, shifted inwards.

    Also gives the balance: a typical price over a typical slack.
    """
    n, owner, diagonal = model.n, model.owners, saddle.diagonal
    diagonal[:n], diagonal[n:] = _FREE_WEIGHT, _EQUALITY_SOFTNESS
    diagonal[owner] = np.where(owner < n, _BOUNDED_WEIGHT, 1 / _BOUNDED_WEIGHT)
    saddle.factor()
    anchor = np.minimum(np.maximum(model.lower, 0.0), model.upper)
    anchor[:n] *= diagonal[:n]
    x = saddle.solve(anchor)[:n]
    gradient = model.P.symmetric_times(x) + model.q
    multipliers = saddle.solve(np.concatenate((gradient, np.zeros(model.m))))
    multipliers[:n] *= diagonal[:n]
    point = _point_at(model, x, multipliers)
    if len(owner) == 0:
        return point, 1.0
    slack_unit, price_unit = largest(x) or 1.0, max(largest(gradient), largest(model.q)) or 1.0
    balance = _shift_inwards(point.slack, point.price, slack_unit, price_unit)
    sum_prices(point[:], model.sides)
    return point, balance


def earlier_answer(model: ScaledQp, start: Iterate) -> tuple[PrimalDual, float]:
    """A warm start with a zero for the slack or the price of every side, and its balance."""
    x, y, slack, price = _point_at(model, *model.restrict(start))
    slack, price = np.maximum(slack, 0.0), np.maximum(price, 0.0)
    balance = _typical(price) / _typical(slack)
    excess = slack - price / balance
    point = PrimalDual(x, y, np.maximum(excess, 0.0), balance * np.maximum(-excess, 0.0))
    sum_prices(point[:], model.sides)
    return point, balance


def recentred(
    model: ScaledQp, answer: PrimalDual, balance: float, measures: Measures
) -> PrimalDual:
    """Move each side to slack·price = μ, for a μ in keeping with how far the data have moved."""
    x, y, slack, price = answer
    sizes = np.abs(np.concatenate((x, y)))
    shift = np.abs(measures.residual) @ sizes + np.abs(measures.side_residual) @ price
    squared = max(measures.primal_room**2 * balance, measures.dual_room**2 / balance)
    mu = max(_WARM_GAP * shift / len(slack), _WARM_RESIDUAL * squared)
    excess = slack - price / balance
    larger = 0.5 * (np.abs(excess) + np.sqrt(excess**2 + 4 * mu / balance))
    smaller = mu / balance / larger
    slack, price = np.where(excess > 0, larger, smaller), np.where(excess > 0, smaller, larger)
    point = PrimalDual(x.copy(), y.copy(), slack, balance * price)
    sum_prices(point[:], model.sides)
    return point


def _point_at(model: ScaledQp, x: Floats, multipliers: Floats) -> PrimalDual:
    """The slacks and prices that x and the multipliers (z, y) imply. They may be negative."""
    values = np.concatenate((x, model.A.times(x)))
    return PrimalDual(x, multipliers[model.n :], *_split(model.sides, values, multipliers))


def _typical(amounts: Floats) -> float:
    """The median of those that are not zero."""
    present = np.sort(amounts[amounts > _NEGLIGIBLE])
    return float(present[len(present) // 2]) if len(present) else 1.0


@kernel
def _split(sides: Sides, values: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    owner, sign, level = sides
    slack, price = np.empty(len(owner)), np.empty(len(owner))
    for k in range(len(owner)):
        slack[k], price[k] = sign[k] * values[owner[k]] - level[k], sign[k] * multipliers[owner[k]]
        if k > 0 and owner[k] == owner[k - 1]:  # Two sides: the multiplier's sign chooses one.
            price[k - 1], price[k] = max(price[k - 1], 0.0), max(price[k], 0.0)
    return slack, price


@kernel
def _shift_inwards(slack: Floats, price: Floats, slack_unit: float, price_unit: float) -> float:
    least_slack = least_price = np.inf
    for k in range(len(slack)):
        least_slack, least_price = min(least_slack, slack[k]), min(least_price, price[k])
    horizon = max(_FAR * max(1.0, slack_unit), least_slack)
    slack_shift, price_shift = max(0.0, -1.5 * least_slack), max(0.0, -1.5 * least_price)
    slacks = prices = products = count = 0.0
    for k in range(len(slack)):
        if slack[k] <= horizon:
            slacks, prices = slacks + slack[k] + slack_shift, prices + price[k] + price_shift
            products += (slack[k] + slack_shift) * (price[k] + price_shift)
            count += 1
    more_slack = max(0.5 * products / max(prices, 1e-300), _LEAST_SHIFT * slack_unit)
    more_price = max(0.5 * products / max(slacks, 1e-300), _LEAST_SHIFT * price_unit)
    usual_slack, usual_price = slacks / count + more_slack, prices / count + more_price
    for k in range(len(slack)):
        is_near = slack[k] <= horizon
        slack[k] += slack_shift + more_slack
        price[k] += price_shift + more_price
        if not is_near:
            price[k] = usual_slack * usual_price / slack[k]
    return usual_price / usual_slack

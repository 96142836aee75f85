"""Mehrotra's predictor and corrector, Gondzio's further correctors, and the step along them."""

from typing import NamedTuple

from karush.arrays import Floats, Mask, kernel
from karush.qp.interior_point.layout import Point
from karush.qp.interior_point.measures import Measures
from karush.qp.interior_point.newton import NewtonSystem, Step

# A step this long is not worth correcting, and a corrector that gains less is the last.
_LONG_ENOUGH = 0.9
_WORTHWHILE_GAIN = 0.05
# The second-order term is that of a full affine step, so it is damped if far less is possible.
_TRUSTED_AFFINE_STEP = 0.3
# Products within this factor of the target count as centred.
_CENTRED = 10.0
# μ may run this far ahead of the residuals; beyond that, sides could no longer change places.
_LEAD = 1e-5


class Corrected(NamedTuple):
    step: Step
    centering: float
    correctors: int


def predictor_corrector(
    newton: NewtonSystem, point: Point, measures: Measures, correctors: int
) -> Corrected:
    """Nocedal and Wright, Algorithm 16.4, then Gondzio (1996) while that lengthens the step."""
    _, _, slack, price = point
    change = -(slack * price)
    if len(change) == 0:
        return Corrected(newton.step(measures, change), 0.0, 0)
    affine = newton.step(measures, change, refine=False)
    floor = _LEAD * measures.imbalance
    sigma = _aim(point, affine.direction, affine.primal, affine.dual, measures.mu, floor, change)
    step = newton.step(measures, change)
    for count in range(correctors):
        primal, dual = step.primal, step.dual
        if primal > _LONG_ENOUGH and dual > _LONG_ENOUGH:
            return Corrected(step, sigma, count)
        hoped = min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1)
        _recentre(point, step.direction, *hoped, sigma * measures.mu, change)
        trial = newton.step(measures, change)
        if not trial.primal * trial.dual > 1.01 * primal * dual or trial.error > max(
            1.0, step.error
        ):
            return Corrected(step, sigma, count)
        step = trial
        if step.primal + step.dual < primal + dual + _WORTHWHILE_GAIN:
            return Corrected(step, sigma, count + 1)
    return Corrected(step, sigma, correctors)


@kernel
def _aim(
    point: Point, affine: Point, primal: float, dual: float, mu: float, floor: float, change: Floats
) -> float:
    """Add the centring and second-order terms to `change`, and give σ."""
    (_, _, slack, price), (_, _, slack_rate, price_rate) = point, affine
    products = 0.0
    for k in range(len(change)):
        products += (slack[k] + primal * slack_rate[k]) * (price[k] + dual * price_rate[k])
    ratio = products / (len(change) * mu)
    sigma = min(1.0, max(ratio * ratio * ratio, floor / mu))
    weight = min(1.0, min(primal, dual) / _TRUSTED_AFFINE_STEP)
    for k in range(len(change)):
        change[k] += sigma * mu - weight * slack_rate[k] * price_rate[k]
    return sigma


@kernel
def _recentre(
    point: Point, direction: Point, primal: float, dual: float, target: float, change: Floats
) -> None:
    """Push the products that a longer step would leave far from the target back towards it."""
    (_, _, slack, price), (_, _, slack_rate, price_rate) = point, direction
    low, high = target / _CENTRED, target * _CENTRED
    for k in range(len(change)):
        product = (slack[k] + primal * slack_rate[k]) * (price[k] + dual * price_rate[k])
        change[k] += max(min(max(product, low), high) - product, -high)


@kernel
def advance(
    point: Point, direction: Point, primal: float, dual: float, scale: Floats, active: Mask
) -> tuple[float, float, float, int]:
    """Take the step in place, and mark the sides whose slack falls faster than their price.

    Gives the direction's largest entry in the caller's x, in x here and in the multipliers, and
    how many marks changed.
    """
    (x, y, slack, price), (x_rate, y_rate, slack_rate, price_rate) = point, direction
    unscaled_norm = x_norm = multiplier_norm = 0.0
    for i in range(len(x)):
        x[i] += primal * x_rate[i]
        x_norm = max(x_norm, abs(x_rate[i]))
        unscaled_norm = max(unscaled_norm, abs(x_rate[i]) / scale[i])
    for row in range(len(y)):
        y[row] += dual * y_rate[row]
        multiplier_norm = max(multiplier_norm, abs(y_rate[row]))
    changes = 0
    for k in range(len(slack)):
        closing = slack_rate[k] * price[k] < price_rate[k] * slack[k]
        changes += closing != active[k]
        active[k] = closing
        slack[k] += primal * slack_rate[k]
        price[k] += dual * price_rate[k]
        multiplier_norm = max(multiplier_norm, abs(price_rate[k]))
    return unscaled_norm, x_norm, multiplier_norm, changes

"""Mehrotra's step (Nocedal and Wright, Algorithm 16.4), with Gondzio's (1996) correctors."""

import numpy as np

from karush.core.arrays import Floats, Mask, kernel
from karush.linalg.shifted_kkt import ShiftedKkt
from karush.qp.interior_point.layout import Sides, Vectors, sum_prices
from karush.qp.interior_point.measures import Measures
from karush.qp.interior_point.newton import Newton, factor_at, newton_step

# A step this long is not worth correcting, and a corrector that gains less is the last.
_LONG_ENOUGH = 0.9
_WORTHWHILE_GAIN = 0.05
# The second-order term is that of a full affine step, so it is damped if far less is possible.
_TRUSTED_AFFINE_STEP = 0.3
# Products within this factor of the target count as centred.
_CENTRED = 10.0
# μ may run this far ahead of the residuals; beyond that, sides could no longer change places.
_LEAD = 1e-5
_LEAST_FRACTION, _GREATEST_FRACTION = 0.99, 1 - 1e-7


def predictor_corrector(
    kkt: ShiftedKkt,
    newton: Newton,
    point: Vectors,
    measures: Measures,
    weights: tuple[float, float],
    precision: float,
    room: tuple[Vectors, Vectors],
    correctors: int,
) -> tuple[Vectors, float, float, float, float, int]:
    """Gives the direction, which is one of the two in `room`, the primal and dual step lengths,
    the linear solve's error, σ, and the number of Gondzio's correctors."""
    (direction, spare), (rho, delta) = room, weights
    if not factor_at(kkt, newton, point, rho, delta):
        return direction, 0.0, 0.0, np.inf, 1.0, 0
    sigma, mu, change = 0.0, measures.mu, newton.change

    # The predictor aims at slack·price = 0. How far it gets sets the centring σ.
    if len(change):
        affine = newton_step(kkt, newton, measures, np.inf, direction)
        primal, dual = min(1.0, affine.primal), min(1.0, affine.dual)
        sigma = _aim(point, direction, primal, dual, mu, _LEAD * measures.imbalance, change)

    # The corrector aims at σμ, less the predictor's second-order term.
    reach, count = newton_step(kkt, newton, measures, precision, direction), 0

    # Gondzio's correctors recentre the products, for as long as that lengthens the step.
    while count < correctors and min(reach.primal, reach.dual) <= _LONG_ENOUGH:
        primal, dual = min(1.0, reach.primal), min(1.0, reach.dual)
        hoped_primal, hoped_dual = min(1.0, 1.5 * primal + 0.1), min(1.0, 1.5 * dual + 0.1)
        _recentre(point, direction, hoped_primal, hoped_dual, sigma * mu, change)
        trial = newton_step(kkt, newton, measures, precision, spare)
        new_primal, new_dual = min(1.0, trial.primal), min(1.0, trial.dual)
        if not new_primal * new_dual > 1.01 * primal * dual or trial.error > max(1.0, reach.error):
            break
        direction, spare, reach, count = spare, direction, trial, count + 1
        if new_primal + new_dual < primal + dual + _WORTHWHILE_GAIN:
            break

    # The step lengths go a fraction of the way to the boundary.
    fraction = min(max(_LEAST_FRACTION, 1 - sigma), _GREATEST_FRACTION)
    primal, dual = min(1.0, fraction * reach.primal), min(1.0, fraction * reach.dual)
    return direction, primal, dual, reach.error, sigma, count


compiled_predictor_corrector = kernel(predictor_corrector)


@kernel
def _aim(
    point: Vectors,
    affine: Vectors,
    primal: float,
    dual: float,
    mu: float,
    floor: float,
    change: Floats,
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
    point: Vectors,
    direction: Vectors,
    primal: float,
    dual: float,
    target: float,
    change: Floats,
) -> None:
    """Push the products that a longer step would leave far from the target back towards it."""
    (_, _, slack, price), (_, _, slack_rate, price_rate) = point, direction
    low, high = target / _CENTRED, target * _CENTRED
    for k in range(len(change)):
        product = (slack[k] + primal * slack_rate[k]) * (price[k] + dual * price_rate[k])
        change[k] += max(min(max(product, low), high) - product, -high)


@kernel
def advance(
    point: Vectors,
    direction: Vectors,
    primal: float,
    dual: float,
    sides: Sides,
    scale: Floats,
    active: Mask,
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
    sum_prices(point, sides)
    return unscaled_norm, x_norm, multiplier_norm, changes

"""The multipliers that best explain a given point."""

from collections.abc import Iterator

import numpy as np

from karush.analysis.active_system import ActiveSystem
from karush.certificate.audit import Audit
from karush.core.arrays import Floats, Mask
from karush.core.iterate import Accuracy
from karush.core.problem import Problem, QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix, Pattern
from karush.qp.lp.simplex import LinearProgram

# The linearised problem may move each variable by this share of its length. A side that is further
# away gets no multiplier.
_REACH = 1e-3
# A multiplier with a smaller share in the balance of the gradient is rounding.
_DUST = 1e-13


def with_multipliers(problem: Problem, x: Floats, given: Floats, accuracy: Accuracy) -> Audit:
    """The point's audit. `given` holds y and then z, with NaN for each that is to be estimated."""
    known, m = np.nan_to_num(given), problem.m
    best = Audit(problem, x, known[:m], known[m:], accuracy)
    if not np.isnan(given).any() or not np.isfinite(best.error):
        return best
    for audit in _estimates(best, np.isnan(given)):
        best = min(best, audit, key=_shortfall)
        if best.is_stationary:
            break
    return best


def _shortfall(audit: Audit) -> tuple[bool, float, float]:
    residuals, balance = audit.residuals, audit.balance
    optimality = max(residuals.stationarity, residuals.complementarity, residuals.gap)
    # Dust in the point leaves every estimate the same backward error.
    return not audit.is_stationary, optimality, max(balance.dual, balance.slack)


def _estimates(start: Audit, missing: Mask) -> Iterator[Audit]:
    """Least squares on the active sides is enough, unless they are dependent or not quite met."""
    held = missing & (start.activity.sides != 0)
    yield (fitted := _fitted(start, missing, held))
    # The first fit weighed each entry by the gradient alone, which may be 0 by chance.
    yield _fitted(fitted, missing, held)
    if (prices := _by_linear_program(start, missing)) is not None:
        yield (vertex := _priced(start, prices))
        yield _fitted(vertex, missing, missing & (prices != 0))


def _priced(here: Audit, prices: Floats) -> Audit:
    m = here.problem.m
    return Audit(here.problem, here.x, prices[:m], prices[m:], here.accuracy, here.evaluation)


def _fitted(here: Audit, missing: Mask, held: Mask) -> Audit:
    m, (_, _, gradient, jacobian) = here.problem.m, here.evaluation
    prices = np.where(missing & ~held, 0.0, np.concatenate([here.y, here.z]))
    force = gradient - jacobian.transposed_times(prices[:m]) - prices[m:]
    prices += np.nan_to_num(ActiveSystem(here, held, flat=True).solve(force).prices)
    lower, upper = _room(here)
    lengths = np.concatenate([here.around.widths, here.around.lengths])
    is_far = np.where(prices > 0, -lower, upper) > _REACH * lengths
    forces = here.around.forces
    shares = np.append(jacobian.magnitudes().times(1 / np.maximum(forces, 1e-300)), 1 / forces)
    return _priced(here, np.where(held & (is_far | (np.abs(prices) * shares < _DUST)), 0.0, prices))


def _room(here: Audit) -> tuple[Floats, Floats]:
    """How far each row, and then each variable, may move down and up, once it is feasible."""
    lower, upper = here.problem.all_sides
    values = np.concatenate([here.evaluation.rows, here.x]).clip(lower, upper)
    return lower - values, upper - values


def _by_linear_program(here: Audit, missing: Mask) -> Floats | None:
    """The prices of the linearised problem in a small box. They have the right signs, and make
    the least sum of the residuals of stationarity and complementarity."""
    problem, m, n = here.problem, here.problem.m, here.problem.n
    pattern, values = here.evaluation.jacobian
    lengths, widths = here.around.lengths, np.where(here.around.widths > 0, here.around.widths, 1.0)
    sizes = np.concatenate([widths, lengths])
    lower, upper = (room / (_REACH * sizes) for room in _room(here))
    lower, upper = np.where(missing, lower, -np.inf), np.where(missing, upper, np.inf)
    costs = here.balance.remainder * lengths
    worth = float(np.median(np.abs(costs[costs != 0]))) if costs.any() else 1.0
    A = Matrix(pattern, values * lengths[pattern.indices] / widths[pattern.entry_rows()])
    functions = QuadraticFunctions(Matrix(Pattern.empty(n, n), np.zeros(0)), costs / worth, 0.0, A)
    names = problem.variable_names, problem.constraint_names
    box = np.maximum(lower[m:], -1.0), np.minimum(upper[m:], 1.0)
    program = LinearProgram(
        QuadraticProblem(functions, *box, lower[:m], upper[:m], np.zeros(n), *names)
    )
    program.tighten(1e-9)
    if program.solve() != "optimal" or (found := program.solution()) is None:
        return None
    prices = np.concatenate(found[1:]) * worth / sizes
    prices[np.where(prices > 0, -lower, upper) >= 1] = 0.0
    return np.where(missing, prices, np.concatenate([here.y, here.z]))

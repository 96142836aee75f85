"""Newton's method on the active set, which takes a nearly right answer to rounding level."""

from collections.abc import Iterator

import numpy as np

from karush.auto.last_digits import with_rows_met
from karush.certificate.audit import Audit
from karush.certificate.face import Face, NewtonStep
from karush.certificate.fit import fit_step, least_followed
from karush.core.arrays import Floats, largest, largest_share
from karush.core.interrupts import checkpoint
from karush.core.iterate import Iterate
from karush.core.sparse import Matrix
from karush.core.tolerances import EPSILON, ROUNDING, SOLVE_ROUNDING
from karush.driver.loop import Driver
from karush.driver.sightings import beats
from karush.driver.tidy import judged, with_bound_prices
from karush.expression.squares import squares_and_slopes

_STEPS, _PATIENCE = 16, 3
# Keep the matrix regular where the solution or the multipliers are not unique.
_PROXIMITY, _GIVE = 1e-10, 1e-12
# A fit whose normal equations curve less than this is solved through its residuals.
_WELL_CONDITIONED = 1e-7
# A fit is exact to this, as a QR factorisation would leave it.
_EXACT_FIT = 1e-10
# An entry below this share of its natural size is not worth a step for its last digits alone.
_SMALL_ENTRY = 1e-3
# Steps along one line that shrink by a ratio in this range are summed as a geometric series.
_RATIOS, _STRAIGHT = (0.3, 0.97), 0.99


def is_rough(audit: Audit) -> bool:
    """Whether an optimal point would still move noticeably."""
    step, tolerance, functions = (
        audit.outlook.step,
        audit.accuracy.tolerance,
        audit.problem.functions,
    )
    if step is None:
        return False
    squares = squares_and_slopes(functions)
    if not audit.outlook.isolated:
        has_more_to_give = not functions.is_quadratic and audit.backward_error > SOLVE_ROUNDING
        has_more_to_give |= squares is not None and squares.is_linear
        return has_more_to_give and audit.around.size_of(step) > 0.1 * tolerance
    error = largest_share(step, abs(audit.local.x) + _SMALL_ENTRY * audit.local.units.variables)
    is_fit = squares is not None and squares.count > audit.problem.n
    # An ill-conditioned fit has vast terms, beside which only a residual at rounding is small.
    if is_fit and audit.curvature.face is None and audit.balance.dual > ROUNDING:
        return True
    return error > (min(tolerance, _EXACT_FIT) if is_fit else tolerance)


def record_step(driver: Driver, reached: Audit, step: Floats) -> Iterate:
    """Add a `polish` row to the history, and give its iterate."""
    held = int(np.count_nonzero(reached.supported))
    row = Iterate(*reached.point, largest(step), 1.0, {"active": held}, reached.evaluation)
    driver.record("polish", row)
    return row


def polished(driver: Driver, start: Audit) -> Audit:
    """The most exact point that the steps reach without getting worse, which may be `start`."""
    best, least, error, idle = start, np.inf, np.inf, 0
    tolerance = start.accuracy.tolerance
    for audit, step in _newton_steps(start):
        row = record_step(driver, audit, step)
        size = start.around.size_of(step)
        # After a step that overshot, the way back counts as progress too.
        is_recovering, error = idle > 0 and audit.error < 0.1 * error, audit.error
        least, idle = (size, 0) if size < 0.8 * least else (least, idle + (not is_recovering))
        # While the steps shrink, the next mends a curved row sooner than any rounding would.
        is_closing = driver.is_large and not idle and audit.residuals.feasibility > tolerance
        if audit.fault is not None and not is_closing:
            audit = min(audit, judged(audit.problem, row, audit.units, audit.accuracy), key=_flaws)
        if _flaws(audit) <= _flaws(best) and not beats(start, audit):
            best = audit
        is_done = best is audit and best.is_stationary and best.fault != "moving"
        if (is_done and not is_rough(best)) or idle >= _PATIENCE or driver.out_of_iterations:
            break
        checkpoint()
    if best.fault == "residuals" and (met := with_rows_met(best)) and met.fault is None:
        return met
    return best


def _flaws(audit: Audit) -> tuple[bool, float, float]:
    if audit.fault is None:
        return False, 0.0, 0.0
    return True, max(audit.backward_error, SOLVE_ROUNDING), audit.error


def _newton_steps(here: Audit) -> Iterator[tuple[Audit, Floats]]:
    """Each holds the sides whose multiplier outweighs their distance, and frees the rest."""
    problem, m = here.problem, here.problem.m
    face: Face | None = None
    before: Floats | None = None
    for _ in range(_STEPS):
        sides = _sides_to_hold(here)
        held = ~np.isnan(sides)
        is_same = face is not None and face.columns and (face.held == held).all()
        system = face.system if face and is_same else None
        face = Face(here.around, held)
        if not face.largest_curvature < np.inf:
            return
        if system:
            face.system = system
        y = np.where(held[:m], here.y, 0.0)
        step = _step(here, face, y, sides)
        if not np.isfinite(step.x.sum() + step.y.sum()):
            return
        move = step.x if before is None else _stretched(step.x, before, here.around.lengths)
        before = step.x if move is step.x else None
        x, y = problem.clip(np.where(held[m:], sides[m:], here.x + move)), y + step.y
        is_right = np.where(y > 0, problem.row_lower, problem.row_upper) == sides[:m]
        here = with_bound_prices(problem, x, np.where(is_right, y, 0.0), here.accuracy)
        if not np.isfinite(here.error):
            return
        yield here, move


def _step(here: Audit, face: Face, y: Floats, sides: Floats) -> NewtonStep:
    m, (_, rows, gradient, jacobian) = len(y), here.evaluation
    to_bounds = np.where(face.held[m:], sides[m:] - here.x, 0.0)
    misses = np.where(face.held[:m], rows - sides[:m] + _inward(here, sides[:m]), 0.0)
    squares = squares_and_slopes(here.problem.functions)
    if (
        squares
        and (squares.is_pure or squares.count > face.columns)
        and not face.curves_above(_WELL_CONDITIONED)
    ):
        moved = misses + jacobian.times(to_bounds)
        point, least = (here.x + to_bounds, y), least_followed(squares)
        if fit := fit_step(squares, point, here.around, face.held, moved, least):
            return NewtonStep(fit.step.x + to_bounds, fit.step.y)
    remainder = gradient - jacobian.transposed_times(y)
    if to_bounds.any():
        remainder = remainder + np.nan_to_num(here.hessian.symmetric_times(to_bounds))
        misses = misses + jacobian.times(to_bounds)
    if face.columns:
        face.factor(-_PROXIMITY, _GIVE)
    step = face.step(remainder, misses, tolerance=1e-10)
    is_settled = here.around.size_of(step.x) <= SOLVE_ROUNDING and not to_bounds.any()
    if is_settled and face.rows and here.residuals.feasibility <= here.accuracy.tolerance:
        # Only rounding would move x now, and unbalance it anew: fit y by least squares.
        flat = Matrix(here.hessian.pattern, np.zeros(len(here.hessian.values)))
        projection = Face(here.around._replace(hessian=flat), face.held)
        if projection.columns:
            projection.factor(-1.0, _GIVE)
        fitted = projection.step(remainder, np.zeros(m), tolerance=1e-10).y
        if here.residuals.stationarity > here.accuracy.tolerance:
            return NewtonStep(to_bounds, fitted)
    return NewtonStep(step.x + to_bounds, step.y)


def _sides_to_hold(here: Audit) -> Floats:
    """For rows and then variables, the side at which to hold each, or NaN."""
    problem, around = here.problem, here.around
    values = np.concatenate([here.evaluation.rows, here.x])
    pushes = np.concatenate([here.y * around.row_scale**2, here.z * around.scale**2])
    lower, upper = problem.all_sides
    at_lower = (values - lower < pushes) | (lower == upper)
    return np.where(at_lower, lower, np.where(values - upper > pushes, upper, np.nan))


def _inward(here: Audit, sides: Floats) -> Floats:
    """Where rounding alone would break an inequality's tolerance, aim just inside it."""
    problem = here.problem
    rounding = 2 * EPSILON * here.evaluation.jacobian.magnitudes().times(np.abs(here.x))
    allowed = here.accuracy.tolerance * (
        1.0 if here.accuracy.absolute else np.fmax(1.0, np.abs(sides))
    )
    signs = 1.0 * (sides == problem.row_upper) - (sides == problem.row_lower)
    return np.where(rounding > allowed, signs * rounding, 0.0)


def _stretched(step: Floats, before: Floats, lengths: Floats) -> Floats:
    """Where the curvature vanishes, as for x⁴, Newton's method only creeps: go the whole way."""
    now, then = step / lengths, before / lengths
    overlap, square = float(now @ then), float(then @ then)
    if _RATIOS[0] * square < overlap < _RATIOS[1] * square and largest(now) > SOLVE_ROUNDING:
        is_straight = overlap**2 > _STRAIGHT * square * (now @ now)
        return step * (square / (square - overlap)) if is_straight else step
    return step

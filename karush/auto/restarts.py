"""New starting points: off a saddle, out of a region with no value, or simply elsewhere."""

from collections.abc import Iterator

import numpy as np

from karush.certificate.audit import Audit
from karush.core.arrays import Floats
from karush.core.interrupts import checkpoint
from karush.core.iterate import Iterate
from karush.core.problem import Problem

_TRIES_AT_EACH_RADIUS = 6
_REACHES = (0.01, 0.1, 1.0)


def cold(problem: Problem, x: Floats) -> Iterate:
    return Iterate(problem.clip(x), np.zeros(problem.m), np.zeros(problem.n))


def centre(problem: Problem) -> Floats:
    """The middle of each variable's range, or else the point of it nearest to zero."""
    middle = 0.5 * (problem.lower + problem.upper)
    return problem.clip(np.where(np.isfinite(middle), middle, 0.0))


def down_from(audit: Audit, direction: Floats) -> Iterate:
    """A long step, from a saddle or a kink, along which the Lagrangian falls as it should."""
    problem, x = audit.problem, audit.x
    if audit.fault == "inflection" and audit.flaw and audit.flaw.edge is not None:
        return Iterate(audit.flaw.edge, audit.y, audit.z, warm=True)
    curvature = float(direction @ audit.hessian.symmetric_times(direction))
    curvature = min(curvature, 0.0) if audit.fault == "saddle" and np.isfinite(curvature) else 0.0
    length = max(1.0, 1 / np.max(np.abs(direction) / audit.local.units.variables))
    for _ in range(30):
        if audit.rise_at(problem.clip(x + length * direction)) < 0.1 * length**2 * curvature:
            break
        length *= 0.5
    return Iterate(problem.clip(x + length * direction), audit.y, audit.z, warm=True)


def past_an_inflection(audit: Audit, direction: Floats) -> Iterate | None:
    """A point further along `direction` at which the Lagrangian is clearly lower."""
    sizes = np.maximum(np.abs(audit.local.x), audit.local.units.variables)
    unit = direction / np.max(np.abs(direction) / sizes)
    fall = audit.accuracy.tolerance * audit.local.units.objective + audit.margin
    for reach in _REACHES:
        if audit.rise_at(further := audit.problem.clip(audit.x + reach * unit)) < -fall:
            return Iterate(further, audit.y, audit.z, warm=True)
    return None


def with_a_value(problem: Problem, x: Floats, units: Floats) -> Iterate | None:
    """A point near x at which every function has a value and a derivative."""
    for candidate in _candidates(problem, x, units):
        checkpoint()
        objective, rows, gradient, jacobian = problem.evaluate(candidate)
        if np.isfinite(objective + rows.sum() + gradient.sum() + jacobian.values.sum()):
            return cold(problem, candidate)
    return None


def scattered(problem: Problem, x: Floats, units: Floats, radius: float, seed: int) -> Floats:
    """A random point within a relative `radius` of x, reflected at the bounds."""
    reach = np.minimum(radius * np.maximum(units, np.abs(x)), 0.5 * (problem.upper - problem.lower))
    moved = x + reach * np.random.default_rng(seed).uniform(-1, 1, problem.n)
    return problem.clip(2 * problem.clip(moved) - moved)


def _candidates(problem: Problem, x: Floats, units: Floats) -> Iterator[Floats]:
    """Most domains are those of log and sqrt, so common shifts come before random ones."""
    rng, size = np.random.default_rng(0), np.maximum(units, np.abs(x))
    width = problem.upper - problem.lower
    for radius in (0.01, 0.1, 1.0, 10.0, 1e3, 1e6):
        spread = rng.uniform(0.5, 1.0, problem.n)
        ramp = np.arange(1, problem.n + 1) / problem.n
        for shift in (spread, -spread, ramp, ramp[::-1]):
            yield problem.clip(x + np.minimum(radius * size, 0.5 * width) * shift)
        for _ in range(_TRIES_AT_EACH_RADIUS):
            yield scattered(problem, x, units, radius, int(rng.integers(2**31)))
        yield problem.clip(np.abs(x) + radius * spread * units)
        yield problem.clip(x / (1 + radius))

"""Looks for a plateau or an inflection, along the directions where derivatives say nothing."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from karush.certificate.candidate import Candidate
from karush.certificate.face import Face
from karush.certificate.forward import FLAT_SHIFT, Outlook
from karush.core.arrays import Floats

# As shares of the variables' lengths.
_NEARBY, _AHEAD, _BEHIND = (1e-3, 1e-2), (0.5, 2.0), (0.5, 0.9, 0.99, 1.0)
# A change in value is clear at this many times its noise.
_CLEAR = 100.0


class Flaw(NamedTuple):
    kind: Literal["plateau", "inflection", "kink"]
    # The way down, or out along the plateau, of relative size 1.
    direction: Floats
    # Behind a plateau, the nearest point tried at which the objective responds.
    edge: Floats | None = None


def examine_flatness(here: Candidate, outlook: Outlook) -> Flaw | None:
    """For a nonlinear problem, at a KKT point that is not isolated."""
    problem = here.problem
    # Along a tangent to a curved row, the Lagrangian tells nothing beyond the second order.
    is_straight = problem.functions.linear_rows[here.supported[: problem.m]].all()
    for direction in _flat_directions(here, outlook):
        if not 0 < (size := here.around.size_of(direction)) < np.inf:
            continue
        for d in (direction / size, -direction / size):
            if is_straight and _falls(here, d):
                return Flaw("inflection", d)
            # Only a kink can make a function exactly constant on one side.
            if not problem.has_kinks and (edge := _edge_of_a_plateau(here, d)) is not None:
                return Flaw("plateau", d, edge)
    return None


def _flat_directions(here: Candidate, outlook: Outlook) -> Iterator[Floats]:
    around, m = here.around, here.problem.m
    travel = here.x - here.problem.clip(here.problem.start)
    travel = np.where(travel != 0, travel, np.copysign(around.lengths, here.x))
    if outlook.step is not None:
        yield outlook.step
    in_held_rows = (
        around.jacobian.magnitudes().transposed_times(here.supported[:m].astype(float)) > 0
    )
    idle = around.forces * around.lengths <= here.noise
    yield np.where(idle & ~in_held_rows & ~here.supported[m:], travel, 0.0)
    face = outlook.face or Face(around, here.supported)
    if face.columns and face.largest_curvature < np.inf:
        if outlook.face is None:
            face.factor(-FLAT_SHIFT)
        yield face.softest_part(travel, rounds=2)


def _falls(here: Candidate, d: Floats) -> bool:
    noise = _CLEAR * (here.noise + 1e-16 * here.units.objective)
    for reach in _NEARBY:
        x = here.x + reach * d
        # What the first-order residual explains is judged by the tolerance, not here.
        rise = here.rise_at(x) - reach * min(0.0, float(here.balance.remainder @ d))
        if not rise <= noise:
            return False
        if rise < -noise:
            return bool((here.problem.clip(x) == x).all()) and here.stays_feasible(
                x, here.supported
            )
    return False


def _edge_of_a_plateau(here: Candidate, d: Floats) -> Floats | None:
    """Constant ahead but not behind: a smooth function is that only by rounding."""
    problem = here.problem
    if not all(abs(here.rise_at(here.x + reach * d)) <= here.noise for reach in _AHEAD):
        return None
    beside = here.x + _NEARBY[1] * d
    if (problem.clip(beside) != beside).any() or not here.stays_feasible(beside, here.supported):
        return None
    # As far back as the first variable that is on its way out needs to reach 0.
    outward = (d * here.x > 0) & (np.abs(d) > _NEARBY[0] * here.around.lengths)
    back = max(1.0, float((here.x / d)[outward].min())) if outward.any() else 1.0
    for reach in _BEHIND:
        x = here.x - reach * back * d
        if (problem.clip(x) == x).all() and abs(here.rise_at(x)) > _CLEAR**2 * here.noise:
            return x
    return None

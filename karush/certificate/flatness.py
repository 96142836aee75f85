"""Looks for a plateau or an inflection, along the directions where derivatives say nothing."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from karush.certificate.activity import INACTIVE, LOWER, UPPER
from karush.certificate.backward import FLOOR, UNDERFLOW
from karush.certificate.candidate import Candidate
from karush.certificate.face import Face
from karush.certificate.forward import FLAT_SHIFT, Outlook
from karush.core.arrays import Floats, Mask
from karush.core.tolerances import SOLVE_ROUNDING
from karush.expression import Operator, TapeFunctions

# As shares of the variables' lengths.
_NEARBY, _AHEAD, _BEHIND = (1e-3, 1e-2), (0.5, 2.0), (0.5, 0.9, 0.99, 1.0)
_SHARES = (1.0, 3e-2, 1e-3)
# A slope is rounding below this share of its terms, and gone below this share of an earlier one.
_NO_SLOPE, _VANISHED = 1e-10, 1e-8
# Curvature that the second-order test lets pass cannot explain a steeper fall than this.
_BENDS_DOWN = 1e-4
# Curvature added so that Newton's step hardly follows the flat directions themselves.
_STIFFENING = 1e-2
_FAR = 1e4
_MAY_UNDERFLOW = (Operator.MULTIPLY, Operator.POWER, Operator.FIXED_POWER, Operator.EXP)


class Flaw(NamedTuple):
    kind: Literal["plateau", "inflection", "kink"]
    # The way down, or out along the plateau, of relative size 1 at most.
    direction: Floats
    # Behind a plateau, the nearest point tried at which the objective responds. In a curved valley,
    # a lower point.
    edge: Floats | None = None


def examine_flatness(here: Candidate, outlook: Outlook, convex: bool) -> Flaw | None:
    """For a nonlinear problem, at a KKT point that is not isolated."""
    problem = here.problem
    # Along a tangent to a curved row, the Lagrangian tells nothing beyond the second order.
    is_straight = problem.functions.linear_rows[here.supported[: problem.m]].all()
    direction = np.zeros(problem.n)
    for direction in _flat_directions(here, outlook):
        if not 0 < (size := here.around.size_of(direction)) < np.inf:
            continue
        for d in (direction / size, -direction / size):
            if is_straight and _falls(here, short := _with_room(here, d)):
                return Flaw("inflection", short)
            # Only a kink can make a function exactly constant on one side.
            if not problem.has_kinks and (edge := _edge_of_a_plateau(here, d)) is not None:
                return Flaw("plateau", d, edge)
    for d in _mixed_directions(here) if is_straight else ():
        if _falls(here, short := _with_room(here, d)):
            return Flaw("inflection", short)
    if is_straight and not convex and (flaw := _curved_valley(here, direction)):
        return flaw
    return None if problem.has_kinks else _underflow(here) or _far_valley(here, direction)


def _curved_valley(here: Candidate, softest: Floats) -> Flaw | None:
    """Peano's (y − x²)(y − 3x²) rises along every line from 0, and falls along a parabola.

    So step along the flat direction, and let Newton's method find the valley's floor from there.
    """
    problem, around, face = here.problem, here.around, Face(here.around, here.supported)
    size = around.size_of(softest)
    if not (face.columns > 1 and 0 < face.largest_curvature < np.inf and 0 < size < np.inf):
        return None
    face.factor(-_STIFFENING)
    curved = around.forces * around.lengths > FLOOR * here.units.objective
    for d in (softest / size, -softest / size):
        beside = problem.clip(here.x + _NEARBY[1] * d)
        _, _, gradient, jacobian = problem.evaluate(beside)
        slopes = (gradient - jacobian.transposed_times(here.y)) * curved
        step = face.step(slopes, np.zeros(problem.m)).x
        move = (x := problem.clip(beside + step)) - here.x
        if not (reach := around.size_of(move)) < 3 * _NEARBY[1]:
            continue
        # What the slope and the curvature that are left here could explain.
        bend = max(0.0, -move @ here.hessian.symmetric_times(move))
        explained = 2 * np.abs(here.balance.remainder) @ np.abs(move) + bend + 10 * here.noise
        explained += SOLVE_ROUNDING * reach * (around.forces @ np.abs(move) + _usual(here))
        keeps_rows = np.abs(jacobian.times(move)) <= 1e-6 * reach * around.widths
        is_allowed = keeps_rows[here.supported[: problem.m]].all()
        if here.rise_at(x) < -explained and is_allowed and here.stays_feasible(x, here.supported):
            return Flaw("inflection", move / reach, x)
    return None


def _far_valley(here: Candidate, softest: Floats) -> Flaw | None:
    """Variables that have run far out, and that nothing holds there, are still on their way."""
    usual = np.maximum(here.units.variables, np.abs(here.problem.start))
    is_far = np.abs(here.x) > _FAR * usual
    if (is_vast := np.abs(here.x) > _FAR**2 * usual).any():
        return Flaw("plateau", here.x * is_vast)
    if not (is_far.any() and 0 < (size := here.around.size_of(softest)) < np.inf):
        return None
    d = softest / size
    terms, bend = here.around.forces @ np.abs(d), d @ here.hessian.symmetric_times(d)
    if here.around.size_of(d * is_far) < 0.5 or abs(bend) > SOLVE_ROUNDING * terms:
        return None
    return Flaw("plateau", d * np.sign(d @ (is_far * here.x / usual**2)))


def _flat_directions(here: Candidate, outlook: Outlook) -> Iterator[Floats]:
    """The last is the softest part of the way that the point has come."""
    around = here.around
    travel = here.x - here.problem.clip(here.problem.start)
    travel = np.where(travel != 0, travel, np.copysign(around.lengths, here.x))
    if outlook.step is not None:
        yield outlook.step
    yield np.where(_is_idle(here), travel, 0.0)
    face = outlook.face or Face(around, here.supported)
    if face.columns and face.largest_curvature < np.inf:
        if outlook.face is None:
            face.factor(-FLAT_SHIFT)
        yield face.softest_part(travel, rounds=2)


def _is_idle(here: Candidate) -> Mask:
    """The variables on which nothing acts here, to the second order."""
    is_slight = here.around.forces * here.around.lengths <= _VANISHED * here.units.objective
    return is_slight & _is_clear_of(here, here.supported)


def _is_clear_of(here: Candidate, sides: Mask) -> Mask:
    """The variables that occur in none of these rows and bounds."""
    m = here.problem.m
    pulls = here.around.jacobian.magnitudes().transposed_times(sides[:m].astype(float))
    return ~(pulls > 0) & ~sides[m:]


def _mixed_directions(here: Candidate) -> Iterator[Floats]:
    """Seeded moves of the idle variables, away from their bounds: x·z² falls only if x does.

    A weakly active row may block them, so some leave out whatever touches a side.
    """
    if np.count_nonzero(idle := _is_idle(here)) < 2:
        return
    sides, random = here.activity.sides, np.random.default_rng(0)
    loose = idle & _is_clear_of(here, sides != INACTIVE)
    inward = 1.0 * (sides[here.problem.m :] == LOWER) - (sides[here.problem.m :] == UPPER)
    for moving in (idle, idle, idle, loose if loose.any() else idle):
        shares = random.uniform(0.1, 1.0, len(idle)) * moving
        signs = random.choice((-1.0, 1.0), len(idle))
        for each in (signs, -signs):
            yield np.where(inward != 0, inward, each) * shares * here.around.lengths / shares.max()


def _usual(here: Candidate) -> float:
    """The size of what may have cancelled in a slope."""
    return min(here.units.objective, here.objective_terms)


def _underflow(here: Candidate) -> Flaw | None:
    """A variable without any effect, where a product or a power underflows here or nearby."""
    functions, around = here.problem.functions, here.around
    is_idle = (around.forces <= UNDERFLOW) & (here.problem.lower < here.problem.upper)
    if not (isinstance(functions, TapeFunctions) and is_idle.any()):
        return None
    graph, d = functions.tape.graph, np.where(is_idle, np.copysign(around.lengths, here.x), 0.0)
    risky = np.flatnonzero(np.isin(graph.operators, _MAY_UNDERFLOW))
    first, last = graph.operands[graph.offsets[risky]], graph.operands[graph.offsets[risky + 1] - 1]
    for reach in (0.0, _NEARBY[1], -_NEARBY[1]):
        is_zero = np.abs(functions.node_values(here.problem.clip(here.x + reach * d))) <= UNDERFLOW
        if (is_zero[risky] & ~is_zero[first] & ~is_zero[last]).any():
            return Flaw("plateau", d)
    return None


def _slope(here: Candidate, d: Floats, reach: float) -> float:
    """Of the Lagrangian. Its value would be blinded by a large constant, or another large cost."""
    _, _, gradient, jacobian = here.problem.evaluate(here.x + reach * d)
    return float((gradient - jacobian.transposed_times(here.y)) @ d)


def _with_room(here: Candidate, d: Floats) -> Floats:
    """The direction, shortened if a side that is not active would stop the nearby probes."""
    for share in _SHARES:
        x = here.x + _NEARBY[1] * share * d
        if not np.count_nonzero(here.problem.clip(x) != x) and (
            not here.problem.m or here.stays_feasible(x, here.supported)
        ):
            return share * d
    return d


def _falls(here: Candidate, d: Floats) -> bool:
    terms, at_first = float(here.around.forces @ np.abs(d)), float(here.balance.remainder @ d)
    noise = _NO_SLOPE * terms + SOLVE_ROUNDING * _usual(here)
    for reach in _NEARBY:
        x, slope = here.x + reach * d, _slope(here, d, reach)
        if not slope <= noise or (here.problem.clip(x) != x).any():
            return False
        if slope < 2 * min(at_first, 0.0) - _BENDS_DOWN * reach * terms - noise:
            return here.rise_at(x) <= here.noise and here.stays_feasible(x, here.supported)
    return False


def _edge_of_a_plateau(here: Candidate, d: Floats) -> Floats | None:
    """Level ahead but not behind: a smooth function is that only by rounding."""
    problem, noise, ahead = here.problem, _NO_SLOPE * float(here.around.forces @ np.abs(d)), 0.0
    for reach in _AHEAD:
        if not (slope := _slope(here, d, reach)) <= noise + UNDERFLOW:
            return None
        ahead = max(ahead, abs(slope))
    beside = here.x + _NEARBY[1] * d
    if (problem.clip(beside) != beside).any() or not here.stays_feasible(beside, here.supported):
        return None
    # As far back as the first variable that is on its way out needs to reach 0.
    outward = (d * here.x > 0) & (np.abs(d) > _NEARBY[0] * here.around.lengths)
    back = max(1.0, float((here.x / d)[outward].min())) if outward.any() else 1.0
    clear = max(ahead / _VANISHED, 1e4 * noise, _NO_SLOPE * _usual(here), UNDERFLOW)
    for reach in _BEHIND:
        x = here.x - reach * back * d
        if (problem.clip(x) == x).all() and abs(_slope(here, d, -reach * back)) > clear:
            return x
    return None

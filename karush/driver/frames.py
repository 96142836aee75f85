"""The terms in which a method sees the problem: no fixed variables, and numbers near 1."""

from typing import NamedTuple

import numpy as np

from karush.certificate.candidate import Candidate
from karush.certificate.origins import centred
from karush.certificate.pinned import FREE, Pins, find_pins
from karush.certificate.units import Units, natural_units, objective_constant
from karush.core.arrays import Floats, kernel
from karush.core.lazy import lazy
from karush.core.problem import Problem
from karush.expression.squares import squares_and_slopes
from karush.reformulations.base import Chain, Reformulation
from karush.reformulations.centred import OriginsMoved
from karush.reformulations.constant import ConstantDropped
from karush.reformulations.fixed import FixedRemoved
from karush.reformulations.residuals import ResidualsLifted
from karush.reformulations.scaled import Scaled

# Within these sizes a problem is solved as typed: its author's units are as good a guess as ours.
_USUAL_VARIABLES, _USUAL_ROWS, _USUAL_OBJECTIVE = (1e-3, 1e4), (1e-4, 1e6), (1e-4, 1e7)
# A constant this many times the objective's size is taken out.
_LARGE_CONSTANT = 1e4
# One rescaling shrinks a variable's unit by this factor at most, since it may be heading for 0.
_MOST_SHRINKING = 1e-4
_STEEPEST = 100.0
# A smaller share of the objective is the dust of an entry that is heading for 0.
_LEAST_WORK = 1e-14
# An objective divided by this many times its size has no say.
_WEIGHTLESS = 2.0**200


class Frame(NamedTuple):
    way: Reformulation
    # The sizes that it takes the submitted problem's variables, rows and objective to have.
    units: Units
    # Whether the method sees each variable in multiples of its size.
    is_scaled: bool = False


class Frames:
    def __init__(self, problem: Problem, pins: Pins | None) -> None:
        self._problem, self._natural = problem, natural_units(problem)
        # With nothing left to move there would be no problem to give a method.
        self._pins = pins if pins is not None and (pins.causes == FREE).any() else None

    @lazy
    def is_well_scaled(self) -> bool:
        units = self._natural
        return (
            _USUAL_OBJECTIVE[0] <= units.objective <= _USUAL_OBJECTIVE[1]
            and _within(units.variables, *_USUAL_VARIABLES)
            and _within(units.rows, *_USUAL_ROWS)
        )

    @property
    def first(self) -> Frame:
        if (sizes := self._problem.hints.sizes) is not None:
            return Frame(self._scaled(Units(*sizes)).way, self._natural)
        return self._centred or self._uncentred

    @property
    def _uncentred(self) -> Frame:
        return self.typed if self.is_well_scaled else self.natural

    @property
    def second(self) -> Frame:
        is_hinted = self._problem.hints.sizes is not None
        if self._centred and not is_hinted:
            return self._uncentred
        return self.natural if self.is_well_scaled or is_hinted else self.typed

    @property
    def lengths(self) -> Floats:
        """The unit of each variable in the first frame."""
        if (sizes := self._problem.hints.sizes) is not None:
            return sizes[0]
        return np.ones(self._problem.n) if self.is_well_scaled else self._natural.variables

    @lazy
    def submitted(self) -> Frame:
        return Frame(Chain(self._problem), self._natural)

    @lazy
    def typed(self) -> Frame:
        return Frame(Chain(self._problem, self._reduction), self._natural)

    @lazy
    def natural(self) -> Frame:
        return self._scaled(self._natural)

    @lazy
    def _centred(self) -> Frame | None:
        if (found := centred(self._problem)) is None:
            return None
        inner = Frames(found.problem, self._pins and find_pins(found.problem)).first
        way = Chain(self._problem, [OriginsMoved(self._problem, found), inner.way])
        return Frame(way, self._natural, inner.is_scaled)

    @lazy
    def constraints_only(self) -> Frame:
        natural = self._natural
        way = self._scaled(Units(natural.variables, natural.rows, _WEIGHTLESS * natural.objective))
        return Frame(way.way, natural)

    @lazy
    def lifted(self) -> Frame:
        """For a sum of squares."""
        squares = squares_and_slopes(self._problem.functions)
        assert squares is not None
        lifting = ResidualsLifted(self._problem, squares)
        inner = Frames(lifting.problem, None).natural.way
        return Frame(Chain(self._problem, [lifting, inner]), self._natural)

    def around(self, here: Candidate, before: Units) -> Frame:
        """Scaled by the sizes at a point, with the objective's taken from what is left to do."""
        sizes, remainder = here.balance.sizes, np.abs(here.balance.remainder)
        lengths = np.maximum(np.abs(here.x), _MOST_SHRINKING * before.variables)
        lengths = np.where(here.x == 0, before.variables, lengths)
        work = sizes * lengths
        matters = work > _LEAST_WORK * before.objective
        unsettled = matters & (remainder > here.accuracy.tolerance * sizes)
        counted = work[unsettled if unsettled.any() else matters]
        objective = float(np.median(counted)) if len(counted) else before.objective
        if not 0 < objective < np.inf:
            return self._scaled(before)
        # A variable that a far greater cost holds on its bound must not set the scale of the rest.
        held = np.abs(here.z) > 0.25 * sizes
        lengths = np.where(held, np.minimum(lengths, _STEEPEST * objective / sizes), lengths)
        widths = here.evaluation.jacobian.magnitudes().times(lengths)
        counts = np.maximum(np.diff(here.evaluation.jacobian.pattern.indptr), 1)
        rows = np.where((widths > 0) & (widths < np.inf), widths / counts, before.rows)
        return self._scaled(Units(lengths, rows, objective))

    @lazy
    def _reduction(self) -> list[Reformulation]:
        links: list[Reformulation] = []
        if abs(objective_constant(self._problem)) > _LARGE_CONSTANT * self._natural.objective:
            links.append(ConstantDropped(self._problem))
        if self._pins is not None:
            links.append(FixedRemoved(links[-1].problem if links else self._problem, self._pins))
        return links

    def _scaled(self, units: Units) -> Frame:
        lengths = units.variables[slice(None) if self._pins is None else self._pins.causes == FREE]
        objective = float(_powers_of_two(np.array(units.objective)))
        reduced = self.typed.way.problem
        scaled = Scaled(reduced, _powers_of_two(lengths), _powers_of_two(units.rows), objective)
        return Frame(Chain(self._problem, [*self._reduction, scaled]), units, is_scaled=True)


@kernel
def _within(sizes: Floats, least: float, most: float) -> bool:
    inside = True
    for size in sizes:
        inside &= least <= size <= most
    return inside


def _powers_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.rint(np.log2(sizes)))

"""The primal active-set iteration (Nocedal and Wright, Algorithm 16.3), for any Hessian."""

import math
from typing import Literal, NamedTuple

import numpy as np

from karush.core.arrays import Floats, largest
from karush.core.interrupts import checkpoint
from karush.core.sparse import Matrix
from karush.core.tolerances import ROUNDING
from karush.linalg.reduced_hessian import ReducedHessian
from karush.qp.active_set.long_step import long_step
from karush.qp.active_set.perturbation import Perturbation
from karush.qp.active_set.working_set import FREE, Block, WorkingSet

# A slope below this share of the gradient is not worth a change of the working set.
OPTIMALITY = 1e-11
# After this many steps without moving, ties are broken by a perturbation and not by the pivot.
PATIENCE = 10

Kind = Literal["newton", "flat", "concave"]


class PrimalStep(NamedTuple):
    """A move along a direction. It is a ray if the block's length is infinite."""

    kind: Kind
    direction: Floats
    block: Block


class Drop(NamedTuple):
    """A constraint to take out of the working set, and its state afterwards."""

    constraint: int
    state: int


class Search:
    """Minimises the objective plus `penalty` times the rows' violation, one move at a time.

    An infinite penalty keeps a feasible point feasible. With `phase_one` the objective is left
    out. Unless the QP is taken for `convex`, stationary points are left along negative curvature.
    Unless it is `yielding`, a row that holds is never given up for the sake of others.
    """

    # At the present point. The gradient includes the violated rows, each at its price.
    gradient: Floats
    _prices: Floats
    _multipliers: Floats | None

    def __init__(
        self,
        working: WorkingSet,
        penalty: float = math.inf,
        *,
        phase_one: bool = False,
        convex: bool = True,
        yielding: bool = True,
    ) -> None:
        self.working = working
        self.phase_one = phase_one
        hessian = working.qp.hessian
        curved = not phase_one and hessian.values.any()
        self.convex = convex
        self.yielding = yielding
        self.reduced = ReducedHessian(working.qr, hessian if curved else None)
        self._hessian_sizes = Matrix(hessian.pattern, abs(hessian.values))
        self._inequalities = working.qp.lower < working.qp.upper
        self._idle_steps = 0
        self._perturbation: Perturbation | None = None
        # Constraints that came straight back when dropped: their multiplier's sign is rounding.
        self._needed: list[int] = []
        self._dropped = -1
        self._probed: set[int] = set()
        self._polished = False
        self.met_concavity = False
        self.set_penalty(penalty)

    def set_penalty(self, penalty: float) -> None:
        """Go on under another penalty, or after a change of the linear term."""
        self.penalty = penalty
        self._limits = penalty / self.working.qp.scales
        self._limits[: self.working.n] = math.inf
        if math.isinf(penalty):
            self.working.relax_violated_rows()
        self._at_minimum, self._needed = False, []
        self._measure()

    def next_move(self) -> PrimalStep | Drop | None:
        """What to do next; None at a solution."""
        checkpoint()
        working = self.working
        if self.phase_one and working.is_feasible():
            return None
        move = self._descent() or self._worst_multiplier() or self._second_order_move()
        if move is None and not self._polished:
            self._polished, self._at_minimum = True, False
            working.remove_drift()
            self._measure()
            return self.next_move()
        return move

    def make(self, move: PrimalStep | Drop) -> None:
        working = self.working
        if isinstance(move, Drop):
            working.release(*move)
            self._at_minimum, self._dropped = False, move.constraint
        else:
            length, constraint, state, passed = move.block
            if passed:
                working.states[list(passed)] = FREE
            self.met_concavity |= move.kind == "concave"
            self._note_progress(move)
            working.place(working.x + length * move.direction)
            self._at_minimum = constraint < 0
            if constraint >= 0 and working.hold(constraint, state):
                self.reduced.follow_addition()
        self._measure()

    def run(self) -> Literal["solved", "unbounded", "unfinished"]:
        """Make all the moves, for callers that want no history."""
        for _ in range(100 + 10 * len(self.working.states)):
            move = self.next_move()
            if move is None:
                return "solved"
            if is_ray(move):
                return "unbounded"
            self.make(move)
        return "unfinished"

    def multipliers(self) -> Floats:
        """Least-squares multipliers of the held constraints, and ±penalty for violated rows."""
        if self._multipliers is None:
            working, qr = self.working, self.working.qr
            y = np.zeros(len(self._prices))
            y[qr.rows] = qr.multipliers(self.gradient)
            z = self.gradient - working.qp.rows.transposed_times(y)
            z[qr.free] = 0.0
            self._multipliers = np.concatenate((z, y + self._prices))
        return self._multipliers

    def _note_progress(self, step: PrimalStep) -> None:
        if self._moves(step.direction, step.block):
            self._idle_steps, self._perturbation, self._needed = 0, None, []
        else:
            self._idle_steps += 1
            if step.block.constraint == self._dropped >= 0:
                self._needed.append(self._dropped)
        self._dropped = -1

    def _moves(self, direction: Floats, block: Block) -> bool:
        return block.length * largest(direction) > 1e-13 * largest(self.working.x)

    def _measure(self) -> None:
        """Find the gradient at the present point, and the size of its rounding errors."""
        working, qp = self.working, self.working.qp
        self._multipliers = None
        if self.phase_one:
            self.gradient, terms = np.zeros(working.n), 0.0
        else:
            self.gradient = qp.hessian.symmetric_times(working.x) + qp.linear
            terms = largest(self._hessian_sizes.symmetric_times(abs(working.x)))
        self._prices = np.zeros(qp.rows.pattern.rows)
        if math.isfinite(self.penalty):
            states = working.states[working.n :]
            self._prices = self._limits[working.n :] * np.trunc(0.5 * states)
            self.gradient -= qp.rows.transposed_times(self._prices)
            terms += largest(self._prices * working.norms[working.n :])
        size = largest(self.gradient)
        self._noise = ROUNDING * (size + terms)
        self._tolerance = OPTIMALITY * size + 4 * self._noise

    def _descent(self) -> PrimalStep | None:
        """A step downhill that keeps the working set."""
        qr, reduced = self.working.qr, self.reduced
        if not qr.nullity:
            return None
        slopes = qr.null_space @ self.gradient[qr.free]
        if self._at_minimum or largest(slopes[: reduced.rank]) <= self._noise:
            outside = slopes[reduced.rank :]
            if largest(outside) <= self._tolerance:
                return None
            direction = reduced.widen(outside)
            if direction is not None:
                direction *= -np.sign(direction @ self.gradient)
                if not direction.any():
                    return None
                kind: Kind = "concave" if reduced.curvature(direction) < 0 else "flat"
                return self._step(kind, direction)
        return self._step("newton", reduced.newton_step(self.gradient))

    def _step(self, kind: Kind, direction: Floats) -> PrimalStep:
        working = self.working
        block = working.block(direction, 1.0 if kind == "newton" else math.inf)
        if block.constraint >= 0 and working.states[block.constraint] != FREE:
            slope = float(direction @ self.gradient)
            curvature = -slope if kind == "newton" else 0.0
            block = long_step(working, direction, block, self._limits, slope, curvature)
        if (
            self._idle_steps >= PATIENCE
            and block.constraint >= 0
            and not self._moves(direction, block)
        ):
            self._perturbation = self._perturbation or Perturbation(working)
            block = self._perturbation.break_tie(direction, block)
        return PrimalStep(kind, direction, block)

    def _worst_multiplier(self) -> Drop | None:
        """The held constraint whose multiplier has the wrong sign, or exceeds the penalty, most."""
        working, multipliers = self.working, self.multipliers()
        held = abs(working.states) == 1
        wrong = -multipliers * working.states * self._inequalities
        excess = abs(multipliers) - (self._limits if self.yielding else math.inf)
        gains = np.maximum(wrong, excess) * working.norms * held
        gains[self._needed] = 0.0
        if not gains.max(initial=0.0) > self._tolerance:
            return None
        worst = int(gains.argmax())
        if wrong[worst] >= excess[worst]:
            return Drop(worst, FREE)
        return Drop(worst, 2 * int(np.sign(multipliers[worst])))

    def _second_order_move(self) -> PrimalStep | Drop | None:
        """Follow negative curvature, also where a constraint with a zero multiplier hides it."""
        if self.convex or self.reduced.hessian is None:
            return None
        working = self.working
        direction = self.reduced.concave_direction()
        if direction is not None:
            ways = [
                PrimalStep("concave", d, working.block(d, math.inf))
                for d in (direction, -direction)
            ]
            step = max(ways, key=lambda way: way.block.length)
            length, slope = step.block.length, step.direction @ self.gradient
            if length == 0 or slope + 0.5 * length * self.reduced.curvature(direction) < 0:
                return step
        weak = abs(self.multipliers()) * working.norms <= self._tolerance
        for constraint in (weak & (abs(working.states) == 1) & self._inequalities).nonzero()[0]:
            if constraint not in self._probed:
                self._probed.add(constraint)
                return Drop(int(constraint), FREE)
        return None


def is_ray(move: PrimalStep | Drop) -> bool:
    """Whether nothing stops the objective from falling along this move."""
    return isinstance(move, PrimalStep) and math.isinf(move.block.length)

"""A point of a QP, the constraints held there, and their factors.

Constraints are numbered with the n bounds first and the m rows after them. A row may be violated:
it then stands for an artificial variable of the ℓ1 problem (Nocedal and Wright, 16.48) that is
above zero, so that those variables never enter the factors.
"""

from typing import NamedTuple

import numpy as np

from karush.core.arrays import Floats, Indices, kernel, largest
from karush.core.interrupts import checkpoint
from karush.core.sparse import Matrix, indices_of
from karush.linalg.updated_qr import UpdatedQr

# The state of a constraint. The sign is that of its multiplier.
FREE, AT_LOWER, AT_UPPER, BELOW, ABOVE = 0, 1, -1, 2, -2

# A constraint may be passed by this share of its size, so that a better pivot can be chosen.
SLACK = 1e-11
# A direction that meets a constraint at a smaller angle than this runs along it.
PARALLEL = 1e-12
# A row joins the first working set only if this share of it is outside the span of the others.
INDEPENDENCE = 1e-8
# An interior-point answer leaves multipliers up to this share of the largest on inactive sides.
WEIGHTLESS = 1e-8


class Qp(NamedTuple):
    """Minimise ½xᵀHx + linearᵀx with lower ≤ (x, rows·x) ≤ upper. `hessian` is a lower triangle.

    Each variable and row is the caller's multiplied by its entry of `scales`.
    """

    hessian: Matrix
    linear: Floats
    rows: Matrix
    lower: Floats
    upper: Floats
    scales: Floats

    def values(self, x: Floats) -> Floats:
        return np.concatenate((x, self.rows.times(x)))


class Block(NamedTuple):
    """Where a step ends. `constraint` is −1 if none is in the way."""

    length: float
    constraint: int
    state: int
    # Violated rows that come to hold on the way.
    passed: tuple[int, ...] = ()


class WorkingSet:
    """Holds those constraints of `wanted` that are independent, after moving `x` onto them."""

    def __init__(self, qp: Qp, x: Floats, wanted: Indices) -> None:
        self.qp = qp
        self.n = n = len(x)
        # Copies, since `relax_violated_rows` moves them.
        self.lower, self.upper = qp.lower.copy(), qp.upper.copy()
        indptr = qp.rows.pattern.indptr
        self.norms, self.slack = _sizes(indptr, qp.rows.values, qp.lower, qp.upper, qp.scales)
        self.states = np.zeros(len(self.lower), np.int32)
        wanted = np.sign(wanted)
        wanted[np.isinf(np.where(wanted > 0, self.lower, self.upper))] = FREE
        wanted[:n][self.lower[:n] == self.upper[:n]] = AT_LOWER
        self.states[:n] = wanted[:n]
        self.qr = UpdatedQr(qp.rows, indices_of(wanted[:n] == FREE))
        rows = wanted[n:].nonzero()[0]
        inequalities = self.lower[n + rows] < self.upper[n + rows]
        for row in rows[inequalities.argsort(kind="stable")].tolist():
            checkpoint()
            if self.qr.hold_row(row, INDEPENDENCE):
                self.states[n + row] = wanted[n + row]
        self._move_onto_held(x)
        self._classify_rows()

    def place(self, x: Floats) -> None:
        self.x = x
        self.values = self.qp.values(x)

    def sides(self) -> Floats:
        """The side at which each constraint is held, or beyond which it lies."""
        return np.where(self.states > 0, self.lower, self.upper)

    def projection(self, x: Floats) -> Floats:
        """The nearest point on the held constraints."""
        n, sides, rows = self.n, self.sides(), self.qr.rows
        x = np.where(self.states[:n] == FREE, x, sides[:n])
        if len(rows):
            x += self.qr.shortest_step(sides[n + rows] - self.qp.rows.times(x)[rows])
        return x

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower[: self.n]), self.upper[: self.n])

    def violations(self, values: Floats) -> Floats:
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def is_feasible(self) -> bool:
        """Whether every artificial variable has vanished."""
        return not ((self.violations(self.values) > self.slack) & (abs(self.states) > 1)).any()

    def relax_violated_rows(self) -> None:
        """Move the sides of the violated rows to where the rows are now."""
        violated = abs(self.states) > 1
        self.lower[violated] = np.minimum(self.lower, self.values)[violated]
        self.upper[violated] = np.maximum(self.upper, self.values)[violated]
        self.states[violated] = FREE

    def remove_drift(self) -> None:
        """Put x back on the held constraints, unless that does more harm to the others."""
        x = self.clip(self.projection(self.x))
        counted = abs(self.states) <= 1
        before, after = (self.violations(v)[counted] for v in (self.values, self.qp.values(x)))
        if largest(after) <= max(largest(before), SLACK):
            self.place(x)

    def block(self, direction: Floats, longest: float) -> Block:
        """How far x can go along `direction`, up to `longest`."""
        return Block(
            *ratio_test(
                self.values,
                self.qp.values(direction),
                self.lower,
                self.upper,
                self.states,
                self.norms * (PARALLEL * largest(direction)),
                self.slack,
                longest,
            )
        )

    def hold(self, constraint: int, state: int) -> bool:
        if constraint < self.n:
            self.qr.hold_variable(constraint)
        elif not self.qr.hold_row(constraint - self.n):
            return False
        self.states[constraint] = state
        return True

    def release(self, constraint: int, state: int) -> None:
        if constraint < self.n:
            self.qr.release_variable(constraint)
        else:
            self.qr.release_row(constraint - self.n)
        self.states[constraint] = state

    def _move_onto_held(self, x: Floats) -> None:
        """Project x, and hold the bounds that this crosses for as long as there is freedom."""
        nullity = -1
        while nullity != self.qr.nullity:
            nullity, x = self.qr.nullity, self.projection(x)
            excess = x - self.clip(x)
            for variable in (abs(excess) > self.slack[: self.n]).nonzero()[0].tolist():
                checkpoint()
                if self.qr.freedom(variable) > INDEPENDENCE**0.5:
                    self.hold(variable, AT_LOWER if excess[variable] < 0 else AT_UPPER)
        self.place(self.clip(x))

    def _classify_rows(self) -> None:
        """Let go of the held rows that clipping has moved, and mark the violated ones."""
        n, values = self.n, self.values
        magnitudes = Matrix(self.qp.rows.pattern, abs(self.qp.rows.values)).times(abs(self.x))
        rows = self.qr.rows
        drift = abs(values - self.sides())[n + rows]
        for row in rows[drift > self.slack[n + rows] + 1e-13 * magnitudes[rows]].tolist():
            checkpoint()
            self.release(n + row, FREE)
        free = self.states == FREE
        self.states[free & (values < self.lower - self.slack)] = BELOW
        self.states[free & (values > self.upper + self.slack)] = ABOVE


def active_at(qp: Qp, x: Floats) -> Indices:
    """A first working set for a cold start: the bounds and the equalities that hold at x."""
    values = qp.values(x)
    states = np.where(values == qp.lower, AT_LOWER, np.where(values == qp.upper, AT_UPPER, FREE))
    states[len(x) :][(qp.lower < qp.upper)[len(x) :]] = FREE
    return states.astype(np.int32)


def selected_by(qp: Qp, multipliers: Floats) -> Indices:
    """A first working set for a warm start: the equalities, and the sides that carry weight."""
    states = np.sign(multipliers) * (abs(multipliers) > WEIGHTLESS * largest(multipliers))
    return np.where(qp.lower == qp.upper, AT_LOWER, states).astype(np.int32)


@kernel
def _sizes(
    indptr: Indices, entries: Floats, lower: Floats, upper: Floats, scales: Floats
) -> tuple[Floats, Floats]:
    """The length of each constraint's normal, and how far the constraint may be passed."""
    norms, slack = np.empty(len(lower)), np.empty(len(lower))
    n = len(lower) - (len(indptr) - 1)
    for i in range(len(lower)):
        square = 1.0
        if i >= n:
            square = 0.0
            for entry in range(indptr[i - n], indptr[i - n + 1]):
                square += entries[entry] * entries[entry]
        norms[i] = np.sqrt(square)
        side = min(abs(lower[i]), abs(upper[i]))
        slack[i] = SLACK * min(norms[i], 1.0, 10 * scales[i]) + (
            1e-14 * side if side < np.inf else 0.0
        )
    return norms, slack


@kernel
def ratio_test(
    values: Floats,
    rates: Floats,
    lower: Floats,
    upper: Floats,
    states: Indices,
    negligible: Floats,
    slack: Floats,
    longest: float,
) -> tuple[float, int, int]:
    """Harris's two passes: of the constraints met within their slack, take the most head-on."""
    reach = longest
    length, constraint, state, steepest = longest, -1, 0, 0.0
    for choosing in range(2):
        for i in range(len(values)):
            rate = rates[i]
            if abs(states[i]) == 1 or abs(rate) <= negligible[i] or states[i] * rate < 0:
                continue
            at_lower = rate < 0 if states[i] == FREE else rate > 0
            distance = ((lower[i] if at_lower else upper[i]) - values[i]) / rate
            if not choosing:
                reach = min(reach, max(distance + slack[i] / abs(rate), 0.0))
            elif distance <= reach and abs(rate) > steepest * negligible[i]:
                steepest = abs(rate) / negligible[i]
                length, constraint = max(distance, 0.0), i
                state = AT_LOWER if at_lower else AT_UPPER
        if reach >= longest:
            break
    return length, constraint, state

"""Counts what formulas would expand to, in little memory, before any of them is expanded."""

from karush.core.errors import LimitExceededError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.readers.formula.expansion import Expansion
from karush.readers.formula.scope import Scope
from karush.readers.formula.tree import Cost, Loop

_REPETITIONS_AT_ONCE = 1 << 16


class Budget:
    """The nodes and rows so far. Each operator, function call, subscripted name and value of an
    index counts as one node, each time that it is repeated."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.nodes = self.rows = 0
        self._closed_loops: set[int] = set()

    def count(self, rows: Loop, expansion: Expansion, *, constraint: bool) -> None:
        """Add one formula, and raise `LimitExceededError` if it does not fit."""
        self._expansion, self._rows = expansion, rows if constraint else None
        self._clauses(rows, 0, Scope(), 1)

    def _clauses(self, loop: Loop, place: int, scope: Scope, times: int) -> None:
        """Count a loop from one clause on. The scope stands for `times` copies of itself."""
        if not scope.size or not times:
            return
        if place == len(loop.clauses):
            if loop is self._rows:
                self.rows += scope.size * times
                self._check(self.rows, self.limits.constraints, "constraints", loop.at)
            self._part(loop.cost, scope, times, loop.at)
            return
        clause = loop.clauses[place]
        self._part(clause.cost, scope, times, clause.at)
        if clause.index is None:
            condition = self._expansion.constant(clause.arguments[0], scope)
            self._clauses(loop, place + 1, scope.where(condition), times)
            return
        span = self._expansion.range(clause, scope)
        self._charge(span.total * times, clause.at)
        if isinstance(span.counts, float) and not _needs_indices(loop, place + 1):
            self._clauses(loop, place + 1, scope, times * int(span.counts))
            return
        for first in range(0, span.total, _REPETITIONS_AT_ONCE):
            checkpoint()
            part = scope.repeat(clause.index, span, first, first + _REPETITIONS_AT_ONCE)
            self._clauses(loop, place + 1, part, times)

    def _part(self, cost: Cost, scope: Scope, times: int, at: int) -> None:
        self._charge(cost.nodes * scope.size * times, at)
        for loop in cost.loops:
            if not loop.closed:
                self._clauses(loop, 0, scope, times)
            elif id(loop) not in self._closed_loops:
                self._closed_loops.add(id(loop))
                self._clauses(loop, 0, Scope(), 1)

    def _charge(self, nodes: int, at: int) -> None:
        self.nodes += nodes
        self._check(self.nodes, self.limits.nodes, "nodes", at)

    def _check(self, count: int, limit: int, what: str, at: int) -> None:
        if count > limit:
            cause = (
                f"the problem expands to more than the limit of {limit:,} {what}; "
                "shorten the ranges, or loop over a list of the entries that matter"
            )
            raise self._expansion.constants.source.fault(at, cause, LimitExceededError)


def _needs_indices(loop: Loop, place: int) -> bool:
    """Whether the size of a loop, from one clause on, depends on the values of indices."""
    return any(clause.cost.free for clause in loop.clauses[place:]) or any(
        not inner.closed and _needs_indices(inner, 0) for inner in loop.cost.loops
    )

"""Counts what formulas' loops would expand to, in little memory, before any is expanded.

An operation on arrays is counted apart, as soon as its shapes are known and before it is done.
"""

from karush.core.interrupts import checkpoint
from karush.readers.formula.expansion import Expansion
from karush.readers.formula.loops import repeated
from karush.readers.formula.scope import Scope
from karush.readers.formula.tree import Cost, Loop

_REPETITIONS_AT_ONCE = 1 << 16


class Budget:
    def __init__(self) -> None:
        self._rows = 0
        self._closed_loops: set[int] = set()
        self._top = Scope()

    def count(self, loop: Loop, expansion: Expansion, *, constraint: bool = False) -> None:
        """Add one formula, and raise `LimitExceededError` if it does not fit."""
        self._expansion, self._constraint = expansion, loop if constraint else None
        self._clauses(loop, 0, self._top, 1)

    def _clauses(self, loop: Loop, place: int, scope: Scope, times: int) -> None:
        """Count a loop from one clause on. The scope stands for `times` copies of itself."""
        if not scope.size or not times:
            return
        expansion = self._expansion
        if place == len(loop.clauses):
            if loop is self._constraint:
                self._rows += scope.size * times
                limit = expansion.reading.limits.constraints
                expansion.site(scope, loop.at).check(self._rows, limit, "constraints")
            self._part(loop.cost, scope, times, loop.at)
            return
        clause = loop.clauses[place]
        self._part(clause.cost, scope, times, clause.at)
        if not clause.indices:
            self._clauses(loop, place + 1, expansion.filtered(clause, scope), times)
            return
        site, span = expansion.site(scope, clause.at), expansion.span(loop, place, scope)
        site.charge(span.range.total * times)
        if isinstance(span.range.counts, float) and not _needs_indices(loop, place + 1):
            self._clauses(loop, place + 1, scope, times * int(span.range.counts))
            return
        for first in range(0, span.range.total, _REPETITIONS_AT_ONCE):
            checkpoint()
            part = repeated(site, clause.indices, span, first, first + _REPETITIONS_AT_ONCE)
            self._clauses(loop, place + 1, part, times)

    def _part(self, cost: Cost, scope: Scope, times: int, at: int) -> None:
        self._expansion.site(scope, at).charge(cost.nodes * scope.size * times)
        for loop in cost.loops:
            if not loop.closed:
                self._clauses(loop, 0, scope, times)
            elif id(loop) not in self._closed_loops:
                self._closed_loops.add(id(loop))
                self._clauses(loop, 0, Scope(), 1)


def _needs_indices(loop: Loop, place: int) -> bool:
    """Whether the size of a loop, from one clause on, depends on the values of indices."""
    return any(clause.cost.free for clause in loop.clauses[place:]) or any(
        not inner.closed and _needs_indices(inner, 0) for inner in loop.cost.loops
    )

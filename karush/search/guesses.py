"""Good points from our local methods alone."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from karush.core.interrupts import Interrupted, checkpoint, seconds_left, watching
from karush.core.iterate import Iterate
from karush.search.board import Board
from karush.search.choices import neighbours
from karush.search.local import LocalSolver

# With integers there is one start fewer, since each takes two solves.
_BRIEF_STARTS, _BRIEF_SHARE = 3, 0.1
_LONG_STARTS, _LONG_SHARE = 30, 0.5
_FOUND_BY = "auto"


def guess_briefly(local: LocalSolver, board: Board, start: Iterate, *, is_linear: bool) -> None:
    """The first point of a search. HiGHS rounds an LP's relaxation well by itself."""
    with _within(_BRIEF_SHARE):
        if local.is_discrete:
            plain = local.as_it_is(start.x, _FOUND_BY)
            board.offer(local.completed(plain) if start.warm else plain)
        if not is_linear:
            _try_starts(local, board, start, _BRIEF_STARTS - local.is_discrete)


def guess_at_length(local: LocalSolver, board: Board, start: Iterate) -> None:
    """Where there can be no search: many starts, and then steps of 1 in the integers."""
    with _within(_LONG_SHARE):
        board.offer(local.solved(local.as_it_is(start.x, _FOUND_BY)))
    with _within(_LONG_SHARE):
        _try_starts(local, board, start, _LONG_STARTS)
    with _within(_LONG_SHARE):
        centre = None
        while board.best is not centre and not board.is_unbounded:
            centre = board.best
            assert centre is not None
            for x in neighbours(local.problem, centre.audit.x):
                board.offer(local.completed(local.as_it_is(x, _FOUND_BY)))
                board.show()
                checkpoint()
    if board.best is not None and not board.is_certified:
        board.offer(local.solved(board.best))


def _try_starts(local: LocalSolver, board: Board, first: Iterate, count: int) -> None:
    tried = set()
    for start in local.starts(first, count):
        outcome = local.guess(start)
        if local.is_discrete:
            plain = local.as_it_is(outcome.audit.x, outcome.method)
            choices = plain.audit.problem.lower.tobytes(), plain.audit.problem.upper.tobytes()
            if choices in tried:
                continue
            tried.add(choices)
            outcome = local.guess_with(plain)
        board.offer(outcome)
        board.show()
        if board.is_unbounded:
            return


@contextmanager
def _within(share: float) -> Iterator[None]:
    """Only a cancel, or the end of all the time, gets out."""
    with suppress(Interrupted), watching(time.perf_counter() + share * seconds_left()):
        yield
    checkpoint()

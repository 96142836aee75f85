"""A search from end to end: our first point, a library's bound, and our check of its answer."""

import time
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from karush.certificate.convexity import is_proved_convex
from karush.core.arrays import Floats
from karush.core.errors import UnsuitableMethodError
from karush.core.interrupts import Interrupted, checkpoint, seconds_left, watching
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.core.result import Iteration, Status
from karush.search import highs
from karush.search.board import Board
from karush.search.choices import whole_bounds, worst_leak
from karush.search.guesses import guess_at_length, guess_briefly
from karush.search.handover import Handover
from karush.search.local import LocalSolver
from karush.search.restating import NoRestatement
from karush.search.running import watched
from karush.search.task import Standing, Task
from karush.search.verdict import Findings, Verdict, verdict_of
from karush.settings import Auto, Options, Verify

# The share of the time that is kept for the polish, and the most seconds.
_POLISH_SHARE, _POLISH_SECONDS = 0.1, 1.0
_SECONDS_AFTER_A_CANCEL = 0.3
# A verdict of infeasible is tested for twice the time that it took, and for this long at least.
_SECOND_OPINION_SECONDS = 0.5
# The library aims a little within the gap, since its point gains by its tolerance.
_AIM = 0.9
# The iterations of each local solve where there can be no search.
_LONG_EFFORT = 200
_STOPS: dict[str, Status] = {"stopped": "time_limit", "node_limit": "iteration_limit"}


def needs_search(problem: Problem, options: Options) -> bool:
    """Raises `UnsuitableMethodError` if it does, and a method was named."""
    if problem.discrete is None and (options.scope == "local" or is_proved_convex(problem)):
        return False
    if isinstance(options.method, Auto | Verify):
        return True
    name = options.model_dump()["method"]["name"]
    if problem.discrete is None:
        fault, cure = "finds only local answers", 'leave scope as "local"'
    else:
        kind = "integer variables" if len(problem.discrete.integers) else "discrete choices"
        fault = f"takes only continuous problems, and this one has {kind}"
        cure = "set relax_integers to solve the relaxation"
    raise UnsuitableMethodError(
        f"{name} {fault}; use the method auto, or {cure}.", field="options.method"
    )


def search(
    problem: Problem,
    options: Options,
    start: Iterate,
    record: Callable[[Iteration], None],
    started: float,
) -> Verdict:
    return _Search(problem, options, record, started).run(start)


class _Part(NamedTuple):
    """A box that is still to be searched. There is only one, unless an integer leaks."""

    lower: Floats
    upper: Floats
    bound: float = -inf
    is_careful: bool = False
    presolves: bool = True


class _Search:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        record: Callable[[Iteration], None],
        started: float,
    ) -> None:
        self._problem, self._options = problem, options
        self._given = given = Handover(problem)
        self._found = Findings("highs" if highs.can_take(given.problem, given.units) else "scip")
        self._board = Board(problem, options, self._found.by, given.units, record, started)
        self._local = LocalSolver(problem, options)
        # The last is being searched. Of those that are done, only the least bound is kept.
        self._parts, self._bound_of_the_done = [_Part(*whole_bounds(problem))], inf

    def run(self, start: Iterate) -> Verdict:
        board, found = self._board, self._found
        self._latest = start.x
        board.show()
        try:
            guess_briefly(self._local, board, start, is_linear=found.by == "highs")
            try:
                while self._parts and found.stop is None and not board.is_unbounded:
                    board.show(self._bound(), found.nodes)
                    self._search_the_last_part()
            except NoRestatement as lack:
                found.lack = str(lack)
                guess_at_length(
                    LocalSolver(self._problem, self._options, _LONG_EFFORT), board, start
                )
            if board.best is not None and board.is_certified:
                board.best = self._local.refined(board.best)
        except Interrupted as interruption:
            found.stop = interruption.status
        found.bound = self._bound()
        return verdict_of(
            self._problem, board, found, board.best or self._local.unsolved(self._latest)
        )

    def _bound(self, of_the_last: float = -inf) -> float:
        bounds = [part.bound for part in self._parts]
        if bounds:
            bounds[-1] = max(bounds[-1], of_the_last)
        return min([self._bound_of_the_done, *bounds])

    def _search_the_last_part(self) -> None:
        board, part = self._board, self._parts[-1]
        if (part.lower > part.upper).any():
            return self._finish(inf)
        if board.is_certified and board.closes(part.bound):
            return self._finish(part.bound)
        began = time.perf_counter()
        standing = self._ask(self._task(part))
        if standing.ending == "no_bound" and board.best is None:
            standing = self._ask(self._task(part)._replace(ignores_objective=True))
            standing.ending = "no_bound" if standing.ending == "closed" else standing.ending
        if standing.ending == "infeasible" and board.best is None and part.presolves:
            self._doubt_infeasibility(part, 2 * (time.perf_counter() - began))
        bound = inf if standing.ending == "infeasible" else standing.bound + board.constant
        bounds = [] if standing.ending == "no_bound" else [bound, part.bound]
        bound = max((b for b in bounds if not self._is_refuted(part, b)), default=-inf)
        self._parts[-1] = part = part._replace(bound=bound)
        if standing.ending == "no_bound":
            self._look_for_a_ray()
        if self._found.stop is None and not board.is_unbounded:
            self._go_on_from(part, standing)
        return None

    def _go_on_from(self, part: _Part, standing: Standing) -> None:
        board, point = (
            self._board,
            None if standing.point is None else self._given.back(standing.point),
        )
        if board.closes(part.bound) and (
            board.is_certified or part.is_careful or part.bound == inf
        ):
            self._finish(part.bound)
        elif part.bound == -inf and part.presolves:
            self._parts[-1] = part._replace(presolves=False)
        elif not part.is_careful:
            self._parts[-1] = part._replace(is_careful=True)
        elif point is None or (j := worst_leak(self._problem, point, *part[:2])) is None:
            self._found.trouble = standing.ending
            self._finish(part.bound)
        else:
            # No tolerance is tight enough for this M, so branch on the integer here.
            low, high = part.lower[j], part.upper[j]
            whole = float(np.rint(point[j]).clip(low, high))
            self._parts.pop()
            for least, most in ((low, whole - 1), (whole + 1, high), (whole, whole)):
                lower, upper = part.lower.copy(), part.upper.copy()
                lower[j], upper[j] = least, most
                self._parts.append(part._replace(lower=lower, upper=upper))

    def _finish(self, bound: float) -> None:
        self._parts.pop()
        self._bound_of_the_done = min(self._bound_of_the_done, bound)

    def _task(self, part: _Part) -> Task:
        board, limit, left = self._board, self._options.max_iterations, max(seconds_left(), 0.0)
        gap, first_point = _AIM * self._options.search_gap, self._best_point_in(part)
        if board.best is not None and (varying := abs(board.objective - board.constant)):
            gap *= min(1.0, board.size(board.objective) / varying)
        return Task(
            self._given.problem,
            self._given.units,
            *self._given.bounds(part.lower, part.upper),
            None if first_point is None else self._given.forward(first_point),
            relative_gap=gap / 2 if part.is_careful else gap,
            absolute_gap=0.1 * board.least_allowance,
            seconds=left - min(_POLISH_SHARE * left, _POLISH_SECONDS),
            nodes=None if limit is None else max(limit - self._found.nodes, 0),
            is_careful=part.is_careful,
            presolves=part.presolves,
        )

    def _ask(self, task: Task, *, may_give_up: bool = False) -> Standing:
        """Run the library, and offer what it finds to the board."""
        board, found = self._board, self._found
        glimpsed: Floats | None = None

        def report(standing: Standing) -> None:
            nonlocal glimpsed
            if (point := standing.point) is not None and point is not glimpsed:
                board.glimpse(self._given.back(glimpsed := point))
            bound = -inf if task.ignores_objective else standing.bound + board.constant
            board.show(self._bound(bound), found.nodes + standing.nodes)

        checkpoint()
        deadline = time.perf_counter() + task.seconds
        if found.by == "highs":
            run = highs.load(task)
        else:
            from karush.search import scip  # Large, and most solves never need it.

            run = scip.load(task)
        with watching(deadline):
            standing = watched(run, report)
        found.nodes += standing.nodes
        if task.ignores_objective:
            standing.bound = -inf
        if standing.ending in _STOPS and (not may_give_up or _is_cancelled()):
            found.stop = "cancelled" if _is_cancelled() else _STOPS[standing.ending]
        if standing.point is not None:
            try:
                self._latest = self._given.back(standing.point)
                self._polish(self._latest)
                if found.stop is not None and board.glimpsed is not None:
                    board.offer(self._local.as_it_is(board.glimpsed, found.by))
            except Interrupted as interruption:
                found.stop = interruption.status
        return standing

    def _polish(self, x: Floats) -> None:
        board, local, by = self._board, self._local, self._found.by
        plain = local.as_it_is(x, by, holds_cusps=True)
        if board.is_certified and not board.would_gain_by(plain):
            return
        if board.offer(plain):
            return
        if self._found.stop == "cancelled":
            with watching(time.perf_counter() + _SECONDS_AFTER_A_CANCEL, lambda: False):
                board.offer(local.completed(plain))
        elif not board.offer(local.completed(plain)):
            board.offer(local.solved(plain))

    def _best_point_in(self, part: _Part) -> Floats | None:
        if (best := self._board.best) is None:
            return None
        x = best.audit.x
        return x if ((part.lower <= x) & (x <= part.upper)).all() else None

    def _is_refuted(self, part: _Part, bound: float) -> bool:
        """Whether a point that we have checked is clearly below the library's bound."""
        board = self._board
        return self._best_point_in(part) is not None and board.is_clearly_below(bound)

    def _doubt_infeasibility(self, part: _Part, seconds: float) -> None:
        """Presolve is where rounding most often cuts off a feasible point, so look without it."""
        task = self._task(part)._replace(presolves=False, ignores_objective=True)
        seconds = min(task.seconds, max(seconds, _SECOND_OPINION_SECONDS))
        self._ask(task._replace(seconds=seconds), may_give_up=True)

    def _look_for_a_ray(self) -> None:
        """With rational data, whole multiples of the relaxation's ray keep the integers whole."""
        board = self._board
        if (best := board.best) is None or board.is_unbounded:
            return
        board.offer(self._local.solved(best))
        if not board.is_unbounded and (ray := self._local.ray_from(best.audit.x)) is not None:
            board.offer(replace(best, status="unbounded", ray=ray))


def _is_cancelled() -> bool:
    try:
        checkpoint()
    except Interrupted as interruption:
        return interruption.status == "cancelled"
    return False

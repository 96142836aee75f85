"""Runs the chosen method, or `auto`, on one problem after another, with one history."""

from collections.abc import Callable

from karush.auto.infeasibility import look_for_a_contradiction
from karush.auto.patience import Patience
from karush.auto.plans import ADAPTIVE, PATIENCE
from karush.auto.refinement import refined
from karush.auto.restarts import cold
from karush.auto.strategy import solve_automatically
from karush.certificate.pinned import Pins, find_pins
from karush.core.iterate import Iterate
from karush.core.problem import Problem
from karush.core.result import Iteration
from karush.driver.loop import Driver
from karush.driver.named import run_named
from karush.driver.outcome import Outcome
from karush.settings import Auto, Options


class MethodRunner:
    """Each problem begins with the variables and rows of `submitted`, which the history shows."""

    def __init__(
        self,
        submitted: Problem,
        pins: Pins | None,
        options: Options,
        record: Callable[[Iteration], None],
        started: float,
    ) -> None:
        self.options, self._record, self._started = options, record, started
        self._submitted, self._pins = submitted, pins
        self._n, self._m = submitted.n, submitted.m
        # The number of the last history row.
        self.iteration = -1

    @property
    def is_automatic(self) -> bool:
        return isinstance(self.options.method, Auto)

    @property
    def out_of_iterations(self) -> bool:
        limit = self.options.max_iterations
        return limit is not None and self.iteration >= limit

    def run(
        self, problem: Problem, start: Iterate, *, aim: float = 1.0, once: bool = False
    ) -> Outcome:
        """Aims at `aim` times the tolerance. With `once`, `auto` makes only its usual attempt."""
        options = (
            self.options.model_copy(update={"tolerance": aim * self.options.tolerance})
            if aim != 1
            else self.options
        )
        pins = self._pins
        if problem is not self._submitted:
            pins = None if problem.functions.is_quadratic else find_pins(problem)
        record = self._record if problem is self._submitted else self._shorten
        driver = Driver(problem, pins, options, record, self._started)
        driver.iteration = self.iteration
        try:
            if not (once and self.is_automatic):
                return refined(driver, self._solve(driver, start), self._solve_aside)
            outcome = driver.attempt(ADAPTIVE, start, driver.frames.first, Patience(PATIENCE))
            outcome.automatic = True
            return outcome
        finally:
            self.iteration = driver.iteration

    def _solve(self, driver: Driver, start: Iterate) -> Outcome:
        if isinstance(self.options.method, Auto):
            return solve_automatically(driver, start)
        outcome = run_named(driver, self.options.method, start)
        look_for_a_contradiction(outcome)
        return outcome

    def _solve_aside(self, problem: Problem) -> Outcome:
        """Leaves no history, since the numbers are not those of the submitted problem."""
        driver = Driver(problem, None, self.options, lambda row: None, self._started)
        return self._solve(driver, cold(problem, problem.start))

    def _shorten(self, row: Iteration) -> None:
        if "x" in row:
            row["x"], row["y"], row["z"] = (
                row["x"][: self._n],
                row["y"][: self._m],
                row["z"][: self._n],
            )
        self._record(row)

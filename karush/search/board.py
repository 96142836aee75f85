"""The best checked point, the bound and the gap between them, and their rows in the history."""

import time
from collections.abc import Callable
from math import inf, isfinite, nan

import numpy as np

from karush.certificate.residuals import residuals
from karush.certificate.units import Units, natural_units, objective_constant
from karush.core.arrays import Floats, Mask
from karush.core.problem import Problem
from karush.core.result import Iteration
from karush.driver.outcome import Outcome
from karush.search.choices import holds, with_choices_fixed
from karush.search.local import KinkedOutcome
from karush.settings import Options

# The libraries' own tolerance, in their units. No gap can be known more exactly.
_LIBRARY_TOLERANCE = 1e-6
_CLEARLY = 1e-4
# An objective near 0 counts as this share of its natural size.
_LEAST_SHARE = 1e-2
# While only the number of nodes changes, rows are this far apart.
_IDLE_SECONDS = 0.5


class Board:
    """Objectives and bounds are as for minimising."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        library: str,
        units: Units,
        record: Callable[[Iteration], None],
        started: float,
    ) -> None:
        self._problem, self._options, self._library = problem, options, library
        self._record, self._started = record, started
        self.constant = objective_constant(problem)
        self._unit = min(units.objective, natural_units(problem).objective)
        self.least_allowance = _LIBRARY_TOLERANCE * self._unit
        self.best: Outcome | None = None
        self._is_independent, self._independent_cost = _independent(problem), 0.0
        self.iteration = -1
        # The best point that has been shown, which may be a library's and not yet polished.
        self._shown: tuple[float, float, Floats] = (inf, nan, problem.clip(problem.start))
        self._last_row, self._last_time = (nan, nan), -inf

    @property
    def objective(self) -> float:
        return inf if self.best is None else self.best.objective

    @property
    def is_certified(self) -> bool:
        return self.best is not None and self.best.status == "optimal"

    @property
    def is_unbounded(self) -> bool:
        return self.best is not None and self.best.status == "unbounded"

    @property
    def glimpsed(self) -> Floats | None:
        """A library's point that seemed better than the best."""
        return self._shown[2] if self._shown[0] < self.objective else None

    @property
    def _noise(self) -> float:
        """How far rounding may have moved the best objective."""
        return self.best.audit.noise if self.best and isfinite(self.best.audit.noise) else 0.0

    def size(self, objective: float) -> float:
        """What a gap is relative to. A constant or an independent cost does not widen it."""
        varying = objective - self.constant
        size = min(abs(objective), abs(varying), abs(varying - self._independent_cost))
        return max(size, _LEAST_SHARE * self._unit)

    def gap(self, objective: float, bound: float) -> float:
        return max(objective - bound, 0.0) / self.size(objective) if isfinite(objective) else inf

    def allowance(self, objective: float) -> float:
        """How far above the bound an objective may be, for the gap to count as closed."""
        size = self.size(objective)
        return max(self._options.search_gap * size, _LIBRARY_TOLERANCE * max(size, self._unit))

    def closes(self, bound: float) -> bool:
        """Whether no point that is above this bound is worth finding."""
        if self.best is None:
            return bound == inf
        return self.objective - bound <= self.allowance(self.objective) + self._noise

    def is_clearly_below(self, bound: float) -> bool:
        """Whether the best point contradicts a bound, by more than tolerances can explain."""
        if self.best is None:
            return False
        slack = _CLEARLY * max(self.size(self.objective), self._unit) + self._noise
        return self.objective + slack < bound

    def would_gain_by(self, outcome: Outcome) -> bool:
        """Whether a library's point is lower than the best by more than its tolerance buys."""
        slack = _LIBRARY_TOLERANCE * self.size(self.objective)
        return not outcome.objective >= self.objective - slack

    def offer(self, outcome: Outcome) -> bool:
        """Keep the outcome if it is the best. Returns whether it is feasible and certified."""
        if not holds(outcome.audit):
            return False
        if self.best is None or self._beats(outcome, self.best):
            self.best, audit, alone = outcome, outcome.audit, self._is_independent
            self._shown = audit.objective, audit.residuals.feasibility, audit.x
            self._independent_cost = float(audit.evaluation.gradient[alone] @ audit.x[alone])
        return outcome.status in ("optimal", "unbounded")

    def glimpse(self, x: Floats) -> None:
        """Show a library's point from now on, if it is better and seems feasible when rounded."""
        fixed = with_choices_fixed(self._problem, x)
        x, y, z = fixed.clip(x), np.zeros(fixed.m), np.zeros(fixed.n)
        evaluation = fixed.evaluate(x)
        violation = residuals(fixed, x, y, z, evaluation, False).feasibility
        if violation <= 10 * _LIBRARY_TOLERANCE and evaluation.objective < self._shown[0]:
            self._shown = evaluation.objective, violation, x

    def show(self, bound: float = -inf, nodes: int = 0, final: Outcome | None = None) -> None:
        """Add a row to the history, if there is news. Only the last has multipliers to measure."""
        (objective, violation, x), now = self._shown, time.perf_counter()
        problem, sense = self._problem, self._problem.sense
        y, z, measured = np.zeros(problem.m), np.zeros(problem.n), (violation, nan, nan)
        if final is not None and final is self.best:
            (x, y, z), objective = final.audit.point, final.objective
            measured = (
                final.answer if isinstance(final, KinkedOutcome) else final.audit
            ).residuals[:3]
        bound = min(bound, objective)
        is_news = (objective, bound) != self._last_row or now > self._last_time + _IDLE_SECONDS
        if not is_news and final is None:
            return
        self._last_row, self._last_time = (objective, bound), now
        self.iteration += 1
        if self._options.history == "none":
            return
        gap = self.gap(objective, bound)
        row: Iteration = {
            "iteration": self.iteration,
            "method": self._library,
            "objective": sense * objective if isfinite(objective) else nan,
            "feasibility": measured[0],
            "stationarity": measured[1],
            "complementarity": measured[2],
            "step_norm": None,
            "step_length": None,
            "seconds": now - self._started,
            "details": {
                "bound": sense * bound + 0.0 if isfinite(bound) else None,
                "gap": gap if isfinite(gap) else None,
                "nodes": nodes,
            },
        }
        if self._options.history == "iterates":
            row["x"], row["y"], row["z"] = x, sense * y, sense * z
        self._record(row)

    def _beats(self, new: Outcome, old: Outcome) -> bool:
        if "unbounded" in (new.status, old.status):
            return old.status != "unbounded"
        # A point without a certificate may owe a little of its objective to the tolerance.
        handicap = (new.status != "optimal") - (old.status != "optimal")
        return new.objective + handicap * self.allowance(old.objective) < old.objective


def _independent(problem: Problem) -> Mask:
    """The variables that are only linear, and are fixed or share no row with another."""
    rows, hessian = problem.functions.jacobian_pattern, problem.functions.hessian_pattern
    is_alone = np.ones(problem.n, np.bool_)
    is_alone[rows.indices[np.diff(rows.indptr)[rows.entry_rows()] > 1]] = False
    is_alone |= problem.lower == problem.upper
    is_alone[hessian.indices] = is_alone[hessian.entry_rows()] = False
    return is_alone

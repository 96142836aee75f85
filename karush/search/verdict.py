"""The status that a search has earned, and the sentence that explains it."""

from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import Literal, NamedTuple

import numpy as np

from karush.auto.infeasibility import prove_infeasible
from karush.auto.kinks import KinkedAnswer
from karush.core.problem import Problem
from karush.core.result import Result, Search, Status
from karush.driver.messages import listed
from karush.driver.outcome import Outcome
from karush.search.board import Board
from karush.search.choices import whole_bounds
from karush.search.local import KinkedOutcome
from karush.search.task import Ending

_LIBRARIES = {"highs": "HiGHS", "scip": "SCIP"}


@dataclass
class Findings:
    by: Literal["highs", "scip"]
    # As for minimising; inf if no point is feasible.
    bound: float = -inf
    nodes: int = 0
    stop: Status | None = None
    # What SCIP lacks, if there could be no search.
    lack: str | None = None
    # How the library's run ended where every remedy left the gap open.
    trouble: Ending | None = None


class Verdict(NamedTuple):
    outcome: Outcome
    search: Search | None
    # None leaves it to the outcome, which is then explained as a local solve's.
    message: str | None
    iterations: int
    # If the point is on kinks, `outcome` is that of the lifted problem.
    kinked: KinkedAnswer | None = None

    def amended(self, result: Result) -> Result:
        """The outcome's result, with what the search adds to it."""
        result = self.kinked.amended(result) if self.kinked else result
        result.message, result.certificate.search = self.message or result.message, self.search
        is_global = result.status == "optimal" and self.search is not None
        result.certificate.scope = "global" if is_global else "local"
        return result


def verdict_of(problem: Problem, board: Board, found: Findings, outcome: Outcome) -> Verdict:
    """`outcome` is the board's best, or else stands for the start."""
    status, message = _judged(problem, board, found, outcome)
    bound = -inf if status == "unbounded" else min(found.bound, board.objective)
    board.show(bound, found.nodes, outcome)
    kinked = outcome.answer if isinstance(outcome, KinkedOutcome) else None
    outcome = replace(
        kinked.outcome if kinked else outcome, status=status, method=outcome.method, automatic=True
    )
    if status == "infeasible":
        outcome.farkas = prove_infeasible(problem, outcome.audit.accuracy.tolerance)
        message = message if outcome.farkas is None else None
    if found.lack is not None:
        note = f"No global search was made, because SCIP cannot take {found.lack}."
        outcome.audit.problem.warnings.append(note)
        return Verdict(outcome, None, message, board.iteration, kinked)
    search: Search = {
        "by": found.by,
        "bound": problem.sense * bound + 0.0,
        "gap": board.gap(board.objective, bound),
        "nodes": found.nodes,
    }
    return Verdict(outcome, search, message, board.iteration, kinked)


def _judged(
    problem: Problem, board: Board, found: Findings, outcome: Outcome
) -> tuple[Status, str | None]:
    library, kind = _LIBRARIES[found.by], "maximum" if problem.sense < 0 else "minimum"
    gap = board.gap(board.objective, found.bound)
    if board.is_unbounded:
        return "unbounded", None
    if found.lack is not None:
        return _without_a_search(problem, board, found, kind)
    if board.best is None and found.bound == inf:
        return "infeasible", _infeasible(problem, library)
    if board.is_certified and board.closes(found.bound):
        fixed = "" if problem.discrete is None else " with the discrete choices fixed"
        return "optimal", (
            f"This is a global {kind}: {library}'s bound leaves a gap of {gap:.2g}, and the KKT "
            f"conditions hold to {outcome.audit.accuracy.tolerance:g}{fixed}."
        )
    standing = "before it found a feasible point"
    if board.best is not None:
        standing = f"with a gap of {gap:.3g}" if isfinite(gap) else "before it found a bound"
    advice = _bounds_wanted(problem, found)
    is_closed = board.best is not None and board.closes(found.bound)
    match found.stop:
        case "cancelled":
            return found.stop, f"The search was cancelled {standing}; go on with warm_start."
        case "time_limit" | "iteration_limit" if not (is_closed and outcome.drifts):
            option = "time_limit" if found.stop == "time_limit" else "max_iterations"
            cure = f"raise {option}" + (" or search_gap" if isfinite(gap) else "")
            cure += advice and f", or {advice}"
            return found.stop, f"The search reached {option} {standing}; {cure}."
    if is_closed:
        outcome.audit.problem.warnings.append(
            f"By {library}'s bound no point is better than this feasible one, but the certificate "
            "does not accept it."
        )
        outcome.reason = "no multipliers were found that certify the search's point"
        return "stalled", None
    causes = {
        "no_bound": f"{library} finds no bound on the objective, so there may be no {kind}",
        "failed": f"{library} ran into numerical trouble",
    }
    cause = causes.get(
        found.trouble or "", f"{library}'s answer does not hold up when it is checked"
    )
    advice = (
        advice or "give the variables bounds, and make each large constant as small as is right"
    )
    return "stalled", f"The search ended {standing}, because {cause}; {advice}."


def _without_a_search(
    problem: Problem, board: Board, found: Findings, kind: str
) -> tuple[Status, str]:
    cause = f"SCIP cannot take {found.lack}; restate that to have the problem searched"
    if board.best is None:
        return found.stop or "stalled", f"No feasible point was found, and {cause}."
    if found.stop is None and board.is_certified and problem.discrete is None:
        return "optimal", f"This is the best local {kind} from many starts, since {cause}."
    return found.stop or "stalled", (
        f"This is the best feasible point found, but a better one may exist, since {cause}."
    )


def _infeasible(problem: Problem, library: str) -> str:
    lower, upper = whole_bounds(problem)
    if empty := problem.variable_names.labels(np.flatnonzero(lower > upper).tolist()):
        return f"No point is feasible: no whole number lies within the bounds of {listed(empty)}."
    cure = "relax a constraint"
    if problem.discrete is not None:
        cure += ", or set relax_integers to see whether the discrete choices are the cause"
    return f"No point is feasible, by {library}'s search, which gives no proof to check; {cure}."


def _bounds_wanted(problem: Problem, found: Findings) -> str:
    """A nonlinear term has no tight relaxation until its variables have both bounds."""
    hessian = problem.functions.hessian_pattern
    suspects = np.union1d(hessian.indices, hessian.entry_rows())
    if problem.discrete is not None and found.nodes and not isfinite(found.bound):
        suspects = np.union1d(suspects, problem.discrete.integers)
    unbounded = suspects[np.isinf(problem.upper - problem.lower)[suspects]]
    if not (names := problem.variable_names.labels(unbounded.tolist())):
        return ""
    return f"give both bounds to {listed(names)}, since unbounded variables can keep a gap open"

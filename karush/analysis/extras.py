"""Works out what the options ask for beside the answer. What does not exist gets a warning."""

from collections.abc import Callable
from functools import partial
from typing import TypedDict, TypeVar

from karush.analysis.kinked import as_submitted
from karush.analysis.ranges import optimal_vertex
from karush.analysis.sensitivity import sensitivities
from karush.analysis.sensitivity_request import Request
from karush.analysis.shapes import Unavailable
from karush.analysis.statistics import fit_statistics
from karush.analysis.verify import exact_point
from karush.certificate.audit import Audit
from karush.core.interrupts import Interrupted
from karush.core.problem import Problem
from karush.core.result import Ranges, Sensitivity, Statistics
from karush.driver.outcome import Outcome
from karush.settings import Options, Verify

Extra = TypeVar("Extra")


class Extras(TypedDict, total=False):
    """Fields of a result."""

    sensitivity: dict[str, Sensitivity] | None
    ranges: Ranges | None
    statistics: Statistics | None


def analyse(
    problem: Problem, outcome: Outcome, options: Options, request: Request | None
) -> Extras:
    """Ranges belong to a basis, so they may move the outcome to an equally good vertex."""

    def ranges(here: Audit) -> Ranges:
        vertex = optimal_vertex(here)
        if not vertex.is_the_answer:
            if isinstance(options.method, Verify):
                raise Unavailable("the answer is degenerate, and was not found to be a basic one")
            outcome.audit = vertex.audit
        return vertex.ranges

    extras = Extras()
    if options.ranges:
        extras["ranges"] = _attempt(problem, outcome, "ranges", ranges)
    if request is not None:
        extras["sensitivity"] = _attempt(
            problem, outcome, "sensitivities", partial(sensitivities, request)
        )
    if options.statistics:
        extras["statistics"] = _attempt(problem, outcome, "statistics", fit_statistics)
    if problem.discrete is not None and any(extras.values()):
        outcome.audit.problem.warnings.append(
            f"The integers and other discrete choices stay as they are in {', '.join(extras)}."
        )
    return extras


def _attempt(
    problem: Problem, outcome: Outcome, what: str, work: Callable[[Audit], Extra]
) -> Extra | None:
    audit = outcome.audit
    try:
        if outcome.status != "optimal":
            raise Unavailable("the answer is not optimal")
        return work(as_submitted(problem, exact_point(audit)))
    except Unavailable as cause:
        reason = str(cause)
    except Interrupted as interruption:
        reason = "time ran out" if interruption.status == "time_limit" else "the job was cancelled"
    audit.problem.warnings.append(f"There are no {what}, since {reason}.")
    return None

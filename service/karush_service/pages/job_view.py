"""What the job page shows, worked out from the stored bytes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson

from karush import InvalidProblemError, Limits
from karush.readers import read
from karush_service.pages.axes import drawable
from karush_service.pages.contour_plot import ContourPlot, contour_plot
from karush_service.pages.excerpt import Excerpt, excerpt, leading, part
from karush_service.pages.progress_plots import LinePlot, Row, objective_plot, residual_plot
from karush_store.records import JobRecord, StoredProblem

# The gateway reads a problem only if that, and a grid of its values, costs next to nothing.
SMALL_BYTES = 256 * 1024
SMALL = Limits(unzipped_bytes=SMALL_BYTES, nodes=50_000, variables=2, constraints=500)
ROW_WINDOW = 8 * 1024
DEFAULT_TOLERANCE = 1e-6


@dataclass
class Formulas:
    """The caller's own words for the objective and for each constraint."""

    objective: str | None = None
    constraints: dict[str, str] = field(default_factory=dict)

    def behind(self, label: str) -> str:
        names = (label, re.sub(r"\[\d+]$", "", label), label.partition("[")[0])
        return next((self.constraints[name] for name in names if name in self.constraints), "")


@dataclass
class JobView:
    job: dict[str, Any]
    result: Excerpt | None
    tolerance: float
    formulas: Formulas
    residuals: LinePlot | None
    objective: LinePlot | None
    picture: ContourPlot | None
    # The problem has two variables, but no iterates were kept or it is too costly to draw.
    picture_withheld: bool
    # Jobs that an earlier version stored have neither.
    problem_bytes: int
    # The numbers of variables and of constraints, once there is a result.
    dimensions: list[int]


def is_small(record: JobRecord, history: Sequence[bytes]) -> bool:
    """Whether the problem is worth fetching, for its formulas or for a picture."""
    if record.result is not None:
        return len(record.result) <= SMALL_BYTES
    return bool(history) and len(leading(history[0], window=ROW_WINDOW).get("x") or ()) == 2


def last_iteration(record: JobRecord) -> int:
    if record.result is not None:
        return int(part(record.result, "stats", "{")["iterations"])
    latest = orjson.loads(record.summary_json())["latest_iteration"]
    return int(latest["iteration"]) if latest else 0


def job_view(record: JobRecord, history: Sequence[bytes], problem: StoredProblem | None) -> JobView:
    job = orjson.loads(record.summary_json())
    options = job["options"] or {}
    result = excerpt(record.result) if record.result else None
    rows = [leading(row, window=ROW_WINDOW) for row in history]
    tolerance = options.get("tolerance", DEFAULT_TOLERANCE)
    if result:
        tolerance = result.certificate["tolerance"]
    source = None
    if (
        problem
        and not problem.unread
        and len(problem.content) + len(problem.overrides or b"") <= SMALL_BYTES
    ):
        source = problem.source(SMALL)
    picture = _picture(source, rows, options.get("relax_integers", False))
    is_search = any("nodes" in row.get("details", {}) for row in rows)
    return JobView(
        job,
        result,
        tolerance,
        _formulas(source) if isinstance(source, dict) else Formulas(),
        None if is_search else residual_plot(rows, tolerance),
        None if picture and not is_search else objective_plot(rows),
        picture,
        picture_withheld=not picture and result is not None and len(result.variables) == 2,
        problem_bytes=int(record.fields.get("problem_bytes", 0)),
        dimensions=[*map(int, record.fields.get("dimensions", b"").split())],
    )


def _formulas(problem: dict[str, Any]) -> Formulas:
    formulas = Formulas()
    for sense in ("minimize", "maximize"):
        if problem.get(sense):
            formulas.objective = f"{sense} {problem[sense]}"
    for position, constraint in enumerate(problem.get("constraints") or []):
        spelled = constraint if isinstance(constraint, dict) else {"formula": constraint}
        formulas.constraints[spelled.get("name") or f"c{position}"] = spelled["formula"]
    return formulas


def _picture(source: Any, rows: Sequence[Row], relax_integers: bool) -> ContourPlot | None:
    iterates = (row.get("x") or [] for row in rows)
    path = [(x[0], x[1]) for x in iterates if len(x) == 2 and all(map(drawable, x))]
    if source is None or not path:
        return None
    with np.errstate(all="ignore"):
        try:
            problem = read(source, relax_integers=relax_integers, limits=SMALL)
        except InvalidProblemError:
            return None
        return contour_plot(problem, path)

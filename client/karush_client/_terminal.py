"""Jobs and iterations as lines of text, and following a job from a terminal."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from types import FrameType
from typing import Any, TextIO

from karush_client._analyses import analysis_lines, label, leaves
from karush_client._models import Iteration, Job, Named, Result
from karush_client._sync import Client

SHOWN = 20
ROW = "{:>5}  {:>16}  {:>11}  {:>12}  {:>15}  {:>9}  {:>8}"
HEADINGS = "iter objective feasibility stationarity complementarity step seconds".split()  # noqa: SIM905
SEARCH_ROW = "{:>5}  {:>16}  {:>16}  {:>9}  {:>9}  {:>8}"
SEARCH_HEADINGS = "iter", "best", "bound", "gap", "nodes", "seconds"

Show = Callable[[Iterator[Iteration | Job], TextIO], Job | None]


def printable(text: str) -> str:
    """A name from a file must not be able to send the terminal commands."""
    return "".join(character if character.isprintable() else "?" for character in text)


def number(value: float | None, style: str = ".10g") -> str:
    return "-" if value is None else format(value, style)


def _columns(row: Iteration) -> tuple[str, Sequence[str], list[str]]:
    """The layout, the headings, and the cells between the objective and the seconds."""
    if "nodes" in (details := row.details):
        cells = [number(details["bound"], ".9e"), number(details["gap"], ".2e"), details["nodes"]]
        return SEARCH_ROW, SEARCH_HEADINGS, cells
    small = row.feasibility, row.stationarity, row.complementarity, row.step_norm
    return ROW, HEADINGS, [number(value, ".2e") for value in small]


def show_iterations(events: Iterator[Iteration | Job], output: TextIO) -> Job | None:
    """Print a table of the iterations as they come, and give the last state seen."""
    job, method = None, None
    for event in events:
        if isinstance(event, Job):
            job = event
            continue
        layout, headings, cells = _columns(event)
        if event.method != method:
            method = event.method
            print(method, layout.format(*headings), sep="\n", file=output)
        objective, seconds = number(event.objective, ".9e"), number(event.seconds, ".3f")
        print(layout.format(event.iteration, objective, *cells, seconds), file=output, flush=True)
    return job


def follow(client: Client, job: Job, table: TextIO | None, show: Show = show_iterations) -> Job:
    """The job once it has ended, with a live table if there is somewhere to print it."""
    last = show(client.stream(job), table) if table else job
    return last if last and last.result else client.wait(job)


@contextmanager
def _on_interrupt(handler: Callable[[int, FrameType | None], Any]) -> Iterator[None]:
    before = {kind: signal.signal(kind, handler) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for kind, earlier in before.items():
            signal.signal(kind, earlier)


def run_job(
    client: Client, submit: Callable[[], Job], table: TextIO | None, show: Show = show_iterations
) -> Job:
    """Submit and follow a job. Ctrl-C or SIGTERM cancels it; a second one stops waiting."""
    job, interrupts = None, 0

    def interrupt(*_: object) -> None:
        nonlocal interrupts
        interrupts += 1
        # The first interrupt of an upload is put off until there is an id to cancel.
        if job is not None or interrupts > 1:
            raise KeyboardInterrupt

    with _on_interrupt(interrupt):
        try:
            job = submit()
            if not interrupts:
                return follow(client, job, table, show)
        except (KeyboardInterrupt, BrokenPipeError):
            if job is None:
                raise
        client.cancel(job)
        print(f"Cancelled job {job.id}.", file=sys.stderr)
        return client.wait(job)


def _entries(named: Named) -> Iterator[tuple[str, float | None]]:
    return ((label(name, path), each) for name in named for path, each in leaves(named[name]))


def conflict_lines(result: Result) -> list[str]:
    conflict = result.certificate.conflict or []
    lines = [f"  {side['kind']} {side['name']} ({side['side']})" for side in conflict[:SHOWN]]
    if len(conflict) > SHOWN:
        lines.append(f"  and {len(conflict) - SHOWN} more")
    return ["These cannot all hold:", *lines] if lines else []


def summary(job: Job) -> list[str]:
    """The verdict and the first few values."""
    result = job.result
    if result is None:
        return [f"job {job.id}: {job.state}", *([job.error["message"]] if job.error else [])]
    lines = [f"job {job.id}: {result.status}", result.message]
    lines += [f"warning: {warning}" for warning in result.warnings]
    if result.status == "infeasible":
        return lines + conflict_lines(result)
    errors = {
        "backward": result.certificate.backward_error,
        "forward": result.certificate.forward_error,
    }
    if known := [f"{kind} error {size:.1e}" for kind, size in errors.items() if size is not None]:
        lines.append(", ".join(known))
    if search := result.certificate.search:
        bound, gap = number(search["bound"]), number(search["gap"], ".1e")
        lines.append(f"bound {bound} by {search['by']}, gap {gap}, {search['nodes']} nodes")
    lines.append(f"objective = {number(result.objective)}")
    values = list(islice(_entries(result.variables), SHOWN + 1))
    lines += [f"  {name} = {number(value)}" for name, value in values[:SHOWN]]
    if len(values) > SHOWN:
        lines.append("  ... (--json gives every value)")
    return [*lines, *analysis_lines(result, SHOWN)]

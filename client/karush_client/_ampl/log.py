"""The table of iterations in Ipopt's columns, which Pyomo parses. `-` is no such figure."""

from collections.abc import Iterator
from math import log10
from typing import TextIO

from karush_client._models import Iteration, Job
from karush_client._terminal import number

_ROW = "{:>4} {:>14} {:>8} {:>8} {:>6} {:>8} {:>6} {:>8} {:>8} {:>3}"
_HEADINGS = "iter objective inf_pr inf_du lg(mu) ||d|| lg(rg) alpha_du alpha_pr ls"


def show_log(events: Iterator[Iteration | Job], output: TextIO) -> Job | None:
    """Print the iterations as they come, and give the last state seen."""
    job, method = None, None
    for event in events:
        if isinstance(event, Job):
            job = event
            continue
        if event.method != method:
            method = event.method
            print(method, _ROW.format(*_HEADINGS.split()), sep="\n", file=output)
        print(_row(event), file=output, flush=True)
    if job is not None and job.result is not None and method is not None:
        stats = job.result.stats
        print(f"\nNumber of Iterations....: {stats['iterations']}\n", file=output)
        print(f"Total seconds in Karush = {stats['seconds']:.3f}\n", file=output)
    return job


def _row(row: Iteration) -> str:
    weight = row.details.get("barrier_weight")
    small = row.feasibility, row.stationarity, row.step_norm, row.step_length
    feasibility, stationarity, step, length = (number(value, ".2e") for value in small)
    return _ROW.format(
        *(row.iteration, number(row.objective, ".7e"), feasibility, stationarity),
        *(number(log10(weight) if weight else None, ".1f"), step, "-", "-", length, "-"),
    )

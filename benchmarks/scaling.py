"""How the service scales: with the problem's size, with workers, and from a standing start."""

import re
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import psutil

from benchmarks.plan import Plan
from benchmarks.report import table
from benchmarks.server import Server, serving
from benchmarks.workloads import TINY, optimal_control

SAMPLE_SECONDS = 0.05


def _peak_bytes(process: psutil.Process) -> int:
    """The kernel's own high-water mark where there is one, and otherwise the size just now."""
    with suppress(OSError):
        if mark := re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return 1024 * int(mark[1])
    return int(process.memory_info().rss)


class _Footprint:
    def __init__(self, process: psutil.Process) -> None:
        self._process = process
        self.idle = process.memory_info().rss
        self.peak = self.earlier_peak = _peak_bytes(process)

    def sample(self) -> None:
        with suppress(psutil.Error):
            self.peak = max(self.peak, _peak_bytes(self._process))


@contextmanager
def _watching_memory(server: Server) -> Iterator[list[_Footprint]]:
    """Each process's size before, and at its peak. Sampled, since a worker may be replaced."""
    footprints, done = list(map(_Footprint, server.processes())), threading.Event()

    def sample() -> None:
        for footprint in footprints:
            footprint.sample()

    def keep_sampling() -> None:
        while not done.wait(SAMPLE_SECONDS):
            sample()

    thread = threading.Thread(target=keep_sampling)
    thread.start()
    try:
        yield footprints
    finally:
        done.set()
        thread.join()
        sample()


def _solve_once(variables: int) -> tuple[list[object], list[float]]:
    """A row's facts, and the figures whose growth matters. A fresh service has a fresh peak."""
    with serving(1) as server, server.client() as client:
        server.solve_all(optimal_control(100), 1, callers=1)
        with _watching_memory(server) as footprints:
            result = client.solve(**optimal_control(variables))
        clock = [row.seconds for row in client.history(result)]
    worker = max(footprints, key=lambda footprint: footprint.peak - footprint.earlier_peak)
    step = statistics.median([later - earlier for earlier, later in pairwise(clock)] or [0.0])
    stats = result.stats
    facts = [f"{variables:,}", result.status, stats["iterations"], f"{stats['seconds']:.2f}"]
    each = stats["seconds"] / max(stats["iterations"], 1)
    return facts, [1000 * step, 1000 * each, worker.peak / 1e6, (worker.peak - worker.idle) / 1e6]


def problem_size(plan: Plan) -> str:
    """A banded optimal-control problem at growing sizes"""
    rows, before = [], [0.0] * 4
    for variables in plan.scaling_sizes:
        facts, figures = _solve_once(variables)
        cells = [
            f"{now:,.1f}" + (f" (×{now / earlier:.1f})" if earlier > 0 else "")
            for now, earlier in zip(figures, before, strict=True)
        ]
        rows.append([*facts, *cells])
        before = figures
    headings = ["variables", "status", "iterations", "seconds", "median iteration, ms"]
    headings += ["all work / iterations, ms", "worker's peak, MB", "above idle, MB"]
    return table(headings, rows)


def worker_count(plan: Plan) -> str:
    """Two workers against one"""
    request, count = optimal_control(plan.mid_size), 2 * max(plan.jobs // 20, 2)
    rates = {}
    for workers in (1, 2):
        with serving(workers) as server:
            server.solve_all(request, 4, callers=4)
            began = time.perf_counter()
            server.solve_all(request, count, callers=4)
            rates[workers] = count / (time.perf_counter() - began)
    rows = [[workers, f"{rate:.2f}", f"{rate / rates[1]:.2f}"] for workers, rate in rates.items()]
    note = f"{count} control problems of {plan.mid_size:,} variables, from 4 callers."
    return f"{table(['workers', 'jobs a second', 'against one'], rows)}\n\n{note}"


def start_up(plan: Plan) -> str:
    """Start-up, and the first job against the second"""
    with serving(1):
        pass  # This start fills the kernel cache if it is empty.
    rows = []
    for name, request in {"tiny QP": TINY, "control, 100 variables": optimal_control(100)}.items():
        starts = []
        for _ in range(plan.repeats):
            with serving(1) as server:
                jobs = server.solve_all(request, 2, callers=1)
            times = [job.seconds for job in jobs] + [job.solve_seconds for job in jobs]
            starts.append([server.seconds_to_ready, *(1000 * seconds for seconds in times)])
        medians = map(statistics.median, zip(*starts, strict=True))
        rows.append([name, *(f"{median:.1f}" for median in medians)])
    headings = ["job", "ready, s", "first, ms", "second, ms", "first solve, ms", "second solve, ms"]
    return f"{table(headings, rows)}\n\nMedians of {plan.repeats} starts with the kernels cached."

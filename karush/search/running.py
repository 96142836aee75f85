"""Runs a library on another thread, so that this one can report progress and stop at any time."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

from karush.core.interrupts import Interrupted, checkpoint
from karush.search.task import Run, Standing

_POLL_SECONDS = 0.05
# A library that is deep in one step for longer is left to finish that step alone.
_STOP_SECONDS = 0.3
# SCIP's derivatives break once 64 different threads have used them, so threads are kept.
_THREADS = 32


def watched(run: Run, report: Callable[[Standing], None]) -> Standing:
    """A cancelled run, or one that is out of time, ends as `stopped`."""
    standing = Standing()
    running = _threads(os.getpid()).submit(run, standing)
    try:
        while wait([running], _POLL_SECONDS).not_done:
            report(standing)
            checkpoint()
        running.result()
    except Interrupted:
        pass
    finally:
        patience = time.perf_counter() + _STOP_SECONDS
        while not running.done() and time.perf_counter() < patience:
            standing.stop()
            wait([running], _POLL_SECONDS)
    return standing


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(_THREADS, "karush-search")

"""What a solving process does when it is nudged: run jobs until none is queued."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import Any

import orjson

import karush
from karush.core.errors import InvalidProblemError
from karush.core.interrupts import Interrupted
from karush_schemas.requests import SolveOptions
from karush_schemas.settings import ServiceSettings
from karush_store.errors import StoreUnavailableError
from karush_store.owners import shown
from karush_store.work import ClaimedJob, Ending, Lease, Progress, WorkStore
from karush_workers.history import HistoryWriter
from karush_workers.rehearsal import rehearse
from karush_workers.slots import Board, Slot

log = logging.getLogger(__name__)

# Celery replaces a process that has grown, but only between tasks.
_TASK_SECONDS = 1.0
_RETRY_SECONDS = 0.2
_MOST_REFUSALS = 5
_REFUSED = "The store refused the result. It may be larger than Redis's proto-max-bulk-len."
_NO_WARM_START = "The job named in warm_start was deleted or expired, so this one started cold."
_STOPPED_READING = {
    "cancelled": "The job was cancelled before it had a point.",
    "time_limit": "The time limit passed before the job had a point. Raise time_limit.",
}


class Runner:
    """Runs jobs in one process of the pool."""

    def __init__(self, settings: ServiceSettings, store: WorkStore, board: Board, slot: Slot):
        self._settings = settings
        self._limits = settings.limits
        self._store = store
        self._board = board
        self._slot = slot
        rehearse()
        with suppress(StoreUnavailableError):
            store.open()
        # The warden first settles the job of the process that had this slot before.
        while slot.pid:
            time.sleep(0.01)
        slot.pid = os.getpid()

    def run_queued_jobs(self) -> None:
        deadline = time.monotonic() + _TASK_SECONDS
        self._slot.busy = True
        try:
            # The store replaces any message that is spent while it is away.
            with suppress(StoreUnavailableError):
                while self._may_claim() and self._run_next() and time.monotonic() < deadline:
                    pass
        finally:
            self._slot.let_go()
            self._slot.busy = False

    def _may_claim(self) -> bool:
        return not self._board.notices.draining and self._slot.has_room

    def _run_next(self) -> bool:
        """Run one job, if there is one. Returns whether more are waiting."""
        job = self._store.claim()
        if job is None:
            return False
        self._slot.hold(job.lease, job.owner, time.monotonic())
        history = HistoryWriter(self._store, job.lease, self._board.notices)
        ending = self._attempt(job, history)
        self._slot.solving = False
        held, waiting = self._finish(job.lease, ending, history.unwritten)
        self._slot.stored_bytes += history.size + len(ending.result or b"")
        self._slot.let_go()
        facts = {"job_id": job.lease.job_id, "owner": shown(job.owner)}
        if held:
            outcome = {"state": ending.state, "outcome": ending.outcome}
            log.info("job ended", extra=facts | outcome | {"seconds": round(ending.seconds, 6)})
        else:
            log.info("job was deleted or given to another worker", extra=facts)
        return waiting > 0

    def _attempt(self, job: ClaimedJob, history: HistoryWriter) -> Ending:
        try:
            result = self._solve(job, history)
            self._slot.solving = False
            return Ending.with_result(result)
        except InvalidProblemError as error:
            place = {"field": error.field, "line": error.line, "column": error.column}
            return Ending.with_error("invalid_problem", str(error), **place)
        except Interrupted as interruption:
            return Ending.with_error(interruption.status, _STOPPED_READING[interruption.status])
        except MemoryError:
            return Ending.with_error("memory_limit", "The job needs more memory than there is.")
        except (SystemExit, KeyboardInterrupt):
            raise
        except BaseException as error:  # A panic in a Rust library is not an Exception.
            log.exception("the solver failed", extra={"job_id": job.lease.job_id})
            message = f"The solver failed with {type(error).__name__}; the worker's log has more."
            return Ending.with_error("internal_error", message)

    def _solve(self, job: ClaimedJob, history: HistoryWriter) -> dict[str, Any]:
        began = time.perf_counter()
        options = SolveOptions.model_validate(orjson.loads(job.options))
        self._slot.time_limit = options.time_limit
        if options.history == "none":
            history.keeps_rows, options = False, options.model_copy(update={"history": "summary"})
        result: dict[str, Any] = karush.solve(
            job.problem.source(self._limits),
            options,
            on_iteration=history,
            cancelled=self._cancellation(history),
            warm_start=None if job.warm_start is None else orjson.loads(job.warm_start),
            limits=self._limits,
        ).to_dict()
        if options.warm_start is not None and job.warm_start is None:
            result["warnings"].append(_NO_WARM_START)
        result["stats"]["seconds"] = job.reading_seconds + time.perf_counter() - began
        return result

    def _cancellation(self, history: HistoryWriter) -> Callable[[], bool]:
        """A job that is still being read gets a moment to reach a point that it can keep."""
        slot, token, give_up_at = self._slot, self._slot.token, inf

        def cancelled() -> bool:
            nonlocal give_up_at
            if slot.stop_token != token:
                return False
            give_up_at = min(give_up_at, time.monotonic() + self._settings.stop_seconds / 2)
            return history.has_begun or time.monotonic() >= give_up_at

        return cancelled

    def _finish(self, lease: Lease, ending: Ending, progress: Progress) -> tuple[bool, int]:
        """Keep the result until Redis takes it, unless the result itself is what Redis refuses."""
        refusals, seconds = 0, time.monotonic() - self._slot.started
        while True:
            with suppress(StoreUnavailableError):
                return self._store.finish(lease, ending, progress, seconds)
            with suppress(StoreUnavailableError):
                self._store.open()
                refusals += 1
            if refusals == _MOST_REFUSALS:
                ending, progress = Ending.with_error("internal_error", _REFUSED), Progress()
            time.sleep(_RETRY_SECONDS)

"""What a solving process does when it is nudged: run jobs until none has come for a while."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from math import inf
from typing import Any

import orjson
import psutil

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

# Taking the next nudge from Redis directly is a millisecond quicker than Celery's handing it on.
LINGER_SECONDS = 3.0
_WEIGHING_SECONDS = 1.0
_RETRY_SECONDS = 0.2
_MOST_REFUSALS = 5
_SHORT_OPTIONS_BYTES = 1024
_REFUSED = "The store refused the result. It may be larger than Redis's proto-max-bulk-len."
_NO_WARM_START = "The job named in warm_start was deleted or expired, so this one started cold."
_STOPPED_READING = {
    "cancelled": "The job was cancelled before it had a point.",
    "time_limit": "The time limit passed before the job had a point. Raise time_limit.",
}


@lru_cache(maxsize=64)
def _options(content: bytes) -> SolveOptions:
    """Most jobs have the options of an earlier one, and the model is frozen."""
    return SolveOptions.model_validate(orjson.loads(content))


class Runner:
    """Runs jobs in one process of the pool."""

    def __init__(
        self, settings: ServiceSettings, store: WorkStore, board: Board, slot: Slot, most_bytes: int
    ) -> None:
        """`most_bytes` is the resident memory beyond which Celery replaces the process."""
        self._most_bytes, self._weighed = most_bytes, time.monotonic()
        self._settings = settings
        self._limits = settings.limits
        self._store = store
        self._board = board
        self._slot = slot
        # Freeing a large result takes milliseconds, so that waits until it is stored.
        self._result: dict[str, Any] | None = None
        rehearse()
        with suppress(StoreUnavailableError):
            store.open()
        # The warden first settles the job of the process that had this slot before.
        while slot.pid:
            time.sleep(0.01)
        slot.pid = os.getpid()

    def run_queued_jobs(self) -> None:
        # The store replaces any message that is spent while it is away.
        with suppress(StoreUnavailableError):
            while self._empty_queue() and self._store.await_nudge(LINGER_SECONDS):
                pass

    def _empty_queue(self) -> bool:
        """Run jobs until none may start. Returns whether the task may go on."""
        self._slot.busy = True
        try:
            job = self._store.claim() if self._may_claim() else None
            self._hold(job)
            while job:
                job = self._run(job)
        finally:
            self._slot.let_go()
            self._slot.busy = False
        return self._may_claim()

    def _may_claim(self, unstored_bytes: int = 0) -> bool:
        has_room = self._slot.stored_bytes + unstored_bytes < self._slot.ceiling
        return has_room and not self._board.notices.draining and not self._has_grown()

    def _has_grown(self) -> bool:
        """Celery replaces a process that has grown, but only between tasks."""
        if time.monotonic() < self._weighed + _WEIGHING_SECONDS:
            return False
        if psutil.Process().memory_info().rss > self._most_bytes:
            return True
        self._weighed = time.monotonic()
        return False

    def _hold(self, job: ClaimedJob | None) -> None:
        """Until the slot shows a job, a crash would leave it to wait out its lease."""
        self._slot.let_go()
        if job:
            self._slot.hold(job.lease, job.owner, time.monotonic())

    def _run(self, job: ClaimedJob) -> ClaimedJob | None:
        """Run one job. Returns the next, if one was claimed as this one ended."""
        self._slot.solving = True
        history = HistoryWriter(self._store, job.lease, self._board.notices)
        ending = self._attempt(job, history)
        self._slot.solving = False
        size = history.size + len(ending.result or b"")
        held, following = self._finish(job.lease, ending, history.unwritten, size)
        self._hold(following)
        self._slot.stored_bytes += size
        self._result = None
        facts = {"job_id": job.lease.job_id, "owner": shown(job.owner)}
        if held:
            outcome = {"state": ending.state, "outcome": ending.outcome}
            log.info("job ended", extra=facts | outcome | {"seconds": round(ending.seconds, 6)})
        else:
            log.info("job was deleted or given to another worker", extra=facts)
        return following

    def _attempt(self, job: ClaimedJob, history: HistoryWriter) -> Ending:
        try:
            result = self._result = self._solve(job, history)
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
        problem = job.problem.opened()
        options = (
            _options(job.options)
            if len(job.options) < _SHORT_OPTIONS_BYTES
            else _options.__wrapped__(job.options)
        )
        self._slot.time_limit = options.time_limit
        if options.history == "none":
            history.keeps_rows, options = False, options.model_copy(update={"history": "summary"})
        result: dict[str, Any] = karush.solve(
            problem.source(self._limits),
            options,
            on_iteration=history,
            cancelled=self._cancellation(history),
            warm_start=None if job.warm_start is None else orjson.loads(job.warm_start),
            limits=self._limits,
        ).to_encodable()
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

    def _finish(
        self, lease: Lease, ending: Ending, progress: Progress, size: int
    ) -> tuple[bool, ClaimedJob | None]:
        """Keep the result until Redis takes it, unless the result itself is what Redis refuses."""
        refusals, seconds = 0, time.monotonic() - self._slot.started
        while True:
            with suppress(StoreUnavailableError):
                return self._store.finish(
                    lease, ending, progress, seconds, claim_next=self._may_claim(size)
                )
            with suppress(StoreUnavailableError):
                self._store.open()
                refusals += 1
            if refusals == _MOST_REFUSALS:
                ending, progress = Ending.with_error("internal_error", _REFUSED), Progress()
            time.sleep(_RETRY_SECONDS)

"""`karush worker`: warms the kernels, forks the Celery worker, and watches over it and its jobs."""

import gc
import logging
import signal
import time
from contextlib import suppress
from math import inf

from threadpoolctl import threadpool_limits

import karush
from karush_schemas.settings import ServiceSettings
from karush_store.errors import StoreUnavailableError
from karush_store.health import WorkerState
from karush_store.owners import shown
from karush_store.work import Progress, Pulse, WorkStore
from karush_workers.guard import Guard, Orphan
from karush_workers.pool import Pool
from karush_workers.queue import NUDGE
from karush_workers.rationing import ration
from karush_workers.rehearsal import rehearse
from karush_workers.slots import Board

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_HEARTBEAT_SECONDS = 0.15
_SWEEP_SECONDS = 1.0
# Short, since no limit is enforced while a call waits.
_STORE_TIMEOUT_SECONDS = 2
# Idle processes beside a queue that waits this long mean that Celery has stopped consuming.
_DEAF_SECONDS = 5.0
# Replacing it then sends the running jobs back to the queue, so it gets longer to recover.
_DEAF_WHILE_BUSY_SECONDS = 60.0


def run_worker(settings: ServiceSettings, redis_url: str) -> None:
    """Solve jobs until SIGTERM or Ctrl-C."""
    log.info("loading the kernels; compiling them takes a minute or two on the first start")
    karush.warm_up()
    rehearse()
    threadpool_limits(1)
    # The forks then share these pages for good, and their collector has less to look at.
    gc.collect()
    gc.freeze()
    Warden(settings, redis_url).run()


class Warden:
    """Renews leases, passes on cancellations, enforces limits and recovers lost jobs."""

    def __init__(self, settings: ServiceSettings, redis_url: str) -> None:
        self._settings = settings
        self._redis_url = redis_url
        self._store = WorkStore(redis_url, NUDGE, settings.lease_seconds, _STORE_TIMEOUT_SECONDS)
        self._board = Board(settings.workers)
        self._notices = self._board.notices
        self._guards = [Guard(slot, settings) for slot in self._board.slots]
        self._orphans: list[Orphan] = []
        self._pool: Pool | None = None
        self._connected, self._holding = True, False
        self._next_heartbeat = self._next_sweep = 0.0
        self._claims, self._heard_at = 0, inf
        self._give_up_at = inf

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._drain())
        try:
            while not self._notices.draining or (
                self._busy and time.monotonic() < self._give_up_at
            ):
                self._tick()
                time.sleep(_TICK_SECONDS)
        finally:
            self._stop_pool(crashed=False)
        # If Redis is away, the leases lapse instead.
        with suppress(StoreUnavailableError):
            self._settle_orphans()
            self._store.heartbeat("draining", self._settings.workers, [])
        log.info("worker stopped")

    @property
    def _busy(self) -> bool:
        return any(slot.busy for slot in self._board.slots)

    def _drain(self) -> None:
        """A second signal cuts the grace period short."""
        grace = 0 if self._notices.draining else self._settings.grace_seconds
        self._give_up_at = time.monotonic() + grace
        self._notices.draining = True

    def _tick(self) -> None:
        if self._pool and self._pool.has_exited():
            log.warning("the Celery worker died")
            self._stop_pool(crashed=True)
        self._orphans += filter(None, [guard.check() for guard in self._guards])
        try:
            self._settle_orphans()
            if time.monotonic() >= self._next_heartbeat:
                self._next_heartbeat = time.monotonic() + _HEARTBEAT_SECONDS
                self._heartbeat()
        except StoreUnavailableError as error:
            if self._connected:
                log.warning("waiting for the store", extra={"cause": str(error.__cause__)})
            self._connected = False

    def _heartbeat(self) -> None:
        held = {lease: guard for guard in self._guards if (lease := guard.slot.snapshot().lease)}
        pulse = self._store.heartbeat(self._state(), self._settings.workers, list(held))
        for lease in pulse.stops:
            held[lease].ask_to_stop(lease)
        self._ration(pulse)
        if not self._connected:
            self._resume()
        if self._is_deaf(0 if self._holding else pulse.startable):
            log.warning("the Celery worker has stopped consuming")
            self._stop_pool(crashed=False)
        if self._pool is None and not self._notices.draining:
            self._store.open()  # It may not have answered when the command began.
            self._pool = Pool(self._settings, self._redis_url, self._board)
            log.info(
                "worker started",
                extra={
                    "processes": self._settings.workers,
                    "job_memory": self._settings.job_memory,
                },
            )
        if time.monotonic() >= self._next_sweep:
            self._next_sweep = time.monotonic() + _SWEEP_SECONDS
            for job_id in self._store.sweep():
                log.warning("job's lease lapsed", extra={"job_id": job_id})

    def _state(self) -> WorkerState:
        if self._notices.draining:
            return "draining"
        has_processes = any(slot.pid for slot in self._board.slots)
        return "consuming" if self._notices.consuming and has_processes else "starting"

    def _ration(self, pulse: Pulse) -> None:
        ration(self._board, pulse, self._settings.max_history_bytes)
        holding = not all(slot.has_room for slot in self._board.slots)
        if holding and not self._holding and pulse.server.room <= 0:
            log.warning("the store is full, so queued jobs wait until others are deleted or expire")
        self._holding = holding

    def _resume(self) -> None:
        self._store.open()
        log.info("the store is back")
        self._connected = True
        # Other workers could not renew their leases either. Give them time to.
        self._next_sweep = time.monotonic() + self._settings.lease_seconds / 3
        # A new fork is quicker and surer than Celery's own reconnection.
        if not self._busy:
            self._stop_pool(crashed=False)

    def _is_deaf(self, waiting: int) -> bool:
        slots, now = self._board.slots, time.monotonic()
        claims = sum(slot.claims for slot in slots)
        has_room = all(slot.pid for slot in slots) and not all(slot.busy for slot in slots)
        if not waiting or not has_room or claims != self._claims or self._notices.draining:
            self._claims, self._heard_at = claims, now
        return now - self._heard_at > (_DEAF_WHILE_BUSY_SECONDS if self._busy else _DEAF_SECONDS)

    def _stop_pool(self, *, crashed: bool) -> None:
        if self._pool:
            self._pool.kill()
        self._pool, self._notices.consuming = None, False
        self._orphans += filter(None, [guard.vacate(crashed=crashed) for guard in self._guards])

    def _settle_orphans(self) -> None:
        while self._orphans:
            lease, ending, crashed, owner, seconds = self._orphans[0]
            if ending is None:
                self._store.release(lease, crashed=crashed)
                log.warning("job lost its process", extra={"job_id": lease.job_id})
            elif self._store.finish(lease, ending, Progress(), seconds)[0]:
                facts = {"job_id": lease.job_id, "state": ending.state, "outcome": ending.outcome}
                log.warning("job ended", extra=facts | {"owner": shown(owner)})
            del self._orphans[0]

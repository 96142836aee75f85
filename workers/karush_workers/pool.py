"""A Celery prefork worker, in a fork of the warden, so that it starts with warm kernels."""

import logging
import os
import signal
from contextlib import suppress
from typing import Any

import psutil
from billiard.process import current_process
from billiard.util import get_logger
from celery import signals
from celery.app import trace
from celery.worker import WorkController
from kombu.transport.virtual import QoS

from karush_schemas.settings import ServiceSettings
from karush_store.work import WorkStore
from karush_workers.lifetime import die_with_parent
from karush_workers.queue import NUDGE, TASK, create_app
from karush_workers.slots import Board
from karush_workers.task import Runner

log = logging.getLogger(__name__)

_STORE_TIMEOUT_SECONDS = 30
_MAINTENANCE_SECONDS = 0.25
_MOST_KEPT_BYTES = 1024**3


class Pool:
    """The Celery worker's main process and its children, which form one process group."""

    def __init__(self, settings: ServiceSettings, redis_url: str, board: Board) -> None:
        warden = os.getpid()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setsid()
                die_with_parent(warden)
                _serve(settings, redis_url, board)
            except Exception:
                log.exception("the Celery worker failed")
            finally:
                os._exit(1)

    def has_exited(self) -> bool:
        """Says so once. Call `kill` next."""
        return os.waitpid(self.pid, os.WNOHANG)[0] != 0

    def kill(self) -> None:
        """End it at once. Its messages are only nudges, so nothing needs an orderly shutdown."""
        for send in (os.killpg, os.kill):
            with suppress(ProcessLookupError, PermissionError):
                send(self.pid, signal.SIGKILL)
        with suppress(ChildProcessError):
            os.waitpid(self.pid, 0)


def _leave_signals_to_the_warden() -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.SIG_IGN)


def _serve(settings: ServiceSettings, redis_url: str, board: Board) -> None:
    _leave_signals_to_the_warden()
    app = create_app(redis_url)
    runners: list[Runner] = []
    kept = min(settings.job_memory // 4, _MOST_KEPT_BYTES)
    most_bytes = psutil.Process().memory_info().rss + kept

    def start_child(**_: Any) -> None:
        store = WorkStore(redis_url, NUDGE, settings.lease_seconds, _STORE_TIMEOUT_SECONDS)
        slot = board.slots[current_process().index]
        runners.append(Runner(settings, store, board, slot, most_bytes))

    def run_queued_jobs() -> None:
        _leave_signals_to_the_warden()
        runners[0].run_queued_jobs()

    def begin_consuming(consumer: Any) -> None:
        board.notices.consuming = True
        # Celery's own check comes every five seconds, and until then a dead child's place is lost.
        consumer.timer.call_repeatedly(_MAINTENANCE_SECONDS, consumer.pool.maintain_pool)

    # A receiver for this signal keeps Celery from replacing our logging.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    get_logger().propagate = True
    get_logger().setLevel(logging.WARNING)
    # When Redis dies, kombu would otherwise save the nudges that it holds to temporary files.
    QoS.restore_at_shutdown = False
    signals.worker_process_init.connect(start_child, weak=False)
    app.task(name=TASK)(run_queued_jobs)
    trace.setup_worker_optimizations(app)
    WorkController(
        app=app,
        pool_cls="prefork",
        concurrency=settings.workers,
        max_memory_per_child=most_bytes // 1024,
        ready_callback=begin_consuming,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()

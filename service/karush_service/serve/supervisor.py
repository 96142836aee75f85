"""Starts the parts, restarts whichever ends, and stops them in order."""

import signal
import sys
import time
from contextlib import ExitStack, suppress

from karush_schemas.settings import ServiceSettings
from karush_service.allocator import ALLOCATOR_VARIABLES
from karush_service.keys_file import read_owners
from karush_service.listener import StartupError, listen, url_of
from karush_service.opening import open_store
from karush_service.serve.child import Child
from karush_service.serve.embedded import EmbeddedRedis
from karush_service.serve.folder import DataFolder
from karush_store.errors import DiskFullError, IncompatibleStoreError, StoreUnavailableError
from karush_store.work import WorkStore
from karush_workers.queue import NUDGE

_TICK_SECONDS = 0.1
_STOP_SECONDS = 10.0
_MOST_FAILED_STARTS = 3
# -P keeps the current folder, with whatever modules it holds, off the path.
_KARUSH = [sys.executable, "-P", "-m", "karush_service"]


def _say(line: str) -> None:
    with suppress(OSError):  # The output may go to a full disk.
        print(line, flush=True)


class Supervisor:
    """`karush serve`."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self._children: list[Child] = []
        self._folder: DataFolder | None = None
        self._worker: Child | None = None
        self._stopping = False

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda *_: self._on_signal())
        # The stack stops the worker first, so that the gateway can deliver its last results.
        with ExitStack() as stack:
            if self._settings.keys_file:
                read_owners(self._settings.keys_file.expanduser())
            if self._settings.redis_url is None:
                self._folder = DataFolder(self._settings.data_dir)
            listener = stack.enter_context(listen(self._settings))
            url = url_of(listener)
            if redis_url := self._settings.redis_url:
                store = open_store(self._settings, redis_url)
            else:
                redis_url = self._start_redis(stack)
                store = WorkStore(redis_url, NUDGE, self._settings.lease_seconds, timeout=2)
                self._await_store(store)
            self._start_parts(stack, redis_url, listener.fileno())
            _say(f"Karush is starting at {url}. A first start compiles for a minute or two.")
            while self._tick() and not has_worker(store):
                self._refuse_failing_parts()
            if not self._stopping:
                _say(f"Karush is ready at {url}. The API is described at {url}/docs.")
            while self._tick():
                pass
            _say("Karush is stopping.")

    def _on_signal(self) -> None:
        if self._stopping and self._worker:
            self._worker.terminate()  # This cuts its grace period short.
        self._stopping = True

    def _start_redis(self, stack: ExitStack) -> str:
        assert self._folder is not None
        redis = EmbeddedRedis(self._folder.path, self._settings.embedded_memory)
        stack.callback(redis.close)
        child = Child("redis", redis.command, ALLOCATOR_VARIABLES, mend=redis.mend)
        self._add(stack, child, _STOP_SECONDS)
        return redis.url

    def _await_store(self, store: WorkStore) -> None:
        while self._tick(0.02):
            try:
                store.open()
                # Whoever held leases on this folder is gone, so their jobs need not wait.
                store.sweep(workers_gone=True)
                return
            except IncompatibleStoreError as error:
                raise StartupError(str(error)) from None
            except DiskFullError:
                return  # What is stored can be read meanwhile.
            except StoreUnavailableError:
                self._refuse_failing_parts()

    def _start_parts(self, stack: ExitStack, redis_url: str, listener: int) -> None:
        variables = {
            "KARUSH_REDIS_URL": redis_url,
            "KARUSH_WORKERS": str(self._settings.workers),
            "KARUSH_MAX_JOB_MEMORY": str(int(self._settings.job_memory)),
            "KARUSH_INSECURE": str(self._settings.insecure),
        }
        command = [*_KARUSH, "gateway", "--listener", str(listener)]
        self._add(stack, Child("gateway", command, variables, [listener]), _STOP_SECONDS)
        self._worker = Child("worker", [*_KARUSH, "worker"], variables | {"KARUSH_API_KEYS": ""})
        self._add(stack, self._worker, self._settings.grace_seconds + _STOP_SECONDS)

    def _add(self, stack: ExitStack, child: Child, stop_seconds: float) -> None:
        self._children.append(child)
        stack.callback(child.stop, stop_seconds)

    def _tick(self, seconds: float = _TICK_SECONDS) -> bool:
        """Keep the children running for a moment. Returns whether to go on."""
        started = [child.keep_running() for child in self._children if not self._stopping]
        if any(started) and self._folder:
            self._folder.record(child.process.pid for child in self._children if child.process)
        time.sleep(seconds)
        return not self._stopping

    def _refuse_failing_parts(self) -> None:
        for child in self._children:
            if child.failures >= _MOST_FAILED_STARTS:
                where = "redis.log in the data folder" if child.name == "redis" else "the log above"
                raise StartupError(f"The {child.name} does not start; see {where}.")


def has_worker(store: WorkStore) -> bool:
    """Whether a worker on this host is consuming."""
    try:
        return store.local_processes() > 0
    except StoreUnavailableError:
        return False

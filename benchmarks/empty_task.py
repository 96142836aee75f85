"""The yardstick: a Celery task that does nothing, with its broker and results on a given Redis."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from celery import Celery

from benchmarks.server import ROOT, stopping


def _task(socket: str) -> Any:
    # Another database of the same server keeps its messages apart from the service's.
    url = f"redis+socket://{socket}?virtual_host=1"
    app = Celery("empty", broker=url, backend=url)
    app.conf.worker_prefetch_multiplier = 1

    def nothing() -> None:
        return None

    return app.task(nothing, name="nothing")


@contextmanager
def empty_task(socket: str, workers: int) -> Iterator[Any]:
    """The task, with a prefork worker running for it."""
    command = [sys.executable, "-m", __name__, socket, str(workers)]
    silent = subprocess.DEVNULL
    with stopping(subprocess.Popen(command, cwd=ROOT, stdout=silent, stderr=silent)):
        task = _task(socket)
        task.delay().get(timeout=60)
        yield task
        task.app.close()


if __name__ == "__main__":
    quietly = ["--loglevel=error", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    _task(sys.argv[1]).app.worker_main(["--quiet", "worker", "-c", sys.argv[2], *quietly])

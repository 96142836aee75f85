"""The data folder: its lock, and the record of the processes that use it."""

import fcntl
import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from karush_service.listener import StartupError

# A supervisor that was killed a moment ago may still be letting go.
_LOCK_SECONDS = 1.0
_EXIT_SECONDS = 10.0


class DataFolder:
    """Held by one supervisor at a time. The kernel frees the lock however that one ends."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self._record = self.path / "processes.json"
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = (self.path / "lock").open("w")
        except OSError as error:
            raise StartupError(f"Cannot use the data folder {self.path}: {error}.") from None
        # A copy of the folder has the record too, but not this very file.
        status = os.fstat(self._lock.fileno())
        self._identity = [status.st_dev, status.st_ino]
        self._take_lock()
        self._end_leftovers()

    def record(self, pids: Iterable[int]) -> None:
        """Note our children, each with its start time, since a process id may be used again."""
        children = []
        for pid in pids:
            with suppress(psutil.Error):
                children.append((pid, psutil.Process(pid).create_time()))
        with suppress(OSError):
            self._record.write_text(json.dumps({"lock": self._identity, "children": children}))

    def _take_lock(self) -> None:
        deadline = time.monotonic() + _LOCK_SECONDS
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                return fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(0.05)
        raise StartupError(
            f"The data folder {self.path} is in use by another karush serve. "
            "Stop that one, or choose another folder with --data-dir."
        )

    def _end_leftovers(self) -> None:
        """On Linux the children die with their supervisor. Elsewhere they may still be running."""
        leftovers = []
        with suppress(OSError, ValueError, TypeError, KeyError):
            record = json.loads(self._record.read_text())
            for pid, started in record["children"] if record["lock"] == self._identity else ():
                with suppress(psutil.Error):
                    if (process := psutil.Process(pid)).create_time() == started:
                        leftovers += [process, *process.children(recursive=True)]
        for process in leftovers:
            with suppress(psutil.Error):
                process.kill()
        deadline = time.monotonic() + _EXIT_SECONDS
        while any(map(_is_running, leftovers)) and time.monotonic() < deadline:
            time.sleep(0.02)


def _is_running(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.status() != psutil.STATUS_ZOMBIE)
    return False

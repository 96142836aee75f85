"""One process that the supervisor keeps running."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from karush_workers.lifetime import die_with_parent

log = logging.getLogger(__name__)

# A child that ends sooner than this after its start has failed to start.
_SETTLED_SECONDS = 10.0
_FIRST_PAUSE_SECONDS = 0.2
_LONGEST_PAUSE_SECONDS = 5.0


class Child:
    """Is started again whenever it ends, after a pause that grows while it keeps failing."""

    def __init__(
        self,
        name: str,
        command: list[str],
        variables: dict[str, str],
        keep: Sequence[int] = (),
        mend: Callable[[], bool] = lambda: False,
    ) -> None:
        """`mend` is called after it has given up, and says whether it removed the cause."""
        self._mend = mend
        self.name = name
        self.failures = 0
        self._spawn: Callable[[], subprocess.Popen[Any]] = partial(
            subprocess.Popen,
            command,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            pass_fds=keep,
            # As in Python, a write beyond a limit on file size then fails and does not kill.
            restore_signals=False,
            # Ctrl-C reaches only the supervisor, which stops the children in order.
            start_new_session=True,
            preexec_fn=partial(die_with_parent, os.getpid()),
        )
        self.process: subprocess.Popen[Any] | None = None
        self._started = self._start_at = 0.0

    def keep_running(self) -> bool:
        """Returns whether a process was started."""
        now = time.monotonic()
        if self.process and (code := self.process.poll()) is not None:
            log.warning("a part ended", extra={"part": self.name, "exit_code": code})
            failed = code != -signal.SIGKILL and now - self._started < _SETTLED_SECONDS
            if code > 0 and self._mend():
                failed = False
            self.failures = self.failures + 1 if failed else 0
            pause = _FIRST_PAUSE_SECONDS * 2 ** min(self.failures, 10)
            self.process, self._start_at = None, now + min(pause, _LONGEST_PAUSE_SECONDS)
        if self.process or now < self._start_at:
            return False
        self.process, self._started = self._spawn(), now
        log.info("a part started", extra={"part": self.name, "part_pid": self.process.pid})
        return True

    def terminate(self) -> None:
        if self.process:
            self.process.terminate()

    def stop(self, seconds: float) -> None:
        """Ask it to end, and kill it if it has not within the seconds."""
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(seconds)
            except subprocess.TimeoutExpired:
                self.process.kill()
                self.process.wait()
        self.process = None

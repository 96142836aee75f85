"""Holds each solving process to its limits from outside, where native code cannot block us."""

import time
from contextlib import suppress
from math import inf
from typing import NamedTuple

import psutil

from karush_schemas.settings import ServiceSettings
from karush_store.work import Ending, Lease
from karush_workers.slots import Slot

# After the time limit the solver still has to certify its best point.
_OVERRUN_SHARE = 0.1
_OVERRUN_STOPS = 3


class Orphan(NamedTuple):
    """A job whose process is gone: it ends with `ending`, or else goes back to the queue."""

    lease: Lease
    ending: Ending | None
    crashed: bool
    owner: str = ""
    seconds: float = 0.0


class Guard:
    """Watches one slot."""

    def __init__(self, slot: Slot, settings: ServiceSettings) -> None:
        self.slot = slot
        self._settings = settings
        self._process: psutil.Process | None = None
        self._idle_bytes = 0
        self._asked_to_stop = inf
        self._killed_for: Orphan | None = None

    def ask_to_stop(self, lease: Lease) -> None:
        token = lease.token.encode()
        if self.slot.stop_token != token:
            self.slot.stop_token, self._asked_to_stop = token, time.monotonic()

    def check(self) -> Orphan | None:
        """Kill the process if it is beyond a limit. Returns its job once it is dead."""
        slot = self.slot.snapshot()
        if not slot.pid:
            return None
        with suppress(psutil.NoSuchProcess):
            if self._process is None:
                self._process = psutil.Process(slot.pid)
                self._idle_bytes = self._process.memory_info().rss
            if self._process.status() not in (psutil.STATUS_ZOMBIE, psutil.STATUS_DEAD):
                if slot.lease and slot.solving and not self._killed_for:
                    self._enforce(self._process, slot, slot.lease)
                return None
        return self.vacate(crashed=True)

    def vacate(self, *, crashed: bool) -> Orphan | None:
        """Free the slot of a process that is dead."""
        lease, killed_for = self.slot.lease, self._killed_for
        self._process = self._killed_for = None
        self.slot.let_go()
        self.slot.busy, self.slot.pid = False, 0
        if lease is None:
            return None
        if killed_for and killed_for.lease == lease:
            return killed_for
        # A process may have moved on to an innocent job just as it was killed.
        return Orphan(lease, None, crashed and killed_for is None)

    def _enforce(self, process: psutil.Process, slot: Slot, lease: Lease) -> None:
        if ending := self._breach(slot, process.memory_info().rss - self._idle_bytes):
            seconds = time.monotonic() - slot.started
            self._killed_for = Orphan(lease, ending, False, slot.owner.decode(), seconds)
            process.kill()

    def _breach(self, slot: Slot, used_bytes: int) -> Ending | None:
        now, patience = time.monotonic(), self._settings.stop_seconds
        if used_bytes > (most := self._settings.job_memory):
            message = f"The job was stopped at the memory limit of {most.human_readable()}."
            return Ending.with_error("memory_limit", message)
        if slot.stop_token == slot.token and now > self._asked_to_stop + patience:
            message = "The job was cancelled inside a long computation, so no point was kept."
            return Ending.with_error("cancelled", message)
        if now - slot.started > slot.time_limit * (1 + _OVERRUN_SHARE) + _OVERRUN_STOPS * patience:
            message = (
                f"The job passed its time limit of {slot.time_limit:g} s inside one long "
                "computation, so no point was kept. Raise time_limit."
            )
            return Ending.with_error("time_limit", message)
        return None

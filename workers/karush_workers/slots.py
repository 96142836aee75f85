"""Shared memory, in which each solving process tells the warden what it is doing."""

import ctypes
import mmap
from math import inf

from karush_store.work import Lease

_ID = ctypes.c_char * 32


class Slot(ctypes.Structure):
    """One process. It writes every field but `stop_token`; the warden clears it when it dies."""

    _fields_ = (
        ("pid", ctypes.c_int64),
        # True from before a claim until the process takes no further job.
        ("busy", ctypes.c_bool),
        # True between the claim and the end of the solve, when the limits apply.
        ("solving", ctypes.c_bool),
        ("claims", ctypes.c_int64),
        ("token", _ID),
        ("job_id", _ID),
        # The token of the lease whose job must stop. A later job does not mistake it for its own.
        ("stop_token", _ID),
        ("time_limit", ctypes.c_double),
        # On the system's monotonic clock.
        ("started", ctypes.c_double),
    )

    def hold(self, lease: Lease, started: float) -> None:
        self.job_id, self.started, self.time_limit = lease.job_id.encode(), started, inf
        self.claims += 1
        self.token, self.solving = lease.token.encode(), True

    def let_go(self) -> None:
        self.solving, self.token = False, b""

    def snapshot(self) -> "Slot":
        """A copy that no write has torn."""
        while (content := bytes(self)) != bytes(self):
            pass
        return Slot.from_buffer_copy(content)

    @property
    def lease(self) -> Lease | None:
        return Lease(self.token.decode(), self.job_id.decode()) if self.token else None


class Board:
    """A worker's slots, and the flag that stops it from taking more jobs. Forks inherit it."""

    def __init__(self, processes: int) -> None:
        size = ctypes.sizeof(Slot)
        self._memory = mmap.mmap(-1, processes * size + 1)
        self.slots = [Slot.from_buffer(self._memory, index * size) for index in range(processes)]

    @property
    def draining(self) -> bool:
        return bool(self._memory[-1])

    def start_draining(self) -> None:
        self._memory[-1] = 1

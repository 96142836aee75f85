"""Shared memory, in which each solving process tells the warden what it is doing."""

import ctypes
import mmap
from math import inf

from karush_store.work import Lease

_ID = ctypes.c_char * 32
_OWNER = ctypes.c_char * 1024


class Slot(ctypes.Structure):
    """One process. It writes the fields up to `started`; the warden clears it when it dies."""

    _fields_ = (
        ("pid", ctypes.c_int64),
        # True from before a claim until the process finds no further job.
        ("busy", ctypes.c_bool),
        # True between the claim and the end of the solve, when the limits apply.
        ("solving", ctypes.c_bool),
        ("claims", ctypes.c_int64),
        ("stored_bytes", ctypes.c_int64),
        ("owner", _OWNER),
        ("token", _ID),
        ("job_id", _ID),
        ("time_limit", ctypes.c_double),
        # On the system's monotonic clock.
        ("started", ctypes.c_double),
        # The token of the lease whose job must stop. A later job does not mistake it for its own.
        ("stop_token", _ID),
        # It takes no job once the bytes that it has stored reach the ceiling.
        ("ceiling", ctypes.c_double),
    )

    def hold(self, lease: Lease, owner: str, started: float) -> None:
        self.owner = owner.encode()
        self.job_id, self.started, self.time_limit = lease.job_id.encode(), started, inf
        self.claims += 1
        self.token = lease.token.encode()

    def let_go(self) -> None:
        self.solving, self.token = False, b""

    def snapshot(self) -> "Slot":
        """A copy that no write has torn."""
        while (content := bytes(self)) != bytes(self):
            pass
        return Slot.from_buffer_copy(content)

    @property
    def has_room(self) -> bool:
        return bool(self.stored_bytes < self.ceiling)

    @property
    def lease(self) -> Lease | None:
        return Lease(self.token.decode(), self.job_id.decode()) if self.token else None


class Notices(ctypes.Structure):
    """What concerns all of a worker's processes."""

    _fields_ = (
        # Celery has connected and asks for messages.
        ("consuming", ctypes.c_bool),
        # No more jobs are to be taken.
        ("draining", ctypes.c_bool),
        # The cap on a history, as the store's memory allows now.
        ("history_bytes", ctypes.c_int64),
    )


class Board:
    """A worker's slots and notices. Forks inherit it."""

    def __init__(self, processes: int) -> None:
        size = ctypes.sizeof(Slot)
        self._memory = mmap.mmap(-1, processes * size + ctypes.sizeof(Notices))
        self.slots = [Slot.from_buffer(self._memory, index * size) for index in range(processes)]
        self.notices = Notices.from_buffer(self._memory, processes * size)
        for slot in self.slots:
            slot.ceiling = inf

"""Keeps the store near its memory limit: histories give way first, and then jobs wait."""

from math import inf

from karush_store.work import Pulse
from karush_workers.slots import Board

# What a worker may still store in a full store, so that a brief excess stops no job.
_OVERDRAFT_BYTES = 4 * 1024**2
# Room for the first and the last row.
_LEAST_HISTORY_BYTES = 4 * 1024
# One history takes at most this part of the memory that it draws on.
_SHARES = 8


def ration(board: Board, pulse: Pulse, max_history_bytes: int) -> None:
    """Say how much each process may store until the next heartbeat."""
    room = pulse.server.room
    for slot in board.slots:
        ceiling = slot.stored_bytes + (max(room, 0) + _OVERDRAFT_BYTES) / len(board.slots)
        slot.ceiling = ceiling if room > 0 else min(slot.ceiling, ceiling)
    board.notices.history_bytes = int(min(max_history_bytes, _history_bytes(pulse, room)))


def _history_bytes(pulse: Pulse, room: float) -> float:
    """Half of the memory goes to whoever comes. The rest must last for every accepted job."""
    if room == inf:
        return inf
    free = (room - pulse.server.number("maxmemory") / 2) / max(_SHARES, 2 * pulse.running)
    share = room / (_SHARES * max(1, pulse.queued + pulse.running))
    return max(free, share, _LEAST_HISTORY_BYTES)

"""Writes a job's iterations to the store in batches, within a cap in bytes."""

import time
from contextlib import suppress

from karush.core.result import Iteration
from karush_schemas.base import encode
from karush_store.errors import StoreUnavailableError
from karush_store.work import Lease, Progress, WorkStore
from karush_workers.slots import Notices

_FLUSH_SECONDS = 0.1
_ARRAYS = ("x", "y", "z")
# No row may take more than this share of the cap, so that thinning always leaves a few.
_ROW_SHARE = 4
_LEAST_BYTES_PER_NUMBER = 4


class HistoryWriter:
    """Takes each iteration. Above the cap it keeps every 2nd, then every 4th, … and the last."""

    def __init__(self, store: WorkStore, lease: Lease, notices: Notices) -> None:
        self._store = store
        self._lease = lease
        self._notices = notices
        self._max_bytes: int = notices.history_bytes
        self._sizes: dict[int, int] = {}
        self.size = 0
        self._stride = 1
        self._flushed = time.monotonic()
        self.unwritten = Progress()
        self.has_begun = False
        # Without rows, a running job still shows its latest iteration.
        self.keeps_rows = True

    def __call__(self, row: Iteration) -> None:
        self.has_begun = True
        if self.keeps_rows:
            self._keep(row)
        if time.monotonic() - self._flushed >= _FLUSH_SECONDS:
            self._flush(row)

    def _keep(self, row: Iteration) -> None:
        number, content = int(row["iteration"]), self._encode(row)
        # The row before was kept only because it might have been the last.
        previous = next(reversed(self._sizes), 0)
        if previous % self._stride:
            self._drop(previous)
        self.unwritten.added[number] = content
        self._sizes[number] = len(content)
        self.size += len(content)
        while self.size > self._max_bytes and len(self._sizes) > 2:
            self._stride *= 2
            for old in [old for old in self._sizes if old % self._stride and old != number]:
                self._drop(old)

    def _encode(self, row: Iteration) -> bytes:
        budget = self._max_bytes // _ROW_SHARE
        numbers = len(row["x"]) + len(row["y"]) + len(row["z"]) if "x" in row else 0
        if numbers * _LEAST_BYTES_PER_NUMBER <= budget and len(content := encode(row)) <= budget:
            return content
        self.unwritten.thinned = True
        content = encode(_without_arrays(row))
        return content if len(content) <= budget else encode(_without_arrays(row) | {"details": {}})

    def _drop(self, number: int) -> None:
        self.size -= self._sizes.pop(number)
        self.unwritten.thinned = True
        if self.unwritten.added.pop(number, None) is None:
            self.unwritten.dropped.append(number)

    def _flush(self, latest: Iteration) -> None:
        # While Redis is away the solve goes on, and the rows wait for the next batch.
        with suppress(StoreUnavailableError):
            self._store.report(self._lease, self.unwritten, encode(_without_arrays(latest)))
            self.unwritten = Progress()
        self._flushed, self._max_bytes = time.monotonic(), self._notices.history_bytes


def _without_arrays(row: Iteration) -> dict[str, object]:
    return {name: value for name, value in row.items() if name not in _ARRAYS}

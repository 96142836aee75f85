"""A file that is being read."""

import numpy as np

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits
from karush.readers.checks import check_size
from karush.readers.draft.tables import AT, COUNT, RECORD, RECORDS, Records, new_table

# Kernels return after this many bytes, so that a cancellation is seen.
STRIDE = 1 << 22
_CURSOR_FIELDS = 16


class Draft:
    """The text, the tables that kernels fill from it, and what Python learns beside them."""

    def __init__(self, content: bytes, limits: Limits, shortest_term: int) -> None:
        self.content, self.limits = content, limits
        self.text = np.frombuffer(content, np.uint8)
        self.cursor = np.zeros(_CURSOR_FIELDS, np.int64)
        self.rows = new_table(len(content), limits.constraints)
        self.columns = new_table(len(content), limits.variables)
        self.room = np.empty(min(len(content) // shortest_term + 2, 2 * limits.nodes), RECORD)
        self.sense, self.constant = 1, 0.0
        self.warnings: list[str] = []

    @property
    def records(self) -> Records:
        return self.room[: self.cursor.item(RECORDS)]

    def unfinished(self, end: int) -> bool:
        checkpoint()
        return bool(self.cursor.item(AT) < end)

    def line_at(self, at: int) -> int:
        count = self.content.count
        return 1 + count(b"\n", 0, at) + count(b"\r", 0, at) - count(b"\r\n", 0, at)

    def refusal(self, cause: str, at: int, column: int | None = None) -> InvalidProblemError:
        line = self.line_at(at)
        place = f"line {line}" if column is None else f"line {line}, column {column}"
        return InvalidProblemError(f"At {place} of the file: {cause}.", line=line, column=column)

    def overflow(self) -> LimitExceededError:
        """Why a table is full."""
        check_size(self.columns[0].item(COUNT), self.rows[0].item(COUNT), self.limits)
        return LimitExceededError(
            f"The file has more than the limit of {len(self.room):,} coefficients, "
            "which is twice that on expression nodes."
        )

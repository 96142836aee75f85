"""The sections of an MPS file that are read in Python: its sense, ordered sets and indicators."""

import math
import re

from karush.readers.draft.draft import Draft
from karush.readers.draft.tables import (
    AT,
    IDLE,
    INDICATOR,
    MEMBER,
    MISSING,
    RECORDS,
    SET,
    Full,
    position_of,
)
from karush.readers.scanning import Fault

_SENSE = re.compile(rb"(MIN|MAX)(IMI[SZ]E|IMUM)?")


def shown(word: bytes) -> str:
    return word.decode(errors="replace")[:80]


class ShortSections:
    """Each public method takes the words of one line, and raises `Fault` if they do not fit."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._set_count = 0
        self._set_numbers: dict[bytes, int] = {}

    def sense(self, words: list[bytes]) -> None:
        word = _SENSE.fullmatch(b" ".join(words).upper())
        if word is None:
            raise Fault(f"OBJSENSE is MAX or MIN, not {shown(words[0])!r}")
        self._draft.sense = 1 if word[1] == b"MIN" else -1

    def ordered_set(self, words: list[bytes]) -> None:
        """`S1 [SOS] [name] [priority]`, and then `[name] column weight` or `column:weight`."""
        first = words[0].upper()
        if len(words) == 1:
            words = words[0].rsplit(b":", 1)
        named_like_a_type = position_of(self._draft.columns, words[0]) != MISSING
        if first in (b"S1", b"S2") and not (named_like_a_type and _is_weighted(words)):
            name = words[2:3] if len(words) > 2 and words[1].upper() == b"SOS" else words[1:2]
            self._set_numbers.update(dict.fromkeys(name, self._set_count))
            self._write(self._set_count, int(first[1:]), SET, 0.0)
            self._set_count += 1
            return
        number = self._set_numbers.get(words.pop(0), -1) if len(words) == 3 else self._set_count - 1
        if number < 0 or not _is_weighted(words):
            raise Fault("a set starts with S1 or S2, and each member is a column and its weight")
        self._write(number, self._column(words[0]), MEMBER, float(words[1]))

    def indicator(self, words: list[bytes]) -> None:
        if len(words) != 4 or words[0].upper() != b"IF" or _number(words[3]) not in (0, 1):
            raise Fault("an indicator is IF, a row, a binary column, and 0 or 1")
        if (row := self.row(words[1])) < 0:
            raise Fault("an indicator cannot switch an N row; give the row the type E, L or G")
        self._write(row, self._column(words[2]), INDICATOR, float(words[3]))

    def row(self, name: bytes) -> int:
        """The place of a row."""
        if (index := position_of(self._draft.rows, name)) == MISSING:
            raise Fault(f"the name {shown(name)!r} is not listed under ROWS")
        return int(self._draft.rows[1]["place"][index])

    def _column(self, name: bytes) -> int:
        if (index := position_of(self._draft.columns, name)) == MISSING:
            raise Fault(f"the name {shown(name)!r} is not listed under COLUMNS")
        self._draft.columns[1]["marks"][index] &= ~IDLE
        return index

    def _write(self, row: int, column: int, kind: int, value: float) -> None:
        cursor, room = self._draft.cursor, self._draft.room
        if cursor[RECORDS] == len(room):
            raise Full
        room[cursor[RECORDS]] = row, column, kind, cursor[AT], value
        cursor[RECORDS] += 1


def _number(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _is_weighted(words: list[bytes]) -> bool:
    return len(words) == 2 and math.isfinite(_number(words[1]))

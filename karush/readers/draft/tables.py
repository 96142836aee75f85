"""The arrays in which kernels gather a file's names and coefficients.

They are as long as the file could need, since untouched memory costs nothing.
"""

import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Indices
from karush.expression.bare import bare_kernel, helper, inlined
from karush.readers.scanning import NEWLINE, Bytes, Cursor

# A row, a column or a set. Its name is in the table's letters, and `next` chains its bucket.
# A row's `place` is its position among the constraints, or one of the two below.
# What every look-up touches comes first, so as to share a line of the processor's cache.
ENTRY = np.dtype(
    [("key", "i8")]
    + [(field, "i4") for field in ("length", "next", "place", "marks")]
    + [("start", "i8"), ("lower", "f8"), ("upper", "f8")]
)
OBJECTIVE, DROPPED = -1, -2
# A column's marks. IDLE means that it was declared, but no row or objective has it.
INTEGER, BINARY, SEMI, IDLE = 1, 2, 4, 8

# A term value·column·other of a row, unless `other` is one of the kinds below. `at` is its place
# in the text. A SET has its number as `row` and its kind as `column`; a MEMBER has the set's
# number and a weight; an INDICATOR has the value of the column that turns its row on.
RECORD = np.dtype([("row", "i4"), ("column", "i4"), ("other", "i4"), ("at", "u4"), ("value", "f8")])
LINEAR, SET, MEMBER, INDICATOR = -1, -2, -3, -4

# Every cursor starts with the place in the text and the number of records.
AT, RECORDS, OWN_FIELDS = range(3)
MISSING = -1

Entries = NDArray[Any]
Records = NDArray[Any]
# The hash table's buckets, the entries in order of arrival, and their names, one to a line.
Table = tuple[Indices, Entries, Bytes]
# Two numbers come before the buckets. The seed keeps anyone from preparing names that collide.
COUNT, _SEED, _BUCKETS = range(3)
_MIXER = 0x9E3779B97F4A7C15
_BYTES_FOR_A_BUCKET = 64
# A name of at most so many bytes is its own key, which spares comparing its letters.
_SHORT = 8
_SECRET = secrets.randbits(31)


class Full(Exception):
    """A table has reached its limit."""


def new_table(text_size: int, most: int) -> Table:
    buckets = np.zeros(_BUCKETS + 16 + text_size // _BYTES_FOR_A_BUCKET, np.int32)
    buckets[_SEED] = _SECRET
    entries = np.empty(min(text_size // 2, most) + 2, ENTRY)
    return buckets, entries, np.empty(text_size + 1, np.uint8)


def entries_of(table: Table) -> Entries:
    return table[1][: table[0].item(COUNT)]


def letters_of(table: Table) -> str:
    """Every name, each followed by a line break."""
    buckets, entries, letters = table
    if not buckets.item(COUNT):
        return ""
    _, length, *_, start, _, _ = entries.item(buckets.item(COUNT) - 1)
    return str(letters[: start + length + 1].data, "utf-8")


def names_of(table: Table) -> list[str]:
    names = letters_of(table).split("\n")
    names.pop()
    return names


def position_of(table: Table, name: bytes) -> int:
    return _position(table, np.frombuffer(name, np.uint8))


@bare_kernel
def _position(table: Table, name: Bytes) -> int:
    return find(table, name, len(name) * 0, len(name))


@inlined
def _hash(buckets: Indices, text: Bytes, start: int, end: int) -> tuple[int, int]:
    """A name's key and its bucket. Unsigned, as the compiler assumes that signed never wraps."""
    seed, mixer, half = np.uint64(buckets[_SEED]), np.uint64(_MIXER), np.uint64(32)
    key, factor = (np.uint64(0), np.uint64(256)) if end - start <= _SHORT else (seed, mixer)
    for at in range(start, end):
        key = (key * factor) ^ np.uint64(text[np.uint64(at)])
    mixed = (key ^ seed) * mixer
    mixed = (mixed ^ (mixed >> half)) * mixer
    bucket = ((mixed >> half) * np.uint64(len(buckets) - _BUCKETS)) >> half
    return int(np.int64(key)), _BUCKETS + int(np.int64(bucket))


@helper
def find(table: Table, text: Bytes, start: int, end: int) -> int:
    """The position of the name in text[start:end], or MISSING."""
    buckets, entries, letters = table
    key, bucket = _hash(buckets, text, start, end)
    index = buckets[bucket] - 1
    while index != MISSING:
        entry = entries[index]
        if entry["key"] == key and entry["length"] == end - start:
            at = start if end - start > _SHORT else end
            while at < end and letters[entry["start"] + at - start] == text[np.uint64(at)]:
                at += 1
            if at == end:
                break
        index = entry["next"]
    return int(index)


@helper
def add(table: Table, text: Bytes, start: int, end: int) -> int:
    """Append a name, with the bounds 0 and ∞, and give its position."""
    buckets, entries, letters = table
    index = int(np.int64(buckets[COUNT]))
    if index == len(entries):
        raise Full
    first = entries[index - 1]["start"] + entries[index - 1]["length"] + 1 if index else 0
    for at in range(start, end):
        letters[first + at - start] = text[at]
    letters[first + end - start] = NEWLINE
    key, bucket = _hash(buckets, text, start, end)
    entry = entries[index]
    entry["key"], entry["start"], entry["length"] = key, first, end - start
    entry["lower"], entry["upper"], entry["place"], entry["marks"] = 0.0, np.inf, index, 0
    entry["next"] = buckets[bucket] - 1
    buckets[bucket] = buckets[COUNT] = index + 1
    return index


@inlined
def write(
    records: Records, cursor: Cursor, row: int, column: int, other: int, value: float
) -> None:
    if cursor[RECORDS] == len(records):
        raise Full
    record = records[cursor[RECORDS]]
    record["row"], record["column"], record["other"] = row, column, other
    record["at"], record["value"] = cursor[AT], value
    cursor[RECORDS] += 1

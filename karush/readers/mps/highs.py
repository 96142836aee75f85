"""Hands a text to one of HiGHS's parsers, and takes the model back as our arrays."""

import math
import os
import re
import struct
import tempfile
import threading
from typing import Any, Literal, NamedTuple

import highspy
import numpy as np

from karush.core.arrays import Floats, Indices, kernel, largest
from karush.core.errors import InvalidProblemError
from karush.core.names import Names
from karush.core.problem import QuadraticFunctions, QuadraticProblem
from karush.core.sparse import Matrix, Pattern

_OPTIONS = {
    "log_to_console": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    # Large numbers are passed on as they stand.
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
    "infinite_bound": np.inf,
}
_TINY = re.compile(r"Highs(\w+) .* contains (\d+) \|value\|.* at/below")


class Reading(NamedTuple):
    """What HiGHS made of a file. Without a model, the first error says why."""

    model: Any
    errors: list[str]
    # Warnings about anything but tiny entries, which `notes` reports in our words.
    warnings: list[str]
    notes: list[str]


class _Parser(threading.local):
    """One for each thread, since making it costs more than reading a small file. It never solves,
    so it starts no threads, and a forked process can go on using it."""

    def __init__(self) -> None:
        log: list[str] = []
        self.log, self.highs = log, highspy.Highs()
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        self.highs.cbLogging.subscribe(lambda event: log.append(event.message))


_parser = _Parser()


def parse(form: Literal["fixed", "free", "lp"], *parts: bytes | memoryview) -> Reading:
    highs, log = _parser.highs, _parser.log
    highs.setOptionValue("mps_parser_type_free", form != "fixed")
    # HiGHS reads only from a path, and chooses the parser by its extension.
    descriptor, path = tempfile.mkstemp(".lp" if form == "lp" else ".mps", "karush-")
    try:
        with open(descriptor, "wb") as file:
            file.writelines(parts)
        failed = highs.readModel(path) == highspy.HighsStatus.kError
        reading = Reading(None if failed else highs.getModel(), [], [], [])
        for message in log:
            _sort(message.replace(path, "").strip(), reading)
    except (UnicodeDecodeError, RuntimeError, IndexError) as error:
        reading = Reading(None, [f"it cannot be parsed ({type(error).__name__})"], [], [])
    finally:
        os.unlink(path)
        log.clear()
        highs.clearModel()
    return reading


def _sort(message: str, reading: Reading) -> None:
    level, _, text = message.partition(":")
    if level == "ERROR":
        reading.errors.append(text.strip())
    elif level == "WARNING" and (tiny := _TINY.search(text)):
        where = "the quadratic objective" if tiny[1] == "Hessian" else "the constraint matrix"
        reading.notes.append(
            f"Entries of at most 1e-12 in size were dropped from {where}: {tiny[2]}."
        )
    elif level == "WARNING" and "under development" not in text:
        reading.warnings.append(text.strip())


def to_problem(
    reading: Reading, columns: list[str], rows: list[str], sense: int
) -> QuadraticProblem:
    lp, hessian = reading.model.lp_, reading.model.hessian_
    n = lp.num_col_
    A = _by_rows(lp.a_matrix_, lp.num_row_, n, 1)
    P = _by_rows(hessian, n, n, sense) if hessian.dim_ else Matrix(Pattern.empty(n, n), np.zeros(0))
    q = sense * np.asarray(lp.col_cost_, np.float64)
    if not all(map(math.isfinite, (largest(q), largest(A.values), largest(P.values), lp.offset_))):
        raise InvalidProblemError("A coefficient in the file is infinite. Give a finite number.")
    return QuadraticProblem(
        QuadraticFunctions(P, q, sense * lp.offset_, A),
        _array(lp.col_lower_, np.float64),
        _array(lp.col_upper_, np.float64),
        _array(lp.row_lower_, np.float64),
        _array(lp.row_upper_, np.float64),
        np.zeros(n),
        Names(columns),
        Names(rows),
        sense,
        reading.notes,
    )


def _array(entries: list[Any], kind: type) -> Any:
    # Packing converts a list faster than NumPy does.
    array: Any = np.empty(len(entries), kind)
    struct.Struct(f"{len(entries)}{array.dtype.char}").pack_into(array, 0, *entries)
    return array


def _by_rows(matrix: Any, height: int, width: int, sign: int) -> Matrix:
    starts, rows = _array(matrix.start_, np.int32), _array(matrix.index_, np.int32)
    indptr, indices, values = _transpose(starts, rows, _array(matrix.value_, np.float64), height)
    return Matrix(Pattern(indptr, indices, width), values if sign == 1 else -values)


@kernel
def _transpose(
    starts: Indices, rows: Indices, values: Floats, height: int
) -> tuple[Indices, Indices, Floats]:
    """From columns to rows, without the zeros that HiGHS puts on a Hessian's diagonal."""
    cursor = np.zeros(height + 2, np.int32)
    for entry in range(len(values)):
        if values[entry] != 0:
            cursor[rows[entry] + 2] += 1
    for row in range(height):
        cursor[row + 2] += cursor[row + 1]
    indices, moved = np.empty(cursor[-1], np.int32), np.empty(cursor[-1])
    for column in range(len(starts) - 1):
        for entry in range(starts[column], starts[column + 1]):
            if values[entry] != 0:
                place = cursor[rows[entry] + 1]
                indices[place], moved[place] = column, values[entry]
                cursor[rows[entry] + 1] = place + 1
    return cursor[:-1], indices, moved

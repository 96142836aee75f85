"""Reads MPS and QPS files, fixed or free."""

import re

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.problem import QuadraticProblem
from karush.readers.checks import check_size
from karush.readers.mps.highs import parse, to_problem
from karush.readers.mps.refusals import relax
from karush.readers.mps.survey import FIXED, IRREGULAR, survey
from karush.readers.mps.tidy import SPACED_NAMES, tidy

_PLAIN_OPENING = re.compile(
    rb"""(?:\s++|\*(?!SENSE:Max)[^\r\n]*+|NAME\b[^\r\n]*+)*+
    (?:OBJSENSE\s++(?:MIN|(?P<maximum>MAX))(?:IMIZE)?\s++)?
    (?=ROWS\s)""",
    re.VERBOSE,
)


def read_mps(content: bytes, relax_integers: bool, limits: Limits) -> QuadraticProblem:
    return _read_plain(content, limits) or _read_irregular(content, relax_integers, limits)


def _read_plain(content: bytes, limits: Limits) -> QuadraticProblem | None:
    """The problem, if the file can go to HiGHS as it stands."""
    opening = _PLAIN_OPENING.match(content)
    if opening is None:
        return None
    body = memoryview(content)[opening.end() :]
    verdict, columns, rows = survey(body)
    if by_columns := verdict == IRREGULAR:
        verdict, columns, rows = survey(body, by_columns=True)
    check_size(columns, rows, limits)
    if verdict == IRREGULAR:
        return None
    reading = parse("fixed" if verdict == FIXED else "free", b"NAME\n", body)
    if reading.model is None or reading.warnings:
        return None
    lp = reading.model.lp_
    names = [lp.col_names_, lp.row_names_]
    if by_columns:
        # Names that differ only in where they stand in the field are then one, and a count is off.
        names = [list(dict.fromkeys(map(str.strip, given))) for given in names]
        if any(" " in name for name in names[1]):
            reading.notes.insert(0, SPACED_NAMES)
    if (lp.num_col_, lp.num_row_, *map(len, names)) != (columns, rows) * 2:
        return None
    return to_problem(reading, names[0], names[1], -1 if opening["maximum"] else 1)


def _read_irregular(content: bytes, relax_integers: bool, limits: Limits) -> QuadraticProblem:
    file = tidy(content, limits)
    relaxed = relax(file.integers(), relax_integers)
    reading = parse("free", file.text())
    if reading.model is None:
        cause = reading.errors[0][:200] if reading.errors else "its parts do not fit together"
        raise InvalidProblemError(f"The MPS file cannot be read: {cause}.")
    reading.notes[:0] = file.notes() + relaxed
    return to_problem(reading, list(file.columns), file.constraints(), file.sense)

"""Reads CPLEX LP files."""

import re
from collections import Counter
from dataclasses import replace

import highspy
import numpy as np

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.names import Names
from karush.core.problem import QuadraticFunctions, QuadraticProblem
from karush.readers.checks import check_size
from karush.readers.mps import refusals
from karush.readers.mps.highs import Reading, parse, to_problem

# HiGHS would take each of these for a letter of a name.
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u200b\ufeff", ""),
        **dict(zip("≤≥×·²³", ("<=", ">=", "*", "*", "^2", "^3"), strict=True)),
    }
)
_PLACE = re.compile(r"--> :(\d+):(\d+)")
_HELP = re.compile(r"= help: (.*)")
_QUOTED_LINE = re.compile(r"^ *\d+ \| (.{0,1000})", re.MULTILINE)
_CURES = (
    (r"(?<![^-+\s<>=:])\d+,\d", "write a decimal point, not a comma"),
    (r"[<>=][^<>=]+[<>=]", "write a row with two sides as two rows"),
    (r"(?i)^\s*(min|max)\w*\s*:", "this is the lp_solve dialect, so save it as CPLEX LP or MPS"),
)
_CAUSES = {
    "quadratic constraint": refusals.QUADRATIC_ROWS,
    "SOS constraints": refusals.SPECIAL_SETS,
    "indicator constraints": refusals.INDICATORS,
    "found end of file": "The file ends without its End line, so it may have been cut short",
}
_LEFT_CONSTANT = "constant on the left-hand side"
_REPEATED = "appears more than once"

# HiGHS ignores a constant on the left of a row, so it is given this column to multiply.
_ONE = "karush_constant_term"
_NUMBER = rb"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_ROW_TOKEN = re.compile(
    rb"""\\[^\n]*
    | (?P<section>^[ \t]*(?:bounds?|gen(?:erals?)?|int(?:egers?)?|bin(?:ary|aries)?|semis?|sos|end)
                  (?=[\s\\-]|\Z)(?![ \t]*:).*)
    | (?P<constant>(?>%b)(?=(?:\s|\\[^\n]*+)*+[-+<>=]))
    | [<>=]+[-+\s]*+(?:%b)?
    | [^-+\s<>=:\\]+"""
    % (_NUMBER, _NUMBER),
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)


def read_lp(content: bytes, relax_integers: bool, limits: Limits) -> QuadraticProblem:
    if not content.isascii():
        content = content.decode().translate(_TYPOGRAPHY).encode()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    reading = parse("lp", content)
    ignored = next((text for text in reading.warnings if _LEFT_CONSTANT in text), None)
    corrected = ignored and reading.model is not None and _ONE.encode() not in content
    if ignored and corrected:
        reading = parse("lp", _keep_constants(content, _position(ignored)[0]))
    for complaint in reading.errors + reading.warnings:
        if reading.model is None or _REPEATED not in complaint:
            raise _refusal(complaint)
    if reading.model is None:
        raise InvalidProblemError("The LP file cannot be read.")
    problem = _problem(reading, relax_integers, limits)
    return _move_constants(problem) if corrected else problem


def _problem(reading: Reading, relax_integers: bool, limits: Limits) -> QuadraticProblem:
    lp = reading.model.lp_
    check_size(lp.num_col_, lp.num_row_, limits)
    columns, kinds = lp.col_names_, highspy.HighsVarType
    if split := [name for name in columns if name[0] == ","]:
        raise InvalidProblemError(
            f"A comma splits a number before {split[0][1:40]!r} in the file. "
            "Write a decimal point, and no thousands separator."
        )
    special = list(zip(columns, lp.integrality_, strict=False))
    semi = [name for name, kind in special if kind in (kinds.kSemiContinuous, kinds.kSemiInteger)]
    if semi:
        raise InvalidProblemError(f"{refusals.SEMI_CONTINUOUS}: {refusals.some(semi)}.")
    integers = [name for name, kind in special if kind != kinds.kContinuous]
    reading.notes.extend(refusals.relax(integers, relax_integers))
    if any(f"`{_ONE}`" not in warning for warning in reading.warnings):
        reading.notes.append("A variable appears twice in one row; its coefficients were added.")
    sense = 1 if lp.sense_ == highspy.ObjSense.kMinimize else -1
    return to_problem(reading, columns, _row_names(lp.row_names_, lp.num_row_), sense)


def _row_names(given: list[str], count: int) -> list[str]:
    """Unnamed rows are c0, c1, … by position, with a _ added where the file uses that name."""
    taken = set(given)
    if len(taken) < count:
        name = Counter(given).most_common(1)[0][0] if given else "HiGHS_R…"
        raise InvalidProblemError(f"The row name {name[:80]!r} is a duplicate. Rename one.")
    for place, name in enumerate(given):
        if name == f"HiGHS_R{place}":
            given[place] = f"c{place}"
            while given[place] in taken:
                given[place] += "_"
    return given


def _position(message: str) -> tuple[int, int]:
    place = _PLACE.search(message)
    return (int(place[1]), int(place[2])) if place else (0, 0)


def _refusal(message: str) -> InvalidProblemError:
    cause = message.partition("\n")[0][:200].replace(" by HiGHS", "")
    if cure := _HELP.search(message):
        cause += f"; {cure[1][:200]}"
    if "expected" in cause and (quoted := _QUOTED_LINE.search(message)):
        cause += next((f"; {cure}" for sign, cure in _CURES if re.search(sign, quoted[1])), "")
    cause = next((ours for words, ours in _CAUSES.items() if words in cause), cause)
    line, column = _position(message)
    if not line:
        return InvalidProblemError(f"The LP file cannot be read: {cause}.")
    return refusals.at_line(line, cause, column)


def _keep_constants(content: bytes, first_line: int) -> bytes:
    """Multiply each constant on the left of a row, from one line on, by the column `_ONE`."""
    position = len(content) - len(content.split(b"\n", max(first_line - 1, 0))[-1])
    pieces, copied = [], 0
    for token in _ROW_TOKEN.finditer(content, position):
        if token["section"]:
            break
        if token["constant"]:
            pieces.append(content[copied : token.end()])
            copied = token.end()
    return f" {_ONE} ".encode().join([*pieces, content[copied:]])


def _move_constants(problem: QuadraticProblem) -> QuadraticProblem:
    """Take the column `_ONE` out of the rows and into their sides."""
    functions, names = problem.functions, problem.variable_names
    is_one = np.array([name == _ONE for name in names.names])
    kept = np.flatnonzero(~is_one).astype(np.int32)
    constants = functions.A.times(is_one.astype(np.float64))
    A, _ = functions.A.select(np.arange(problem.m, dtype=np.int32), kept)
    P, _ = functions.P.select(kept, kept)
    return replace(
        problem,
        functions=QuadraticFunctions(P, functions.q[kept], functions.constant, A),
        lower=problem.lower[kept],
        upper=problem.upper[kept],
        row_lower=problem.row_lower - constants,
        row_upper=problem.row_upper - constants,
        start=problem.start[kept],
        variable_names=Names(names.labels(kept)),
        warnings=[*problem.warnings, "Constants on the left of rows were moved to the right."],
    )

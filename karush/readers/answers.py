"""Someone else's answer, from an AMPL .sol file or from JSON, as the settings of `verify`."""

import re
from typing import Any

import numpy as np

from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.problem import Problem
from karush.readers.strict_json import parse_json

_BINARY = {b"\6\0\0\0binary": "<", b"\0\0\0\6binary": ">"}
_MESSAGE_END = re.compile(rb"(?m)^Options[ \t]*\r?\n|^\r?\n(?=[ \t]*[-+.\d])")
_NUMBERS_END = re.compile(rb"(?m)^(?:objno|suffix)\b")
# With this as the second option, a tolerance follows the counts, and is counted as two options.
_HAS_TOLERANCE = 3


def read_answer(content: bytes, problem: Problem, limits: Limits) -> dict[str, Any]:
    """A .sol file lists its numbers in the problem's own order."""
    if content.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        return _from_json(parse_json(content, limits))
    try:
        order = _BINARY.get(content[:10])
        y, x = _from_binary(content, order) if order else _from_text(content, problem.n)
    except (ValueError, IndexError, OverflowError):
        raise InvalidProblemError(
            "The answer is neither JSON nor a whole AMPL .sol file."
        ) from None
    if len(x) != problem.n or len(y) not in (0, problem.m):
        raise InvalidProblemError(
            f"The answer has {len(x):,} values and {len(y):,} multipliers, and the model has "
            f"{problem.n:,} variables and {problem.m:,} constraints."
        )
    # Some solvers write zeros where they have no multipliers.
    multipliers = {"constraints": problem.constraint_names.split(y)} if y.any() else None
    return {"variables": problem.variable_names.split(x), "multipliers": multipliers}


def _from_json(given: dict[str, Any]) -> dict[str, Any]:
    """A job, a result, or just the variables."""
    if isinstance(given.get("result"), dict) and "variables" in given["result"]:
        given = given["result"]
    if not isinstance(given.get("variables"), dict):
        return {"variables": given}
    return {"variables": given["variables"], "multipliers": given.get("multipliers")}


def _from_text(content: bytes, n: int) -> tuple[Floats, Floats]:
    if (start := _MESSAGE_END.search(content)) is None:
        raise ValueError
    numbers = np.array(_NUMBERS_END.split(content[start.end() :], 1)[0].split(), np.float64)
    if not start[0].strip():  # Without options there are no counts.
        return numbers[:-n], numbers[-n:]
    extra = int(numbers[0] > 1 and numbers[2] == _HAS_TOLERANCE)
    counts = 1 + int(numbers[0]) - 2 * extra
    duals, values, numbers = numbers[counts + 1], numbers[counts + 3], numbers[counts + 4 + extra :]
    if len(numbers) != duals + values:
        raise ValueError
    return numbers[: int(duals)], numbers[int(duals) :]


def _from_binary(content: bytes, order: str) -> tuple[Floats, Floats]:
    """Each record stands between two copies of its length. An empty one ends the message."""
    place = 0

    def record() -> bytes:
        nonlocal place
        length = content[place : place + 4]
        end = place + 4 + int(np.frombuffer(length, f"{order}u4")[0])
        found = content[place + 4 : end]
        if found.startswith(b"Options") and content[end : end + 4] != length:
            end += 8  # The length leaves out the tolerance.
        if content[end : end + 4] != length:
            raise ValueError
        place = end + 4
        return found

    while record():
        continue
    if (duals := record()).startswith(b"Options"):
        duals = record()
    y, x = (np.frombuffer(part, f"{order}f8").astype(np.float64) for part in (duals, record()))
    return y, x

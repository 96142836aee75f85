"""The ten lines of text that begin every .nl file."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.expression.bare import bare_kernel, wide
from karush.readers.nl import scanner
from karush.readers.nl.expressions import IMPORTED
from karush.readers.nl.scanner import POSITION, at_line_end, end_line, read_index
from karush.readers.scanning import NEWLINE, RETURN, Bytes, Cursor

LINES, MOST_FIELDS = 9, 10
COMPLEMENTARITY = "Complementarity constraints are not supported"
LOGICAL = "Logical constraints are not supported"
# By the header's `arith` field, in which 0 means the writer's own arithmetic.
BYTE_ORDERS = {0: scanner.LITTLE_ENDIAN, 1: scanner.LITTLE_ENDIAN, 2: scanner.BIG_ENDIAN}


class Header(NamedTuple):
    variables: int
    constraints: int
    objectives: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    # For each group of variables: where it ends, and how many integers come last in it.
    integer_groups: list[tuple[int, int]]


def read_header(data: Bytes, cursor: Cursor, limits: Limits) -> Header:
    """Leave the cursor on the first segment. Nothing has been allocated by the sizes claimed."""
    form = data[:1].tobytes().lower()
    if form not in (b"g", b"b"):
        raise InvalidProblemError(
            "This is not an .nl file, whose first letter is 'g' (text) or 'b' (binary).", line=1
        )
    table = np.zeros((LINES, MOST_FIELDS), np.int64)
    _read_table(data, cursor, table)
    sizes, nonlinear, _, curved, functions, discrete, entries, _, defined = table.tolist()
    in_rows, in_objectives, in_both = curved[:3]
    ends = in_both, in_rows, max(in_rows, in_objectives), sizes[0]
    groups = list(zip(ends, [*discrete[2:5], discrete[0] + discrete[1]], strict=True))
    header = Header._make([*sizes[:3], sum(defined), *entries[:2], groups])

    for count, refusal in (
        (sizes[5], LOGICAL),
        (nonlinear[2] + nonlinear[3], COMPLEMENTARITY),
        (functions[1], IMPORTED),
    ):
        if count:
            raise InvalidProblemError(f"{refusal}; the file has {count:,}.")
    for noun, count, limit in (
        ("variables", header.variables, limits.variables),
        ("constraints", header.constraints, limits.constraints),
        ("defined variables", header.defined_variables, limits.nodes),
    ):
        if count > limit:
            raise LimitExceededError(
                f"The header claims {count:,} {noun}, more than the limit of {limit:,}."
            )
    # Each thing counted takes at least a byte of its own.
    if sum(header[:-1]) > len(data):
        raise InvalidProblemError(
            f"The header promises more than {len(data):,} bytes can hold: "
            "the file may have been cut short."
        )
    if any(count and not count <= end <= header.variables for end, count in groups):
        raise InvalidProblemError(
            "The header's counts of integers do not fit its variables: write the file again.",
            line=7,
        )
    if form == b"b":
        if functions[2] not in BYTE_ORDERS:
            raise InvalidProblemError(
                "The binary file does not use IEEE arithmetic: write it as text.", line=6
            )
        cursor[scanner.ENCODING] = BYTE_ORDERS[functions[2]]
    return header


@bare_kernel
def _read_table(data: Bytes, cursor: Cursor, table: NDArray[np.int64]) -> None:
    """Pass over the first line's options. Older writers leave out the last fields of a line."""
    at = 0
    while at < len(data) and data[at] != NEWLINE and data[at] != RETURN:
        at += 1
    cursor[POSITION] = at
    for line in range(LINES):
        end_line(data, cursor)
        for field in range(MOST_FIELDS):
            if field >= (3 if line == 0 else 2) and at_line_end(data, cursor):
                break
            table[line, field] = read_index(data, cursor, wide(2**62))
    end_line(data, cursor)

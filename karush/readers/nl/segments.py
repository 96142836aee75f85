"""Reads the segments after an .nl file's header, in any order."""

import math

import numpy as np
from numpy.typing import NDArray

from karush.core.arrays import Floats, Indices
from karush.expression.bare import bare_kernel, helper, wide
from karush.expression.graph import Arrays
from karush.readers.nl.expressions import (
    IMPORTED,
    MISSING,
    add_pair,
    read_expression,
    read_linear,
    spend,
)
from karush.readers.nl.header import COMPLEMENTARITY, LOGICAL
from karush.readers.nl.scanner import (
    ENCODING,
    FOUND,
    LARGEST_INTEGER,
    POSITION,
    TEXT,
    TOKEN,
    end_line,
    read_bits,
    read_index,
    read_letter,
    read_real,
    skip_word,
)
from karush.readers.scanning import ZERO, Bytes, Cursor, Fault

CONSTRAINT, FUNCTION, GRADIENT, JACOBIAN, LOGIC, OBJECTIVE, SUFFIX, DEFINITION = b"CFGJLOSV"
BOUNDS, DUALS, COLUMNS, RANGES, START = b"bdkrx"
BETWEEN, AT_MOST, AT_LEAST, FREE, EQUAL, COMPLEMENTS = range(6)
REAL_SUFFIX = 4

# The tally counts what was seen, by segment letter; the first objective's sense is beside it.
MAXIMISE, TALLY_FIELDS = 0, 128
REPEATED = "This segment appears twice"


@helper
def _read_sides(data: Bytes, cursor: Cursor, lower: Floats, upper: Floats) -> None:
    for index in range(len(lower)):
        if cursor[ENCODING] == TEXT:
            kind = read_index(data, cursor, wide(COMPLEMENTS + 1))
        else:
            kind = read_letter(data, cursor) - ZERO
        if kind == COMPLEMENTS:
            raise Fault(COMPLEMENTARITY)
        if not BETWEEN <= kind <= EQUAL:
            raise Fault("Expected a kind of bound, from 0 to 4")
        lower[index], upper[index] = -np.inf, np.inf
        if kind != AT_MOST and kind != FREE:
            lower[index] = read_real(data, cursor)
        if kind == EQUAL:
            upper[index] = lower[index]
        elif kind <= AT_MOST:
            upper[index] = read_real(data, cursor)
        end_line(data, cursor)


@bare_kernel
def read_segments(
    data: Bytes,
    cursor: Cursor,
    graph: Arrays,
    stack: Indices,
    named: Indices,
    parts: Indices,
    lower: Floats,
    upper: Floats,
    start: Floats,
    duals: Floats,
    suffix: Floats,
    tally: NDArray[np.int64],
) -> int:
    """Read to the end of the file and return 0, or through a suffix and return its name's start.

    The name then ends at `tally[SUFFIX]`, and `suffix` has its values for the variables, the rows
    and the first objective.

    `parts` has the nonlinear and the linear node of each row and then of each objective,
    and `lower` and `upper` the variables' sides and then the rows'.
    """
    n, m = len(start), len(lower) - len(start)
    anything = wide(LARGEST_INTEGER)
    while cursor[POSITION] < len(data):
        spend(cursor)
        letter = read_letter(data, cursor)
        of_row = letter in (CONSTRAINT, JACOBIAN)
        if of_row or letter in (OBJECTIVE, GRADIENT):
            row = read_index(data, cursor, m if of_row else len(parts) - m) + (0 if of_row else m)
            linear = letter in (JACOBIAN, GRADIENT)
            if parts[row, int(linear)] != MISSING:
                raise Fault(REPEATED)
            count = 0
            if letter != CONSTRAINT:
                count = read_index(data, cursor, n + 1 if linear else 2)
            end_line(data, cursor)
            if linear:
                parts[row, 1] = read_linear(data, cursor, graph, named[:n], count)
            else:
                parts[row, 0] = read_expression(data, cursor, graph, named, stack)
                if row == m:
                    tally[MAXIMISE] = count
            tally[letter] += count if linear else 1
        elif letter == DEFINITION:
            index = cursor[FOUND] = read_index(data, cursor, len(named))
            if named[index] != MISSING:
                raise Fault("The variable v{found} exists already")
            count = read_index(data, cursor, anything)
            read_index(data, cursor, anything)
            end_line(data, cursor)
            terms = read_linear(data, cursor, graph, named, count) if count else MISSING
            node = read_expression(data, cursor, graph, named, stack)
            if count:
                spend(cursor)
                node = add_pair(cursor, graph, node, terms)
            named[index] = node
            tally[letter] += 1
        elif letter in (BOUNDS, RANGES):
            if tally[letter]:
                raise Fault(REPEATED)
            end_line(data, cursor)
            begin, end = (0, n) if letter == BOUNDS else (n, n + m)
            _read_sides(data, cursor, lower[begin:end], upper[begin:end])
            tally[letter] = 1
        elif letter in (START, DUALS, COLUMNS, SUFFIX):
            # These list an index a line, with a value in all but the column counts.
            kind = read_index(data, cursor, anything) if letter == SUFFIX else REAL_SUFFIX
            count, name = read_index(data, cursor, anything), 0
            if letter == SUFFIX:
                skip_word(data, cursor)
                name, tally[letter] = cursor[TOKEN], cursor[POSITION]
            else:
                tally[letter] += count
            end_line(data, cursor)
            owner = kind % REAL_SUFFIX if letter == SUFFIX else 0 if letter == START else 1
            stop = anything if letter == COLUMNS or owner > 1 else m if owner else n
            for _ in range(count):
                index, value = read_index(data, cursor, stop), 0.0
                if letter == START:
                    start[index] = read_real(data, cursor)
                    if math.isinf(start[index]):
                        raise Fault("A starting value is infinite")
                elif cursor[ENCODING] != TEXT and not kind & REAL_SUFFIX:
                    value = float(read_bits(data, cursor, wide(4)))
                elif letter != COLUMNS:
                    value = read_real(data, cursor)
                if letter == DUALS:
                    duals[index] = value
                elif letter == SUFFIX and owner < 2:
                    suffix[index + owner * n] = value
                elif letter == SUFFIX and owner == 2 and index == 0:
                    suffix[n + m] = value
                end_line(data, cursor)
            if name and count:
                return int(name)
        elif letter == FUNCTION:
            raise Fault(IMPORTED)
        elif letter == LOGIC:
            raise Fault(LOGICAL)
        else:
            raise Fault("Expected the start of a segment")
    for row in range(min(m + 1, len(parts))):
        if parts[row, 0] != MISSING and parts[row, 1] != MISSING:
            body, terms = wide(parts[row, 0]), wide(parts[row, 1])
            parts[row, 0], parts[row, 1] = add_pair(cursor, graph, body, terms), MISSING
    return 0

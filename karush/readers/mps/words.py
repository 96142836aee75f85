"""Splits a line of an MPS file into its fields, inside kernels."""

import numpy as np
from numpy.typing import NDArray

from karush.expression.bare import helper, inlined
from karush.readers.scanning import NEWLINE, RETURN, SPACE, TAB, Bytes, Fault, peek

# For each word of the line: where it starts and ends, and the position of what it names.
Words = NDArray[np.int64]
START, END, NAMED = range(3)
MOST_WORDS = 256

# The field of the fixed format that each column of a line is in, counted from 1, or 0 for none.
_FIELDS = np.array(
    [0] + [1] * 2 + [0] + [2] * 8 + [0] * 2 + [3] * 8 + [0] * 2 + [4] * 15 + [5] * 8 + [0] * 2 + [6]
)
_VALUE, _SECOND_VALUE = 4, 6


@inlined
def split(text: Bytes, at: int, words: Words) -> tuple[int, int]:
    """The number of words on the line, and where the next line starts."""
    count, byte = 0, peek(text, at)
    comment = byte == ord("*")
    while byte != NEWLINE and byte != RETURN:
        if byte == SPACE or comment or TAB <= byte < RETURN:
            at += 1
        elif byte < SPACE:
            raise Fault("the line has a control character, so the file is damaged; write it again")
        elif count == MOST_WORDS:
            raise Fault("the line is too long; give one or two entries on each")
        else:
            words[START, count] = at
            while peek(text, at) > SPACE:
                at += 1
            words[END, count] = at
            count += 1
        byte = peek(text, at)
    return count, at + 1


@helper
def join_fields(text: Bytes, line: int, words: Words, count: int) -> int:
    """Make one word of those in each name's field of the fixed format, and count what is left."""
    kept, previous, at, column = 0, 0, line, 0
    for place in range(count):
        start, end, field = words[START, place], words[END, place], -1
        while at < end:
            if text[at] >> 6 != 2:  # The further bytes of a character take no column.
                here = _FIELDS[min(column, len(_FIELDS) - 1)]
                field, column = here if at == start else field, column + 1
                # The last number on a line may run past the end of its field.
                if (
                    at >= start
                    and (not field or here != field)
                    and not (field >= _VALUE and place == count - 1)
                ):
                    raise Fault("the line does not keep to the columns of the fixed format")
            at += 1
        if field != previous or field in (_VALUE, _SECOND_VALUE):
            words[START, kept] = start
            kept += 1
        words[END, kept - 1], previous = end, field
    return kept

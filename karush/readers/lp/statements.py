"""The kernel that reads one section of an LP file. `{found}` in a `Fault` is the next token."""

import math

import numpy as np

from karush.expression.bare import bare_kernel, helper, inlined, wide
from karush.readers.draft.tables import (
    AT,
    BINARY,
    COUNT,
    INDICATOR,
    INTEGER,
    LINEAR,
    MEMBER,
    OBJECTIVE,
    RECORDS,
    SEMI,
    SET,
    Records,
    Table,
    add,
    write,
)
from karush.readers.lp.tokens import (
    AT_LEAST,
    AT_MOST,
    EQUAL,
    MOVED,
    NEW_LINE,
    OPENED,
    SETS,
    at_digits,
    at_name,
    here,
    is_letter,
    move,
    name_end,
    read_comparison,
    read_number,
    read_signs,
    read_variable,
    take,
)
from karush.readers.scanning import LOWER_CASE, MINUS, NEWLINE, Bytes, Cursor, Fault, peek

GOAL, ROWS, BOUNDS, SOS, GENERALS, BINARIES, SEMIS = range(7)
LISTS = (GENERALS, BINARIES, SEMIS)
_MARKS = np.array([INTEGER, INTEGER | BINARY, SEMI])
_FREE = np.frombuffer(b"free", np.uint8).copy()
# As NumPy's integers, for which Numba compiles a helper only once.
_OPEN, _CLOSE, _TIMES, _POWER, _SLASH, _COLON = np.array(list(b"[]*^/:"), np.int64)
_USED, _DECLARED = wide(1), wide(0)

_BEYOND_INFINITY = "no value is at least +inf, or at most -inf; correct the sign"
_COMPARISON = "expected <=, >= or =, found {found}"


@inlined
def _label(text: Bytes, cursor: Cursor) -> tuple[int, int]:
    """Pass a name with one colon, and give its span, which is empty if there is none."""
    start = cursor[AT]
    end, _ = name_end(text, start, _USED)
    move(text, cursor, end)
    if end == start or not take(text, cursor, _COLON) or here(text, cursor) == _COLON:
        cursor[AT] = end = start
    return start, end


@helper
def _expression(text: Bytes, cursor: Cursor, columns: Table, records: Records, row: int) -> float:
    """Write the terms up to a comparison or the section's end, and give their constant."""
    constant, first, outer_sign, bracket = 0.0, True, 1.0, -1
    cursor[OPENED] = 0
    while True:
        if bracket >= 0 and take(text, cursor, _CLOSE):
            if take(text, cursor, _SLASH):
                if read_number(text, cursor) != 2:
                    raise Fault("[ ] can be divided only by 2; move other factors inside")
                for k in range(bracket, cursor[RECORDS]):
                    records[k]["value"] *= 0.5
            first, outer_sign, bracket = False, 1.0, -1
        sign = read_signs(text, cursor)
        if not sign and (
            here(text, cursor) == NEWLINE or ord("<") <= here(text, cursor) <= ord(">")
        ):
            if bracket >= 0:
                raise Fault("expected the ] that closes the products, found {found}")
            return constant
        if not sign and not first:
            raise Fault("expected + or -, found {found}")
        value, first = -outer_sign if sign < 0 else outer_sign, False
        if bracket < 0 and take(text, cursor, _OPEN):
            first, outer_sign, bracket = True, value, cursor[RECORDS]
            continue
        if at_digits(text, cursor):
            start = cursor[AT]
            value *= read_number(text, cursor)
            if math.isinf(value):
                cursor[AT] = start
                raise Fault("a coefficient is infinite; give a finite number")
            if not take(text, cursor, _TIMES) and bracket < 0 and not at_name(text, cursor):
                constant += value
                continue
        column, other = read_variable(text, cursor, columns, _USED), wide(LINEAR)
        if (bracket >= 0) != (here(text, cursor) == _TIMES or here(text, cursor) == _POWER):
            raise Fault("products and squares belong inside [ ], and linear terms outside")
        if take(text, cursor, _TIMES):
            other = read_variable(text, cursor, columns, _USED)
        elif take(text, cursor, _POWER):
            other = column
            if read_number(text, cursor) != 2:
                raise Fault("the only power is ^ 2; send others as formulas or as .nl")
        write(records, cursor, row, column, other, value)


@inlined
def _row(
    text: Bytes, cursor: Cursor, columns: Table, records: Records, row: int
) -> tuple[float, float]:
    """`[side comparison] terms comparison side`. Gives the sides."""
    start = cursor[AT]
    left = read_number(text, cursor)
    before = 0 if math.isnan(left) else read_comparison(text, cursor)
    inner = cursor[AT]
    # `0 <= 5` is a whole row, without variables.
    if before and not math.isnan(read_number(text, cursor)) and cursor[NEW_LINE]:
        before = 0
    cursor[AT] = inner if before else start
    constant = _expression(text, cursor, columns, records, row)
    cursor[MOVED] |= constant != 0
    after = read_comparison(text, cursor)
    if before and (after != before or after == EQUAL):
        cursor[AT] = start
        raise Fault("put the number of a row on its right, or give it two sides, as 1 <= x <= 2")
    if not after:
        raise Fault(_COMPARISON)
    right = read_number(text, cursor) - constant
    if math.isnan(right):
        raise Fault("expected a number, found {found}; keep the variables on the left")
    lower, upper = right if after & AT_LEAST else -math.inf, right if after & AT_MOST else math.inf
    if before:
        lower, upper = (left - constant, upper) if before == AT_MOST else (lower, left - constant)
    if lower == math.inf or upper == -math.inf:
        cursor[AT] = start
        raise Fault(_BEYOND_INFINITY)
    return lower, upper


@inlined
def _bound(text: Bytes, cursor: Cursor, columns: Table) -> None:
    """`x free`, or `[side comparison] x [comparison side]`."""
    start = cursor[AT]
    left, before = read_number(text, cursor), 0
    if not math.isnan(left):
        before = read_comparison(text, cursor)
        if not before:
            raise Fault(_COMPARISON)
    column = columns[1][read_variable(text, cursor, columns, _DECLARED)]
    after, right = read_comparison(text, cursor), 0.0
    if after:
        if before and (after != before or after == EQUAL):
            raise Fault("two sides need <= twice, or >= twice")
        right = read_number(text, cursor)
        if math.isnan(right):
            raise Fault("expected a number, found {found}")
    elif not before:
        free = not is_letter(text, cursor[AT] + len(_FREE))
        for at in range(len(_FREE)):
            free = free and peek(text, cursor[AT] + at) | LOWER_CASE == _FREE[at]
        if not free:
            raise Fault("expected free, <=, >= or =, found {found}; a bound has one variable")
        move(text, cursor, cursor[AT] + len(_FREE))
        column["lower"], column["upper"] = -math.inf, math.inf
    if before & AT_MOST or after & AT_LEAST:
        column["lower"] = left if before & AT_MOST else right
    if before & AT_LEAST or after & AT_MOST:
        column["upper"] = left if before & AT_LEAST else right
    if column["lower"] == math.inf or column["upper"] == -math.inf:
        cursor[AT] = start
        raise Fault(_BEYOND_INFINITY)


@inlined
def _ordered_set(
    text: Bytes, cursor: Cursor, columns: Table, records: Records, section: int
) -> bool:
    """`S1:: x:1 y:2`, if that comes next. Among the rows it keeps to one line."""
    start, kind = cursor[AT], peek(text, cursor[AT] + 1) - ord("0")
    if here(text, cursor) | LOWER_CASE != ord("s") or not 1 <= kind <= 2:
        return False
    move(text, cursor, start + 2)
    if not (take(text, cursor, _COLON) and take(text, cursor, _COLON)):
        cursor[AT] = start
        return False
    resume, cursor[AT] = cursor[AT], start
    write(records, cursor, cursor[SETS], kind, wide(SET), 0.0)
    cursor[AT] = resume
    while at_name(text, cursor) and (section == SOS or not cursor[NEW_LINE]):
        start, new_line = cursor[AT], cursor[NEW_LINE]
        move(text, cursor, name_end(text, start, _USED)[0])
        weight = read_number(text, cursor) if take(text, cursor, _COLON) else math.nan
        resume, next_line, cursor[AT] = cursor[AT], cursor[NEW_LINE], start
        if not math.isfinite(weight):
            cursor[NEW_LINE] = new_line
            break
        column = read_variable(text, cursor, columns, _USED)
        write(records, cursor, cursor[SETS], column, wide(MEMBER), weight)
        cursor[AT], cursor[NEW_LINE] = resume, next_line
    cursor[SETS] += 1
    return True


@bare_kernel
def read_statements(
    text: Bytes,
    cursor: Cursor,
    rows: Table,
    columns: Table,
    records: Records,
    section: int,
    stop: int,
) -> float:
    """Read those that start before `stop`. Gives the constant, if the section is the objective."""
    move(text, cursor, cursor[AT])
    while cursor[AT] < stop:
        if section >= GENERALS:
            column = read_variable(text, cursor, columns, _DECLARED)
            columns[1][column]["marks"] |= _MARKS[section - GENERALS]
            continue
        if section == BOUNDS:
            _bound(text, cursor, columns)
        else:
            start, end = _label(text, cursor)
            if section == GOAL:
                constant = _expression(text, cursor, columns, records, wide(OBJECTIVE))
                if cursor[AT] < len(text):
                    raise Fault("the objective has a comparison; put Subject To before the rows")
                return constant
            if not _ordered_set(text, cursor, columns, records, section):
                if section == SOS:
                    raise Fault("a set is written as name: S1:: x:1 y:2, but here is {found}")
                index, first = wide(rows[0][COUNT]), cursor[RECORDS]
                row = rows[1][add(rows, text, start, end)]
                for part in range(2):
                    row["lower"], row["upper"] = _row(text, cursor, columns, records, index)
                    if (
                        part
                        or here(text, cursor) != MINUS
                        or peek(text, cursor[AT] + 1) != ord(">")
                    ):
                        break
                    # What was read is the condition of an indicator, and its row follows.
                    value = row["lower"]
                    simple = cursor[RECORDS] == first + 1 and records[first]["other"] == LINEAR
                    if not (
                        simple
                        and records[first]["value"] == 1
                        and value == row["upper"]
                        and value in (0.0, 1.0)
                    ):
                        raise Fault("an indicator is written as b = 1 -> x + y <= 3")
                    records[first]["other"], records[first]["value"] = INDICATOR, value
                    records[first]["at"] = start
                    move(text, cursor, cursor[AT] + 2)
        if not cursor[NEW_LINE]:
            raise Fault(
                "expected a new line, found {found}; each row or bound has a line of its own, "
                "and ends with a number"
            )
    return 0.0

"""From the bytes of an .nl file to a problem."""

import re

import numpy as np

from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.problem import Problem
from karush.expression import Graph, Operator, TapeFunctions
from karush.expression.graph import empty_arrays, too_many_nodes
from karush.readers.nl import scanner, segments
from karush.readers.nl.annotations import HINT_SUFFIXES, hints_of, names_of, without_names
from karush.readers.nl.discrete import SET_SUFFIXES, discrete_parts
from karush.readers.nl.expressions import MISSING, NoRoom, UnsupportedOperator
from karush.readers.nl.header import Header, read_header
from karush.readers.nl.opcodes import REFUSED
from karush.readers.scanning import Cursor, Fault

MOST_SUFFIXES = 1000
_USED_SUFFIXES = SET_SUFFIXES | HINT_SUFFIXES
SHORTEST_RECORD = len(b"v0\n")


def read_nl(content: bytes, limits: Limits) -> Problem:
    """Read a text or binary .nl file. Raises `InvalidProblemError`, with the line if it has one."""
    cursor = np.zeros(scanner.CURSOR_FIELDS, np.int64)
    try:
        return _read(content, cursor, limits)
    except Fault as fault:
        found, expected = cursor[scanner.FOUND], cursor[scanner.EXPECTED]
        message = str(fault).format(found=found, expected=expected)
    except UnsupportedOperator:
        code = cursor.item(scanner.FOUND)
        message = f"There is no operator o{code}"
        if code in REFUSED:
            message = f"The operator '{REFUSED[code]}' (o{code}) is discrete, and not supported"
    except NoRoom:
        raise too_many_nodes(limits) from None
    raise _located(message, content, cursor)


def _read(content: bytes, cursor: Cursor, limits: Limits) -> Problem:
    content, names = without_names(content)
    data = np.frombuffer(content, np.uint8)
    header = read_header(data, cursor, limits)
    n, m = header.variables, header.constraints

    # Untouched memory costs nothing, so the arrays are as long as the file could need.
    room = cursor[scanner.ROOM] = _most_records(content, cursor, limits)
    arrays = empty_arrays(n + room + m + 2, room + 2 * m + 4)
    operators, constants, offsets, operands, weights = arrays
    operators[:n], constants[: n + 1] = Operator.VARIABLE.value, 0.0
    # Node n is the number 0, the objective of a file that has none.
    operators[n], cursor[scanner.NODES] = Operator.SUM.value, n + 1
    named = np.arange(n + header.defined_variables, dtype=np.int32)
    parts = np.empty((m + header.objectives, 2), np.int32)
    named[n:] = parts[:] = MISSING
    lower, upper, start = np.empty(n + m), np.empty(n + m), np.zeros(n)
    stack, tally = np.empty(3 * room + 3, np.int32), np.zeros(segments.TALLY_FIELDS, np.int64)
    suffixes: list[str] = []
    duals, suffix = np.zeros(m), np.zeros(n + m + 1)
    kept: dict[str, Floats] = {}
    while name := segments.read_segments(
        data, cursor, arrays, stack, named, parts, lower, upper, start, duals, suffix, tally
    ):
        suffixes.append(content[name : tally[segments.SUFFIX]][:40].decode("latin-1"))
        if suffixes[-1] in _USED_SUFFIXES:
            kept[suffixes[-1]] = np.where(suffix != 0, suffix, kept.get(suffixes[-1], 0.0))
        suffix[:] = 0.0
        if len(suffixes) > MOST_SUFFIXES:
            raise InvalidProblemError(f"The file has more than {MOST_SUFFIXES:,} suffixes.")
    del stack
    seen = tally.tolist()
    _require_whole(header, seen)

    nodes = cursor.item(scanner.NODES)
    edges = offsets.item(nodes)
    graph = Graph(
        *(n, operators[:nodes], constants[:nodes], offsets[: nodes + 1]),
        *(operands[:edges], weights[:edges]),
    )
    sense = -1 if seen[segments.MAXIMISE] else 1
    objective = parts.item(m, 0) if header.objectives else n
    variable_names, constraint_names = names_of(names, n, m)
    return Problem(
        TapeFunctions(graph, objective, parts[:m, 0], limits, sense),
        lower=lower[:n],
        upper=upper[:n],
        row_lower=lower[n:],
        row_upper=upper[n:],
        start=start,
        variable_names=variable_names,
        constraint_names=constraint_names,
        sense=sense,
        warnings=_passed_over(header, set(suffixes) - _USED_SUFFIXES),
        discrete=discrete_parts(header, {name: values[:n] for name, values in kept.items()}),
        hints=hints_of(kept, duals, n),
    )


def _most_records(content: bytes, cursor: Cursor, limits: Limits) -> int:
    """A bound on the segments, expression nodes and linear terms together."""
    most = len(content) // SHORTEST_RECORD
    # Counting refuses an oversized text file without the memory that reading it would take.
    if most > limits.nodes and cursor[scanner.ENCODING] == scanner.TEXT:
        lines = sum(content.count(start) for start in (b"\no", b"\nn", b"\nv"))
        if lines > limits.nodes:
            raise too_many_nodes(limits)
    return min(most, limits.nodes)


def _require_whole(header: Header, seen: list[int]) -> None:
    for noun, letter, promised in (
        ("defined variables", segments.DEFINITION, header.defined_variables),
        ("constraints", segments.CONSTRAINT, header.constraints),
        ("objectives", segments.OBJECTIVE, header.objectives),
        ("Jacobian entries", segments.JACOBIAN, header.jacobian_entries),
        ("gradient entries", segments.GRADIENT, header.gradient_entries),
    ):
        if seen[letter] != promised:
            hint = ": it may have been cut short" if seen[letter] < promised else ""
            raise InvalidProblemError(
                f"The header promises {promised:,} {noun} ({chr(letter)} segments), "
                f"but the file has {seen[letter]:,}{hint}."
            )
    for noun, letter, needed in (
        ("constraints' sides", segments.RANGES, header.constraints),
        ("variables' bounds", segments.BOUNDS, header.variables),
    ):
        if needed and not seen[letter]:
            raise InvalidProblemError(
                f"The {noun} (the {chr(letter)} segment) are missing: "
                "the file may have been cut short."
            )


def _passed_over(header: Header, suffixes: set[str]) -> list[str]:
    warnings = []
    if header.objectives > 1:
        warnings.append(f"The file has {header.objectives:,} objectives; only the first is used.")
    if suffixes:
        warnings.append(f"Suffixes were passed over: {', '.join(sorted(suffixes))}.")
    return warnings


def _located(message: str, content: bytes, cursor: Cursor) -> InvalidProblemError:
    at = cursor.item(scanner.TOKEN)
    if cursor[scanner.ENCODING] != scanner.TEXT:
        return InvalidProblemError(f"{message} (at byte {at:,}).")
    line = 1 + (content.count(b"\n", 0, at) or content.count(b"\r", 0, at))
    begin = max(content.rfind(b"\n", 0, at), content.rfind(b"\r", 0, at)) + 1
    text = re.split(rb"[\r\n#]", content[begin : begin + 40])[0].strip().decode("latin-1")
    where = f"line {line:,}: {text!r}" if text else f"line {line:,}"
    return InvalidProblemError(f"{message} ({where}).", line=line)

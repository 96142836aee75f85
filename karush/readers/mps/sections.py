"""What each line of an irregular MPS file says, checked and written out again as a plain file."""

import math
import re
from collections.abc import Iterator

from karush.core.problem import NO_BOUND
from karush.readers.mps import refusals

_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf|infinity)", re.ASCII)
_SENSES = {"MIN": 1, "MAX": -1}
_SENSE = re.compile(r"(MIN|MAX)(IMI[SZ]E|IMUM)?")
# The lower and the upper bound that each type sets: None leaves one alone, NaN takes the value.
_BOUND_TYPES = {
    **dict.fromkeys(("LO", "LI"), (math.nan, None)),
    **dict.fromkeys(("UP", "UI"), (None, math.nan)),
    "FX": (math.nan, math.nan),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "FR": (-math.inf, math.inf),
    "BV": (0.0, 1.0),
}
_OBJECTIVE, _DROPPED = -1, -2


class LineError(Exception):
    """A fault in the current line."""


class Sections:
    """Takes a file's lines as lists of fields. Rows and columns are numbered as they come."""

    def __init__(self) -> None:
        self.sense, self.height = 1, 0
        self.objective: str | None = None
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self._kinds: list[str] = []
        self._entries: list[str] = []
        self._current_column, self._rows_of_column = "", set[str]()
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        # For the lower and the upper side: each column's bound, and the type that set it.
        self._bounds: tuple[dict[int, tuple[float, str]], ...] = ({}, {})
        self._curvature: dict[tuple[int, int], float] = {}
        self._square: dict[tuple[int, int], float] = {}
        self._first_sets: dict[str, str] = {}
        self._marked = False
        self._integers: dict[str, None] = {}
        self._notes: dict[str, dict[str, None]] = {}

    def note(self, text: str, name: str | None = None) -> None:
        """Record a warning. Names given with the same text are listed after it."""
        self._notes.setdefault(text, {}).update({name: None} if name is not None else {})

    def notes(self) -> list[str]:
        return [
            f"{text}: {refusals.some(list(names))}." if names else text
            for text, names in self._notes.items()
        ]

    def integers(self) -> list[str]:
        return list(self._integers)

    def constraints(self) -> list[str]:
        return [name for name, row in self.rows.items() if row >= 0]

    def comment(self, line: str) -> None:
        if line.startswith("*SENSE:Max") and not self.rows:
            self.sense = -1
            self.note("The comment *SENSE:Maximize, as PuLP writes it, set the direction.")

    def objective_sense(self, fields: list[str]) -> None:
        word = _SENSE.fullmatch(" ".join(fields).upper())
        if word is None:
            raise LineError(f"OBJSENSE is MAX or MIN, not {fields[0][:40]!r}")
        self.sense = _SENSES[word[1]]

    def objective_name(self, fields: list[str]) -> None:
        if self.rows and self.objective != " ".join(fields):
            raise LineError("OBJNAME must come before ROWS")
        self.objective = " ".join(fields)

    def row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if len(fields) < 2 or (fields[2:] and fields[2][0] != "$") or kind not in tuple("NELG"):
            raise LineError("a row is its type (N, E, L or G) and a name without spaces")
        name = fields[1]
        if name in self.rows:
            raise LineError(f"the row name {name[:80]!r} is a duplicate; rename one")
        if kind != "N":
            self.rows[name], self.height = self.height, self.height + 1
            self._kinds.append(kind)
        elif self.objective in (None, name):
            self.rows[name], self.objective = _OBJECTIVE, name
        else:
            self.rows[name] = _DROPPED
            self.note("N rows other than the objective were dropped", name)

    def column(self, fields: list[str]) -> None:
        name = fields[0]
        if "'MARKER'" in map(str.upper, fields[1:3]):
            marker = fields[-1].upper()
            if marker not in ("'INTORG'", "'INTEND'"):
                raise LineError(refusals.SPECIAL_SETS if "SOS" in marker else "unknown marker")
            self._marked = marker == "'INTORG'"
            return
        if name != self._current_column:
            if name in self.columns:
                raise LineError(
                    f"the column name {name[:80]!r} is a duplicate; "
                    "keep each column's entries together, or rename one"
                )
            self.columns[name] = len(self.columns)
            self._current_column, self._rows_of_column = name, set()
            if self._marked:
                self._integers[name] = None
        column, first = self.columns[name], not self._rows_of_column
        for row_name, row, value in _pairs(fields[1:], self.rows, "ROWS"):
            if row_name in self._rows_of_column:
                raise LineError(_twice(f"the entry of column {name[:80]} in row {row_name[:80]}"))
            self._rows_of_column.add(row_name)
            if row != _DROPPED:
                self._entries.append(f" x{column} r{row} {_finite(value)!r}\n")
            elif first:
                self._entries.append(f" x{column} r{_DROPPED} 0\n")

    def right_side(self, fields: list[str]) -> None:
        self._row_values("RHS", fields)

    def row_range(self, fields: list[str]) -> None:
        self._row_values("RANGES", fields)

    def _row_values(self, section: str, fields: list[str]) -> None:
        fields = _without_comment(fields, self.rows)
        owner, given = fields[0] if len(fields) % 2 else "", self._sides[section]
        extra = self._first_sets.setdefault(section, owner) != owner
        for name, row, value in _pairs(fields[len(fields) % 2 :], self.rows, "ROWS"):
            if row == _OBJECTIVE and section == "RANGES":
                self.note("A range on the objective row was ignored.")
            elif row == _DROPPED:
                continue
            elif extra and row in given:
                self.note(f"Only the first {section} set was used; ignored", owner)
            elif extra:
                raise LineError(
                    f"row {name[:80]} is given only in a second {section} set, {owner[:80]!r}, "
                    "which some solvers use and others ignore; keep one set"
                )
            elif given.setdefault(row, _finite(value) if row < 0 else value) != value:
                raise LineError(_twice(f"the {section} value of row {name[:80]}"))

    def bound(self, fields: list[str]) -> None:
        kind, *fields = fields
        kind = kind.upper()
        if kind in ("SC", "SI"):
            raise LineError(refusals.SEMI_CONTINUOUS)
        if kind not in _BOUND_TYPES:
            raise LineError(f"the bound type {kind[:40]!r} is unknown")
        valued = any(side is not None and math.isnan(side) for side in _BOUND_TYPES[kind])
        fields = _without_comment(fields, self.columns)
        named = len(fields) == 3 or (len(fields) == 2 and not valued and fields[1] in self.columns)
        owner, fields = (fields[0], fields[1:]) if named else ("", fields)
        pair = fields if valued or len(fields) == 2 else [*fields, "0"]
        if len(pair) != 2:
            raise LineError("a bound is its type, the name of its set, a column and a value")
        ((name, column, value),) = _pairs(pair, self.columns, "COLUMNS")
        if kind in ("BV", "LI", "UI"):
            self._integers[name] = None
        changes = [
            (known, value if math.isnan(side) else side)
            for known, side in zip(self._bounds, _BOUND_TYPES[kind], strict=True)
            if side is not None
        ]
        if self._first_sets.setdefault("BOUNDS", owner) != owner:
            self.note("A further BOUNDS set was used only for bounds that were not yet set", owner)
            if any(column in known for known, _ in changes):
                return
        for known, side in changes:
            earlier, earlier_kind = known.get(column, (side, kind))
            if earlier != side and earlier_kind not in ("FR", "MI", "PL", "BV"):
                raise LineError(_twice(f"a bound of column {name[:80]}"))
            known[column] = side, kind

    def triangle_entry(self, fields: list[str]) -> None:
        for name, other, column, value in self._products(fields):
            place = max(column, other), min(column, other)
            if place in self._curvature:
                cure = "; QUADOBJ holds one triangle, and QMATRIX both"
                raise LineError(_twice(f"the entry for {fields[0][:80]} and {name[:80]}") + cure)
            self._curvature[place] = value

    def square_entry(self, fields: list[str]) -> None:
        for name, other, column, value in self._products(fields):
            if (column, other) in self._square:
                raise LineError(_twice(f"the entry for {fields[0][:80]} and {name[:80]}"))
            self._square[column, other] = value

    def _products(self, fields: list[str]) -> Iterator[tuple[str, int, int, float]]:
        column = _known(fields[0], self.columns, "COLUMNS")
        for name, other, value in _pairs(fields[1:], self.columns, "COLUMNS"):
            yield name, other, column, _finite(value)

    def finish(self) -> None:
        """Settle what only the whole file shows."""
        names, (lower, upper) = list(self.columns), self._bounds
        if self.objective is None:
            self.note("The file has no N row, so the objective has no linear part.")
        elif self.rows.get(self.objective) != _OBJECTIVE:
            raise LineError(f"OBJNAME names {self.objective[:80]!r}, which is not an N row")
        if self._square and self._curvature:
            raise LineError("the file has both QUADOBJ and QMATRIX; keep one")
        for (i, j), value in self._square.items():
            if not math.isclose(value, self._square.get((j, i), 0.0), rel_tol=1e-10):
                raise LineError(
                    f"QMATRIX is not symmetric at {names[i][:80]} and {names[j][:80]}; "
                    "give both triangles, or call the section QUADOBJ"
                )
            self._curvature[max(i, j), min(i, j)] = value
        for column, (value, _) in upper.items():
            if -NO_BOUND < value < 0 and column not in lower:
                lower[column] = -math.inf, "MI"
                self.note("A negative upper bound removed the default lower bound 0", names[column])
        for name in self._integers:
            if self.columns[name] not in lower and self.columns[name] not in upper:
                upper[self.columns[name]] = 1.0, "UP"
                self.note("Integer columns without bounds were given the bounds 0 and 1", name)

    def text(self) -> bytes:
        """A free-format file of the same model, with names and numbers that cannot be misread."""
        lines = [f"NAME\nROWS\n N r{_OBJECTIVE}\n N r{_DROPPED}\n"]
        lines += [f" {kind} r{row}\n" for row, kind in enumerate(self._kinds)]
        lines += ["COLUMNS\n", *self._entries]
        for section, given in self._sides.items():
            lines.append(f"{section}\n")
            lines += [f" set r{row} {_capped(value)!r}\n" for row, value in given.items()]
        lines.append("BOUNDS\n")
        for kind, known in zip(("LO", "UP"), self._bounds, strict=True):
            lines += [f" {kind} set x{j} {_capped(value)!r}\n" for j, (value, _) in known.items()]
        lines.append("QUADOBJ\n")
        lines += [f" x{j} x{i} {value!r}\n" for (i, j), value in self._curvature.items()]
        return "".join([*lines, "ENDATA\n"]).encode()


def _twice(what: str) -> str:
    return f"{what} is a duplicate; give it once"


def _without_comment(fields: list[str], names: dict[str, int]) -> list[str]:
    """A $ where a name is due starts a comment."""
    for place in range(2, len(fields)):
        if fields[place][0] == "$" and fields[place] not in names:
            return fields[:place]
    return fields


def _pairs(
    fields: list[str], names: dict[str, int], section: str
) -> Iterator[tuple[str, int, float]]:
    """Each name on a line, with its number and its value."""
    if len(fields) != 2:
        fields = _without_comment(fields, names)
    if not fields or len(fields) % 2:
        raise LineError("a name or a value is missing, or a name has a space in it")
    for name, word in zip(fields[::2], fields[1::2], strict=True):
        yield name, _known(name, names, section), _number(word)


def _known(name: str, names: dict[str, int], section: str) -> int:
    if name not in names:
        raise LineError(f"the name {name[:80]!r} is not listed under {section}")
    return names[name]


def _number(word: str) -> float:
    plain = word.lower().replace("d", "e").replace("−", "-")
    if _NUMBER.fullmatch(plain):
        return float(plain)
    if "," in word:
        raise LineError(f"{word[:40]!r} has a comma; write a decimal point and no separator")
    raise LineError(f"{word[:40]!r} is not a number")


def _finite(value: float) -> float:
    if math.isinf(value):
        raise LineError("a coefficient is infinite; give a finite number")
    return value


def _capped(value: float) -> float:
    return min(max(value, -1e300), 1e300)

"""From the bytes of an MPS file to a problem: its headings here, and its entries in a kernel."""

import math
import re
from itertools import compress

import numpy as np

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.problem import Problem
from karush.readers.checks import some
from karush.readers.draft.assembly import assemble
from karush.readers.draft.draft import STRIDE, Draft
from karush.readers.draft.matrices import sort_records
from karush.readers.draft.tables import (
    AT,
    COUNT,
    DROPPED,
    MISSING,
    OBJECTIVE,
    Full,
    entries_of,
    names_of,
    new_table,
    position_of,
)
from karush.readers.mps import lines
from karush.readers.mps.products import check_products
from karush.readers.mps.short_sections import ShortSections, shown
from karush.readers.mps.words import END, MOST_WORDS, START
from karush.readers.scanning import Fault

_LONG_SECTIONS = {
    **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), lines.ROWS),
    "COLUMNS": lines.COLUMNS,
    "RHS": lines.RHS,
    "RANGES": lines.RANGES,
    "BOUNDS": lines.BOUNDS,
    **dict.fromkeys(("QUADOBJ", "QSECTION", "QUADS", "HESSIAN"), lines.TRIANGLE),
    **dict.fromkeys(("QMATRIX", "QCMATRIX"), lines.SQUARE),
}
_SHORT_SECTIONS = {
    **dict.fromkeys(("OBJSENSE", "OBJSENS"), ShortSections.sense),
    **dict.fromkeys(("SOS", "SETS"), ShortSections.ordered_set),
    "INDICATORS": ShortSections.indicator,
}
_UNSUPPORTED = {
    "CSECTION": "conic constraints are not supported; state them under QCMATRIX",
    "GENCONS": "general constraints are not supported; send the problem as formulas or as .nl",
    "PWLOBJ": "piecewise-linear objectives are not supported; send the problem as .nl",
}
_WITH_ARGUMENT = {"QSECTION", "QCMATRIX", "OBJSENSE", "OBJSENS", "OBJNAME", *_UNSUPPORTED}
_HEADINGS = {*_LONG_SECTIONS, *_SHORT_SECTIONS, *_WITH_ARGUMENT, "NAME", "ENDATA"}

_LINE = re.compile(rb"([^\r\n]*)(?:\s*[\r\n])?")
_WIDE_SPACE = re.compile(r"[^\S\0-\x7f]")
_TYPESET_NUMBER = re.compile(r"(?<!\S)(?=\S*−)[−+]?[\d.]+(?:[eEdD][−+-]?\d+)?(?!\S)")
_GLPK = re.compile(
    rb"^\*\s+Class:.*\s+\*\s+Rows:.*\s+\*\s+Columns:.*\s+\*\s+Non-zeros:", re.M | re.I
)
_MOST_SETS = 1 << 20
_CUT_SHORT = "so it may have been cut short"


def read_mps(content: bytes, limits: Limits) -> Problem:
    """Read the fields as words, or else by the columns of the fixed format."""
    if not content.isascii():
        text = _WIDE_SPACE.sub(" ", content.decode())
        if "−" in text:
            text = _TYPESET_NUMBER.sub(lambda number: number[0].replace("−", "-"), text)
        content = text.encode()
    try:
        file = _File(content, limits, fixed=False)
    except InvalidProblemError as as_words:
        if as_words.line is None:
            raise
        try:
            file = _File(content, limits, fixed=True)
        except InvalidProblemError as error:
            # The reading that got further had the right format.
            raise error if (error.line or 0) > as_words.line else as_words from None
        file.warn("Names with spaces were read by the columns of the fixed format.")
    return file.problem()


class _File:
    """Reads every line as it is made."""

    def __init__(self, content: bytes, limits: Limits, fixed: bool) -> None:
        self._draft = draft = Draft(content, limits, shortest_term=len("r 1 "))
        self._short = ShortSections(draft)
        self._sets = new_table(len(content), _MOST_SETS)
        self._words = np.empty((3, MOST_WORDS), np.int64)
        self._section = ""
        self._first_sets: dict[str, int] = {}
        # For each row with products, whether its section has both triangles.
        self._is_square: dict[int, bool] = {}
        draft.cursor[lines.FIXED] = fixed
        try:
            self._read()
        except Full:
            raise draft.overflow() from None
        except Fault as fault:
            cause = str(fault)
            if self._section != "ENDATA" and b"ENDATA" not in content[-4096:].upper():
                cause += f". The file has no ENDATA, {_CUT_SHORT}"
            raise draft.refusal(cause, draft.cursor.item(AT)) from None
        if self._section != "ENDATA":
            raise draft.refusal(f"the file ends without ENDATA, {_CUT_SHORT}", len(content) - 1)

    def warn(self, text: str, names: list[str] | None = None) -> None:
        if names != [] and text not in self._draft.warnings:
            self._draft.warnings.append(f"{text}: {some(names)}." if names else text)

    def _read(self) -> None:
        draft, size = self._draft, len(self._draft.content)
        cursor, values = draft.cursor, np.empty(MOST_WORDS)
        tables = draft.rows, draft.columns, self._sets, draft.room
        while draft.unfinished(size):
            fault = None
            if self._section in _LONG_SECTIONS:
                stop = min(cursor.item(AT) + STRIDE, size)
                try:
                    lines.read_lines(draft.text, cursor, self._words, values, *tables, stop)
                    continue
                except Fault as error:
                    fault = str(error)
            line = _LINE.match(draft.content, cursor.item(AT))
            assert line is not None, "it matches nothing too"
            if words := line[1].split():
                self._line(line[1], words, fault)
            cursor[AT] = line.end()

    def _line(self, line: bytes, words: list[bytes], fault: str | None) -> None:
        """A line that the kernel does not take, and its reason if it was asked."""
        section, heading = self._section, words[0].upper().decode()
        if heading[0] == "*" and not (fault and self._names_something(words)):
            if line.upper().startswith(b"*SENSE:MAX") and not self._draft.rows[0][COUNT]:
                self._draft.sense = -1
                self.warn("The comment *SENSE:Maximize, as PuLP writes it, set the direction.")
        elif heading in _HEADINGS and self._is_heading(heading, len(words), line[:1].isspace()):
            self._open(heading, words[1:], line)
        elif section == "ENDATA":
            self.warn("The text after ENDATA was ignored.")
        elif section == "OBJNAME":
            self._name_objective(line.strip(), line)
        elif len(words) == 1 and not line[:1].isspace() and not section.startswith("OBJ"):
            raise Fault(f"{shown(words[0])!r} is not a known section")
        elif fault:
            raise Fault(self._filled_in(fault, words))
        elif section in _SHORT_SECTIONS:
            _SHORT_SECTIONS[section](self._short, words)
        elif section != "NAME":
            raise Fault("an MPS file starts with NAME or ROWS")

    def _names_something(self, words: list[bytes]) -> bool:
        """Whether an indented * starts a name and not a comment."""
        tables = self._draft.rows, self._draft.columns
        return len(words) in (3, 5) and any(position_of(t, words[1]) != MISSING for t in tables)

    def _is_heading(self, heading: str, count: int, indented: bool) -> bool:
        """Rows, columns and sets may have the names of sections, but their lines are longer."""
        if heading == "NAME":
            return self._section in ("", "NAME", "OBJSENSE", "ENDATA")
        if heading in _WITH_ARGUMENT:
            return count <= 2 or (heading == "CSECTION" and not indented)
        return count == 1 or (count == 2 and not indented)

    def _filled_in(self, fault: str, words: list[bytes]) -> str:
        word, place = "", self._draft.cursor.item(lines.WORD)
        if "{word" in fault:
            word = shown(self._draft.content[self._words[START, place] : self._words[END, place]])
        if "," in word and "not a number" in fault:
            fault += "; write a decimal point and no separator"
        listing = "ROWS" if _LONG_SECTIONS[self._section] < lines.BOUNDS else "COLUMNS"
        return fault.format(
            word=word, first=shown(words[0]), section=self._section, listing=listing
        )

    def _open(self, heading: str, arguments: list[bytes], line: bytes) -> None:
        cursor = self._draft.cursor
        if self._section == "ENDATA" and heading != "ENDATA":
            raise Fault(f"{heading} follows ENDATA; send one model, with one ENDATA at its end")
        if heading in _UNSUPPORTED:
            raise Fault(_UNSUPPORTED[heading])
        self._first_sets[self._section] = cursor.item(lines.FIRST_SET)
        self._section, cursor[lines.FIRST_SET] = heading, self._first_sets.get(heading, MISSING)
        cursor[lines.SECTION] = kind = _LONG_SECTIONS.get(heading, MISSING)
        if kind >= lines.TRIANGLE:
            if heading == "QCMATRIX" and not arguments:
                raise Fault("QCMATRIX is followed by the name of its row")
            of_row = arguments and heading in _WITH_ARGUMENT
            cursor[lines.OWNER] = row = self._short.row(arguments[0]) if of_row else OBJECTIVE
            if heading == "QCMATRIX" and row == OBJECTIVE:
                raise Fault("QCMATRIX is for constraints; give the objective's under QMATRIX")
            if self._is_square.setdefault(row, kind == lines.SQUARE) != (kind == lines.SQUARE):
                raise Fault("one matrix has two kinds of section, as QUADOBJ and QMATRIX; keep one")
        elif heading == "OBJNAME" and arguments:
            self._name_objective(arguments[0], line)
        elif heading.startswith("OBJ") and arguments:
            self._short.sense(arguments)

    def _name_objective(self, name: bytes, line: bytes) -> None:
        cursor = self._draft.cursor
        if self._draft.rows[0][COUNT] and self._short.row(name) != OBJECTIVE:
            raise Fault("OBJNAME must come before ROWS")
        cursor[lines.WANTED] = start = cursor.item(AT) + line.rindex(name)
        cursor[lines.WANTED_END] = start + len(name)

    def problem(self) -> Problem:
        draft = self._draft
        rows, columns = entries_of(draft.rows), entries_of(draft.columns)
        row_names, names = names_of(draft.rows), names_of(draft.columns)
        self._read_constant()
        marks, m = lines.settle(rows, columns), draft.cursor.item(lines.HEIGHT)
        matrices = sort_records(draft.records, m, len(names))
        squares = [row for row, is_square in self._is_square.items() if is_square]
        if squares or matrices.repeats_in_P or len(matrices.rest):
            check_products(draft, squares, names)
        if len(rows) > m + bool(draft.cursor.item(lines.OBJECTIVE_ROW)):
            dropped = list(compress(row_names, (rows["place"] == DROPPED).tolist()))
            self.warn("N rows other than the objective were dropped", dropped)
        self._warn_of_sets()
        for mark, text in (
            (lines.NEGATIVE_UPPER, "A negative upper bound removed the default lower bound 0"),
            (
                lines.UNBOUNDED_INTEGER,
                "Integer columns without bounds were given the bounds 0 and 1",
            ),
        ):
            if marks & mark:
                self.warn(text, list(compress(names, (columns["marks"] & mark).tolist())))
        kept = rows["place"] >= 0
        row_names = list(compress(row_names, kept.tolist()))
        return assemble(draft, matrices, rows.compress(kept), row_names, names)

    def _read_constant(self) -> None:
        draft, cursor = self._draft, self._draft.cursor
        if not cursor[lines.OBJECTIVE_ROW]:
            if cursor[lines.WANTED]:
                raise draft.refusal("OBJNAME must name an N row", cursor.item(lines.WANTED))
            self.warn("The file has no N row, so the objective has no linear part.")
            return
        *_, side, width = draft.rows[1].item(cursor.item(lines.OBJECTIVE_ROW) - 1)
        if not math.isnan(width):
            self.warn("A range on the objective row was ignored.")
        if side and not math.isnan(side):
            draft.constant = -side
            if _GLPK.search(draft.content, 0, 1000):
                draft.constant = side
                self.warn(
                    f"GLPK wrote the file, so the objective's constant is its right-hand side, "
                    f"{side:.15g}. Other solvers would take the opposite sign."
                )

    def _warn_of_sets(self) -> None:
        marks = entries_of(self._sets)["marks"].tolist()
        if not any(marks):
            return
        names = [name or "the unnamed one" for name in names_of(self._sets)]
        for section, text in (
            (lines.RHS, "Only the first RHS set was used; ignored"),
            (lines.RANGES, "Only the first RANGES set was used; ignored"),
            (lines.BOUNDS, "A further BOUNDS set was used only for bounds that were not yet set"),
        ):
            self.warn(text, list(compress(names, (mark >> section & 1 for mark in marks))))

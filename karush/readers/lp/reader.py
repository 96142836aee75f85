"""From the bytes of an LP file to a problem."""

import re
from collections import Counter

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.problem import Problem
from karush.readers.checks import some
from karush.readers.draft.assembly import assemble
from karush.readers.draft.draft import STRIDE, Draft
from karush.readers.draft.matrices import sort_records
from karush.readers.draft.tables import (
    AT,
    MISSING,
    Full,
    entries_of,
    letters_of,
    names_of,
    position_of,
)
from karush.readers.lp.headings import END, UNSUPPORTED, Heading, headings
from karush.readers.lp.hyphens import settle_hyphens
from karush.readers.lp.statements import GOAL, read_statements
from karush.readers.lp.tokens import JOINS, MOVED, PARENTHESES, Hyphen
from karush.readers.scanning import Fault

# These would otherwise be letters of a name.
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑", "-"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u200b\ufeff", ""),
        **dict(zip("≤≥×·²³", ("<=", ">=", "*", "*", "^2", "^3"), strict=True)),
    }
)
_COMMENT = re.compile(rb"\\[^\n]*")
_GLPK_CONSTANT = re.compile(rb"\\\* constant term = ([-+]?\d+\.?\d*(?:e[-+]?\d+)?) \*\\", re.I)
_GUROBI = b"LP format - for model browsing"
_TOKEN = re.compile(rb"\S{1,40}")
# What a faulty line looks like, and its cure.
_CURES = (
    (r"(?i)^\s*(min|max)\w*\s*:|;\s*$", "this is the lp_solve dialect; save it as CPLEX LP or MPS"),
    (r"(?<![^-+\s<>=:])\d+,\d", "write a decimal point, not a comma, and no thousands separator"),
    (r"(?<![^-+*\s:])[\d.]*\(", PARENTHESES),
    (r"[^\W\d]\w*\[[^\]]*\s", "a subscript holds no spaces"),
)
_LOOKALIKE = re.compile(r"\((.+)\)|(.+)[;,]|.+/[\d.]+")
_MAY_LOOK_ALIKE = re.compile(r"\n(?:\(|(?<=[;,]\n))")


def read_lp(content: bytes, limits: Limits) -> Problem:
    if not content.isascii():
        content = content.decode().translate(_TYPOGRAPHY).encode()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    bare = b"\n" + _COMMENT.sub(b"", content)
    file = _File(bare, limits)
    try:
        file.read()
    except Hyphen:
        bare, warnings = settle_hyphens(bare, spaces_operators=_GUROBI in content[:1000])
        file = _File(bare, limits)
        file.cursor[JOINS], file.warnings = True, warnings
        file.read()
    if stated := _GLPK_CONSTANT.search(content):
        file.constant += float(stated[1])
        file.warnings.append(
            f"The objective's constant, {stated[1].decode()}, was read from GLPK's comment."
        )
    return file.problem()


class _File(Draft):
    """The text has no comments, and has a line break put before it."""

    def __init__(self, content: bytes, limits: Limits) -> None:
        super().__init__(content, limits, shortest_term=len("+x"))
        self._headings: list[Heading] = []

    def line_at(self, at: int) -> int:
        return max(super().line_at(at) - 1, 1)

    def read(self) -> None:
        found = self._headings
        for heading in headings(self.content, self._is_variable):
            if found:
                self._read_section(found[-1], heading.start)
            else:
                self._require_nothing(0, heading.start, "Minimize or Maximize")
            if heading.section == UNSUPPORTED:
                cause = f"{heading.word.decode()} is not supported; send formulas or .nl instead"
                raise self.refusal(cause, heading.start)
            if heading.section == GOAL:
                if any(earlier.section == GOAL for earlier in found):
                    raise self.refusal("there is a second objective; keep one", heading.start)
                self.sense = -1 if heading.word.lower().startswith(b"max") else 1
            found.append(heading)
            if heading.section == END:
                self._require_nothing(heading.end, len(self.content), "nothing after End")
                return
        if not found:
            self._require_nothing(0, len(self.content), "Minimize or Maximize")
        cause = "the file ends without its End line, so it may have been cut short"
        raise self.refusal(cause, len(self.content.rstrip()))

    def _is_variable(self, word: bytes) -> bool:
        return position_of(self.columns, word) != MISSING

    def _require_nothing(self, start: int, end: int, expected: str) -> None:
        if token := _TOKEN.search(self.content, start, end):
            raise self._located(f"expected {expected}, found {{found}}", token.start())

    def _read_section(self, heading: Heading, end: int) -> None:
        cursor, text, tables = self.cursor, self.text[:end], (self.rows, self.columns, self.room)
        cursor[AT] = heading.end
        try:
            while self.unfinished(end):
                stop = min(cursor.item(AT) + STRIDE, end)
                self.constant += read_statements(text, cursor, *tables, heading.section, stop)
        except Full:
            raise self.overflow() from None
        except Fault as fault:
            raise self._located(str(fault), cursor.item(AT)) from None

    def _located(self, cause: str, at: int) -> InvalidProblemError:
        content, token = self.content, _TOKEN.match(self.content, at)
        begin = content.rfind(b"\n", 0, at) + 1
        if cause.startswith("expected"):
            nearby = content[max(begin, at - 200) : at] + content[at : at + 200].partition(b"\n")[0]
            line = nearby.decode(errors="ignore")
            if cure := next((cure for sign, cure in _CURES if re.search(sign, line)), None):
                cause = f"{cause.partition(';')[0]}; {cure}"
        found = repr(token[0].decode(errors="ignore")) if token else "nothing"
        column = len(content[begin:at].decode(errors="ignore")) + 1
        return self.refusal(cause.format(found=found), at, column)

    def problem(self) -> Problem:
        rows, letters = entries_of(self.rows), letters_of(self.columns)
        names = letters.split("\n")[:-1]
        matrices = sort_records(self.records, len(rows), len(names))
        if matrices.repeats_in_A:
            self.warnings.append(
                "A variable appears twice in one row; its coefficients were added."
            )
        if self.cursor[MOVED]:
            self.warnings.append("Constants on the left of rows were moved to the right.")
        if "/" in letters or _MAY_LOOK_ALIKE.search("\n" + letters):
            self._warn_of_lookalikes(names)
        for heading in self._headings:
            if heading.word.decode() in letters and self._is_variable(heading.word):
                self.warnings.append(
                    f"On line {self.line_at(heading.start)}, {heading.word.decode()} was read as "
                    "a heading, though a variable has that name. Rename it if it was meant."
                )
                break
        return assemble(self, matrices, rows, self._row_names(), names)

    def _warn_of_lookalikes(self, names: list[str]) -> None:
        """`(x)`, `x;` and `x/2` are lawful names, but seldom meant as such."""
        known, matches = set(names), filter(None, map(_LOOKALIKE.fullmatch, names))
        if odd := [match[0] for match in matches if (match[1] or match[2] or match[0]) in known]:
            self.warnings.append(
                f"Each of these was read as one name: {some(odd)}. An LP file has no division, "
                "parentheses or punctuation, so write 0.5 x for x/2."
            )

    def _row_names(self) -> list[str]:
        """Unnamed rows are c0, c1, … by position, and repeated names are numbered from 2."""
        names = names_of(self.rows)
        taken, seen, renamed = set(names), Counter[str](), []
        if len(taken) == len(names) and "" not in taken and b"HiGHS_R" not in self.content:
            return names
        for place, name in enumerate(names):
            # HiGHS writes its unnamed rows under such names.
            if not name or name == f"HiGHS_R{place}":
                fresh = f"c{place}"
            else:
                seen[name] += 1
                if seen[name] == 1:
                    continue
                fresh = f"{name}_{seen[name]}"
                renamed.append(place)
            while fresh in taken:
                fresh += "_"
            names[place] = fresh
            taken.add(fresh)
        if renamed:
            listed = some(renamed, names.__getitem__)
            self.warnings.append(f"Rows that repeat an earlier row's name were renamed: {listed}.")
        return names

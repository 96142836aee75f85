"""Finds the sections of an LP file, whose keywords are also ordinary names for variables."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from karush.readers.lp.statements import BINARIES, BOUNDS, GENERALS, GOAL, LISTS, ROWS, SEMIS, SOS

END, UNSUPPORTED = -1, -2
_KEYWORDS = (
    (GOAL, rb"(?:min|max)(?:imi[sz]e|imum)?"),
    (ROWS, rb"subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?"),
    (ROWS, rb"(?:lazy[ \t]+constraints|user[ \t]+cuts)(?:[ \t]+\d(?=[ \t]*\n))?"),
    (BOUNDS, rb"bounds?"),
    (UNSUPPORTED, rb"general[ \t]+constraints|gencons|pwlobj"),
    (GENERALS, rb"gen(?:erals?)?|integers?"),
    (BINARIES, rb"bin(?:ary|aries)?"),
    (SEMIS, rb"semi[ \t]*-[ \t]*continuous|semis?"),
    (SOS, rb"sos"),
    (END, rb"end"),
)
_HEADING = re.compile(
    rb"\n[ \t]*+(?=[bBeEgGiIlLmMpPsSuU])(?i:(?:%b))(?![^\s+*^<>=\[\]-]|\s*:)"
    % b"|".join(b"(%b)" % words for _, words in _KEYWORDS)
)
_FOLLOWING = re.compile(rb"(\s*)(?:([<>=*^\]])|([-+])|((?i:free)(?!\S)))?")
_MORE = re.compile(rb"\S")


class Heading(NamedTuple):
    """A keyword, which starts at `start` after `indent` spaces."""

    section: int
    word: bytes
    start: int
    indent: int

    @property
    def end(self) -> int:
        return self.start + len(self.word)


def headings(content: bytes, is_variable: Callable[[bytes], bool]) -> Iterator[Heading]:
    """`content` starts with a line break. `is_variable` may know only the earlier sections."""
    current = None
    for match in _HEADING.finditer(content):
        group = match.lastindex or 0
        start = match.start(group)
        found = Heading(_KEYWORDS[group - 1][0], match[group], start, start - match.start() - 1)
        if current is None or not _is_name(content, found, current, is_variable):
            current = found
            yield found


def _is_name(
    content: bytes, found: Heading, current: Heading, is_variable: Callable[[bytes], bool]
) -> bool:
    following = _FOLLOWING.match(content, found.end)
    assert following is not None, "it matches nothing too"
    gap, operator, sign, free = following.groups()
    same_line = b"\n" not in gap
    if operator or (free and same_line and current.section == BOUNDS):
        return True
    if content[found.end : found.end + 1] == b"[" and found.section != GOAL:
        return True
    if sign:
        # Only an objective, a row and a bound can start with a sign.
        if found.section not in (GOAL, ROWS, BOUNDS):
            return True
        repeated = found.section == current.section or found.section == GOAL
        if same_line and current.section != GOAL and (repeated or is_variable(found.word)):
            return found.section != GOAL or is_variable(found.word)
    indented = found.indent > current.indent
    if current.section in LISTS:
        # Writers either indent their lists, or start every heading with a capital.
        set_apart = indented or (current.word[:1].isupper() and found.word[:1].islower())
        return set_apart and is_variable(found.word) and bool(_MORE.search(content, found.end))
    return indented and content[max(found.start - 200, 0) : found.start].rstrip()[-1:] in b"+-*"

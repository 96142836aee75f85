"""Splits a formula into tokens, and says where in it a fault lies."""

import re
import unicodedata
from typing import NamedTuple

from karush.core.errors import InvalidProblemError

_SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒﹣－", "-"),
    **dict.fromkeys("×·⋅∙•∗✕⨯＊", "*"),
    **dict.fromkeys("÷∕⁄／", "/"),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict(zip("＋（）［］，＾ˆ", "+()[],^^", strict=True)),
    "≠": "!=",
    "∈": "in",
    "**": "^",
    "=": "==",
    "＝": "==",
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SPACE = r"\s\u00ad\u200b-\u200f\u2060\ufeff"
_SIGNS = "".join(sign for sign in _SPELLINGS if not sign.isascii())
# Anything beyond ASCII that is no sign or space counts as a letter here, and is checked later.
_LETTER = rf"[^\x00-\x40\[-^`{{-\x7f{_SPACE}{_SIGNS}{_RAISED}⁺⁻‘’“”]"
_NAME = rf"{_LETTER}(?:[0-9]|{_LETTER})*+"
_TOKEN = re.compile(
    rf"""[{_SPACE}]*+
    (?: (?P<sign>[-+()\[\],^])
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?)
      | (?P<name>{_NAME})
      | (?P<text>'[^'\n]*+'|"[^"\n]*+"|‘[^’\n]*+’|“[^”\n]*+”)
      | (?P<raised>[⁺⁻]?[{_RAISED}]+)
      | (?P<other>\*\*|//|[<>=!]=|=[<>]|<>|.)
      | (?P<end>\Z) )""",
    re.VERBOSE | re.DOTALL,
)
_WHOLE_NAME = re.compile(_NAME)
_KEYWORD = re.compile(r"[a-z_]+\s*=(?![=<>])")
_EXCERPT = 30


def canonical(name: str) -> str | None:
    """One spelling for names that look alike, such as µ and μ; None if this is not a name."""
    if not name.isascii():
        if not _WHOLE_NAME.fullmatch(name):
            return None
        name = unicodedata.normalize("NFKC", name)
    return name if name.isidentifier() else None


class Source(NamedTuple):
    """A formula, with what messages call it and the request's field that holds it."""

    text: str
    title: str
    field: str

    def fault(
        self, at: int, cause: str, kind: type[InvalidProblemError] = InvalidProblemError
    ) -> InvalidProblemError:
        if not self.text:  # the field holds no formula
            return kind(f"In {self.title}: {cause}.", field=self.field)
        line = self.text.count("\n", 0, at) + 1
        column = at - self.text.rfind("\n", 0, at)
        several = "\n" in self.text.rstrip()
        place = f"line {line}, column {column}" if several else f"column {column}"
        start, end = max(0, at - _EXCERPT), at + _EXCERPT
        excerpt = " ".join(self.text[start:end].split())
        excerpt = "…" * (start > 0) + excerpt + "…" * (end < len(self.text))
        return kind(
            f'In {self.title}, {place} of "{excerpt}": {cause}.',
            field=self.field,
            line=line if several else None,
            column=column,
        )


class Tokens:
    """A cursor. `kind` is number, name, text, raised, sign, other or end. `text` is spelled
    plainly, and a quoted one keeps its quotes."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._next = _TOKEN.finditer(source.text).__next__
        self.kind, self.text, self.at = "start", "", 0
        self.advance()

    def advance(self) -> str:
        """Move on, and give the text of the token that was passed."""
        passed, match = self.text, self._next()
        self.kind = kind = match.lastgroup or "end"
        self.text = text = match[kind]
        self.at = match.start(kind)
        if kind == "other":
            self.text = _SPELLINGS.get(text, text)
        elif not text.isascii() and kind != "text":
            self.text = self._plain(text)
        return passed

    def take(self, word: str) -> bool:
        """Pass the next token if it is this sign, or this word in any case."""
        if self.text.lower() != word:
            return False
        self.advance()
        return True

    def at_keyword(self) -> bool:
        """Whether the cursor is on the name in `axis=1`."""
        return self.kind == "name" and bool(_KEYWORD.match(self.source.text, self.at))

    def _plain(self, text: str) -> str:
        if self.kind != "name":
            return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
        if name := canonical(text):
            return name
        # Leave the cursor on the character that no name may hold.
        odd = next((k for k, sign in enumerate(text) if not canonical(f"a{sign}")), 0)
        self.kind, self.at = "other", self.at + odd
        return text[odd]

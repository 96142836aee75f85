"""Tells a name with a hyphen, `chair-oak`, from a difference without spaces, `x-y`."""

import re
from itertools import pairwise

from karush.core.interrupts import checkpoint
from karush.readers.checks import some
from karush.readers.lp.headings import headings
from karush.readers.lp.statements import GOAL, ROWS
from karush.readers.lp.tokens import NOT_LETTERS

_LETTER = rb"[^\0- %b]" % re.escape(NOT_LETTERS)
_NUMBER = rb"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_REST = rb"(?:\[[^\s\]]{0,255}\]|\([^\s)]{0,255}\)|%b)*+" % _LETTER
# Numbers match as well, so that no word starts inside one. A label is followed by its colon.
_WORD = re.compile(rb"%b|(%b%b(?:-(?=%b)%b)*+)(\s*:)?" % (_NUMBER, _LETTER, _REST, _LETTER, _REST))
_PIECE = re.compile(rb"%b|(%b%b)|(-)" % (_NUMBER, _LETTER, _REST))
_TIGHT_OPERATOR = re.compile(rb"[^\s<>=:\[+-](?:[<>=]|(?<![\d.][eE])\+)")
_SYMBOL = re.compile(rb"[A-Za-z]\d*")


def settle_hyphens(content: bytes, spaces_operators: bool) -> tuple[bytes, list[str]]:
    """The text with a space before each minus that was a hyphen, and warnings about the doubtful.

    `spaces_operators` says that the file's writer is known to put spaces around every sign.
    """
    if spaces_operators:
        return content, []
    found = list(headings(content, lambda _: False))
    spans = [(a.section in (GOAL, ROWS), a.end, b.start) for a, b in pairwise(found)]
    in_terms, declared, tight = dict[bytes, None](), set[bytes](), False
    for has_terms, start, end in spans:
        checkpoint()
        words = _WORD.findall(content, start, end)
        if has_terms:
            in_terms.update((word, None) for word, colon in words if not colon)
            tight = tight or bool(_TIGHT_OPERATOR.search(content, start, end))
        else:
            declared.update(word for word, _ in words)

    spaced, as_names, as_differences = {}, [], []
    for word in in_terms:
        if b"-" not in word:
            continue
        pieces = _PIECE.findall(word)
        if not any(hyphen for _, hyphen in pieces):
            continue
        names = [name for name, _ in pieces if name]
        alone = [name in in_terms or name in declared for name in names]
        algebra = len(names) > 1 and all(map(_SYMBOL.fullmatch, names))
        if word in declared:
            as_names += [word.decode()] * all(alone)
        elif tight or any(alone) or algebra:
            spaced[word] = _PIECE.sub(lambda piece: b" -" if piece[2] else piece[0], word)
            as_differences += [word.decode()] * (not (tight and (all(alone) or algebra)))
        else:
            as_names.append(word.decode())

    def respaced(word: re.Match[bytes]) -> bytes:
        return word[0] if word[2] else spaced.get(word[1], word[0])

    warnings = []
    if as_names:
        warnings.append(
            f"Each of these was read as one name: {some(as_names)}. "
            "If you mean a difference, put spaces around the minus."
        )
    if as_differences:
        warnings.append(
            f"Each of these was read as a difference: {some(as_differences)}. "
            "If you mean one name, write _ for the hyphen, or give it a line under Bounds."
        )
    return _WORD.sub(respaced, content) if spaced else content, warnings

"""Puts into words what is wrong with a formula, and what to write instead."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from karush.readers.formula.symbols import Table, Variable
from karush.readers.formula.tokens import Tokens

_STRICT = (
    "a strict inequality has no solution on its edge; write {}= instead, with a margin if needed"
)
_UNEQUAL = "!= cannot be a constraint; choose a side and write <= or >=, with a margin"
COMPARISON_CURES = {"<": "< is not allowed: " + _STRICT.format("<")}
COMPARISON_CURES |= {">": "> is not allowed: " + _STRICT.format(">"), "!=": _UNEQUAL}

_SIGN_CURES = {
    "=<": "write <=",
    "=>": "write >=",
    "<>": "write != in an if; it cannot be a constraint",
    "|": "write abs(x) for a size, and the word or in an if",
    "&": "write the word and in an if, and each constraint as its own entry of the list",
    ";": "write each constraint as its own entry of the list",
    "!": "write the word not in an if; there is no factorial",
    ":": 'there are no slices or labels; use a for clause, or give a "name" beside the "formula"',
    "√": "write sqrt(x)",
    "∑": "write sum(x[i] for i in range(n))",
    "∏": "write prod(x[i] for i in range(n))",
    "∞": "leave out a side that is not there",
    "@": "write a product of arrays as sum(a[i]*x[i] for i in range(n))",
    "#": "formulas have no comments",
    ".": "a number has one decimal point, and names have none",
    **dict.fromkeys("{}", "group with round brackets"),
}
_NAME_CURES = {
    "e": "write exp(1) for Euler's number, and exp(x) for its powers",
    "nan": "NaN is not a value; write a number",
    **dict.fromkeys(("inf", "infinity"), "write a finite number, or leave that side out"),
}
_FUNCTION_CURES = {
    **dict.fromkeys(("pow", "power"), "write a power as x^y"),
    "range": "range belongs in a for clause, as in sum(x[i] for i in range(n))",
    "len": 'put the length in "data"',
    "log2": "write log(x)/log(2)",
}
_COMPARED_NAMES = 2000


def unexpected(tokens: Tokens, wanted: str) -> str:
    """Why the token at the cursor cannot follow a complete term, where `wanted` was due."""
    text, shown = tokens.text, tokens.text[:40]
    around = tokens.source.text[max(0, tokens.at - 1) : tokens.at + 2]
    if tokens.kind == "end":
        return f"the formula ends where {wanted} is missing"
    if re.fullmatch(r"\d,\d", around):
        return "a comma splits a number; write a decimal point (1.5), and no thousands separator"
    if text in ("==", "<=", ">=", "<", ">", "!="):
        return f"{text} may only stand between the sides of a constraint, unbracketed, or in an if"
    if text.lower() in ("and", "or"):
        return f"{text} belongs in an if; write each constraint as its own entry of the list"
    if text.lower() in ("for", "if"):
        return f"{text} belongs inside sum(…) or prod(…), or after a constraint, with for first"
    if tokens.kind == "number" and text[0] == "." and around[0].isdigit():
        return "a number has one decimal point; write no thousands separator"
    if tokens.kind in ("number", "name") or text == "(":
        return f"an operator is missing before {shown}; write * for a product, as in 2*x"
    if tokens.kind == "raised" or text == "^":
        return "a power of a raised exponent is ambiguous; add brackets"
    if text in (")", "]") and wanted not in (")", "]"):
        return f"this {text} closes no bracket"
    return _odd_sign(text) or f"{shown} cannot stand here; {wanted} was expected"


def no_term(tokens: Tokens) -> str:
    """Why no term can start at the cursor."""
    if tokens.kind == "end":
        return "the formula ends where a number, a name or a bracket is missing"
    if tokens.text == "[":
        return 'group with round brackets, and put arrays in "data"'
    return _odd_sign(tokens.text) or f"a number, a name or ( is missing before {tokens.text[:40]}"


def _odd_sign(text: str) -> str | None:
    if text in _SIGN_CURES:
        return f"{text} cannot stand here; {_SIGN_CURES[text]}"
    if len(text) > 1 or text in "+-*/%^()[],<>" or text.isdigit():
        return None
    described = unicodedata.name(text, f"U+{ord(text):04X}").lower()
    return f"the character {text!r} ({described}) has no meaning in a formula"


def unknown_name(name: str, known: Iterable[str], functions: Iterable[str]) -> str:
    cause = f"the name {name[:80]!r} is unknown"
    if name.lower() in functions:
        return f"{name} is a function; write {name.lower()}(…)"
    known = list(known)
    if name.lower() in _NAME_CURES and name.swapcase() not in known:
        return f"{cause}; {_NAME_CURES[name.lower()]}"
    cure = "Declare it as a variable, as data, or in a for clause"
    return f"{cause}; the nearest known name is {_nearest(name, known)!r}. {cure}"


def unknown_function(name: str, functions: Iterable[str]) -> str:
    cause = f"the function {name[:80]!r} is unknown"
    if name.lower() in _FUNCTION_CURES:
        return f"{cause}; {_FUNCTION_CURES[name.lower()]}"
    nearest = _nearest(name, list(functions))
    return f"{cause}; the nearest known function is {nearest!r}. For a product, write *"


def _nearest(name: str, known: list[str]) -> str:
    name = name[:80].lower()
    if len(known) > _COMPARED_NAMES:
        # A cheap ranking first, since the close comparison is slow.
        known = sorted(known, key=lambda other: abs(len(other) - len(name)) - _shared(name, other))
    spellings = {other.lower(): other for other in reversed(known[:_COMPARED_NAMES])}
    close = get_close_matches(name, spellings, 1, cutoff=0.01)
    return spellings[close[0]] if close else known[0]


def _shared(name: str, other: str) -> int:
    return sum(a == b for a, b in zip(name, other.lower(), strict=False))


def wrong_subscripts(symbol: Variable | Table, given: int) -> str:
    name, needed = symbol.name, symbol.dimensions
    if needed == 0:
        cure = 'declare a "shape"' if isinstance(symbol, Variable) else "give an array"
        return f"{name} is a single number and takes no index; remove the index, or {cure}"
    example = f"{name}[{', '.join('ijklmn'[k % 6] for k in range(needed))}]"
    count = "1 index" if needed == 1 else f"{needed} indices"
    return f"{name} is an array and needs {count}, not {given}; write {example}, with a for clause"

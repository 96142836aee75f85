"""Puts into words what is wrong with a formula, and what to write instead."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from karush.readers.formula.symbols import Symbol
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
    ":": 'a slice stands in square brackets, and a "name" beside the "formula"',
    "√": "write sqrt(x)",
    "∑": "write sum(x[i] for i in range(n))",
    "∏": "write prod(x[i] for i in range(n))",
    "∞": "leave out a side that is not there",
    **dict.fromkeys("'\"‘“", "a label needs a quote at both ends, and a transpose is A.T"),
    "#": "formulas have no comments",
    ".": "a number has one decimal point, and names have none",
    **dict.fromkeys("{}", "group with round brackets, and write for i in I for AMPL's {i in I}"),
}
_NAME_CURES = {
    "e": "write exp(1) for Euler's number, and exp(x) for its powers",
    "none": "None stands only in a subscript, as in u[:, None]",
    **dict.fromkeys(
        ("subject", "st", "var", "param"), "give just the comparison, and declare names apart"
    ),
    "nan": "NaN is not a value; write a number",
    **dict.fromkeys(("inf", "infinity"), "write a finite number, or leave that side out"),
}
_NO_BRANCHES = "there is no if … else; write max, min or abs, or filter a for clause with if"
# For the habits of NumPy, CVXPY and AMPL: each cure, and the names that it is for.
_CURES = {
    "write a power as x^y": "pow power",
    "write u^2": "square",
    "write a * b": "multiply",
    "write A @ x": "matmul inner vdot",
    "write A.T": "transpose",
    "write u[:, None] * v": "outer",
    "write norm(u, 1)": "norm1",
    "write norm(u)": "norm2",
    "write norm(u, inf)": "norm_inf norminf",
    "write sum(abs(u)^p)^(1/p)": "pnorm",
    "write maximum(u, 0)": "pos relu",
    "write maximum(-u, 0)": "neg",
    "write minimum(maximum(u, lo), hi)": "clip",
    "write abs(u)": "absolute fabs",
    "write max(u) or min(u)": "amax amin",
    "write mean(u)": "average avg",
    "write mean((u - mean(u))^2)": "var",
    "write norm(u - mean(u))/sqrt(len(u))": "std",
    "write -u*log(u)": "entr",
    "write u*log(v)": "xlogy",
    "write u*log(u/v)": "rel_entr",
    "write u*log(u/v) - u + v": "kl_div",
    "write softplus(u) for log(1 + exp(u)), and sigmoid(u) for 1/(1 + exp(-u))": "logistic expit",
    "write logsumexp(u)": "log_sum_exp logaddexp",
    "write 1/u, with a lower bound on u": "inv_pos reciprocal",
    "write sum_squares(u)/v": "quad_over_lin",
    "write exp(mean(log(u)))": "geo_mean",
    "write norm(diff(u), 1)": "tv",
    "write sum(X[i, i] for i in range(len(X)))": "trace",
    "write [X[i, i] for i in range(len(X))] for a diagonal, and d * x for diag(d) @ x": "diag",
    "write the number itself, which broadcasts": "ones zeros full ones_like zeros_like",
    "write range(n)": "arange",
    "write len(u), and len(X[0]) for a matrix's columns": "card size shape length",
    "write the list alone, as in [a, b]": "array asarray list",
    "write [a, b] for a list, and a constraint for each part": "hstack vstack concatenate stack",
    "declare the shape that you need, or select with subscripts": "reshape flatten ravel vec",
    "loop over range(len(a)), and write a[i]": "zip enumerate",
    "loop over the object itself for its labels, and write cost[f]": "items keys values get",
    "write for i in I after the comparison": "forall",
    "write a // 1 to round indices and data down": "floor ceil round int",
    "write a % b, on indices and data": "mod",
    _NO_BRANCHES: "where sign ifelse",
}
_FUNCTION_CURES = {name: cure for cure, names in _CURES.items() for name in names.split()}
_PACKAGES = ("np", "numpy", "cp", "cvx", "cvxpy", "math", "scipy", "pyo", "jnp", "torch")

FOR_FORM = "a for clause is written: for i in range(…), for f in foods, or for i, j in arcs"
LONE_POINT = "a point stands before a field's name or T; * already works entry by entry"
NO_COLLECTION = "a for clause runs over a list, an object or a range; for a number n write range(n)"
NO_CONES = "there are no semidefinite constraints; >= and <= compare entry by entry"
UNEVEN = "this array's shape differs from one repetition to the next; reduce it, as with sum(…)"
_COMPARED_NAMES = 2000


def unexpected(tokens: Tokens, wanted: str) -> str:
    """Why the token at the cursor cannot follow a complete term, where `wanted` was due."""
    text, shown = tokens.text, tokens.text[:40]
    around = tokens.source.text[max(0, tokens.at - 1) : tokens.at + 2]
    if tokens.kind == "end":
        return f"the formula ends where {wanted} is missing"
    if splits_a_number(tokens):
        return "a comma splits a number; write a decimal point (1.5), and no thousands separator"
    if text in ("==", "<=", ">=", "<", ">", "!="):
        return f"{text} may only stand between the sides of a constraint, unbracketed, or in an if"
    if text.lower() == "else":
        return _NO_BRANCHES
    if text.lower() in ("and", "or"):
        return f"{text} belongs in an if; write each constraint as its own entry of the list"
    if text.lower() in ("for", "if"):
        return (
            f"{text} belongs inside sum(…), or after a constraint, with for first"
            + f"; {_NO_BRANCHES}" * (text == "if")
        )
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
    if tokens.text == "if":
        return _NO_BRANCHES
    return _odd_sign(tokens.text) or f"a number, a name or ( is missing before {tokens.text[:40]}"


def _odd_sign(text: str) -> str | None:
    if text in _SIGN_CURES:
        return f"{text} cannot stand here; {_SIGN_CURES[text]}"
    if len(text) > 1 or text in "+-*/%^()[],<>@" or text.isdigit():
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
    return f"{cause}; the nearest known name is {nearest(name, known)!r}. {cure}"


def unknown_function(name: str, functions: Iterable[str]) -> str:
    cause = f"the function {name[:80]!r} is unknown"
    if name.lower() in _FUNCTION_CURES:
        return f"{cause}; {_FUNCTION_CURES[name.lower()]}"
    closest = nearest(name, functions)
    return f"{cause}; the nearest known function is {closest!r}. For a product, write *"


def nearest(name: str, names: Iterable[str]) -> str:
    name, known = name[:80].lower(), list(names)
    if len(known) > _COMPARED_NAMES:
        # A cheap ranking first, since the close comparison is slow.
        known = sorted(known, key=lambda other: abs(len(other) - len(name)) - _shared(name, other))
    spellings = {other.lower(): other for other in reversed(known[:_COMPARED_NAMES])}
    close = get_close_matches(name, spellings, 1, cutoff=0.01)
    return spellings[close[0]] if close else known[0]


def _shared(name: str, other: str) -> int:
    return sum(a == b for a, b in zip(name, other.lower(), strict=False))


def splits_a_number(tokens: Tokens) -> bool:
    return bool(re.fullmatch(r"\d,\d", tokens.source.text[max(0, tokens.at - 1) : tokens.at + 2]))


def foreign_habit(name: str, tokens: Tokens) -> str | None:
    """The cure for an undeclared name that begins `np.sum(…)` or AMPL's `sum {i in I} …`."""
    if tokens.text == "{" and name in ("sum", "prod", "min", "max"):
        return f"write {name}(x[i] for i in I) for AMPL's {name} {{i in I}} x[i]"
    if tokens.text == "." and name in _PACKAGES:
        path = re.match(r"(?:\.\w+)*", tokens.source.text[tokens.at : tokens.at + 80])
        function = path[0].rpartition(".")[2] if path else ""
        return f"functions have no prefix such as {name}.; " + _FUNCTION_CURES.get(
            function, f"write just {function}"
        )
    return None


def no_field(name: str, owner: str = "u") -> str:
    cause = f"there is no .{name[:80]} here"
    if name in ("shape", "size", "dot", "value"):
        return f"{cause}; " + {"dot": f"write {owner} @ …", "value": f"write just {owner}"}.get(
            name, _FUNCTION_CURES["size"]
        )
    return f"{cause}; " + _FUNCTION_CURES.get(
        name, f"a function is written {name[:80]}({owner}), and only records have fields"
    )


def misplaced(symbol: Symbol, place: str) -> str:
    what = "the variable" if symbol.kind == "variable" else "the varying expression"
    cure = "an index needs a name of its own"
    if place == "a for clause":
        cure = f"loop over range(len({symbol.name})), or over the labels in the data"
    elif '"' in place:
        cure = "write a constraint"
    return (
        f"{what} {symbol.name} cannot stand in {place}, which takes indices and data only; {cure}"
    )


def too_many_subscripts(name: str, most: int, given: int) -> str:
    if most == 0:
        return f'{name} is a single number and takes no index; remove it, or give a "shape"'
    return f"{name} takes {'1 index' if most == 1 else f'{most} indices'}, not {given}"


def no_labels(name: str, label: str) -> str:
    return (
        f"{name} has positions, not labels such as {label}; give data as an object, "
        'and a variable "over" in place of "shape"'
    )


def whole_tuples(name: str, width: int) -> str:
    return f"{name} is over tuples and takes {width} single labels; for a part, use for and if"


def wrong_unpacking(names: list[str], found: int) -> str:
    cure = "; a loop over an object gives just its labels" * (found == 1)
    return f"the clause has {len(names)} names, and each entry has {found} to give{cure}"

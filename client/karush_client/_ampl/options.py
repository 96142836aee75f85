"""Solver options as modelling systems pass them: in a variable, and after the stub."""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path

from karush_client._ampl import ipopt
from karush_client._keywords import nest
from karush_client._models import Json

KEYWORDS = {
    "method": "a method's name (default auto)",
    "method.NAME": "a setting of that method, such as method.hessian=bfgs",
    "tolerance": "the largest residual that the certificate accepts (default 1e-6)",
    "tolerance_mode": "relative (default) or absolute",
    "max_iterations": "a cap on the iterations",
    "time_limit": "seconds for the whole solve (default 60)",
    "history": "summary (default), iterates or none",
    "warm_start": "the id of a job to start from",
    "relax_integers": "1 treats integer variables as continuous",
    "scope": "global searches for the best point of all (default local)",
    "search_gap": "the relative gap at which a search stops (default 1e-4)",
    "start_multipliers": "1 starts warm, from the multipliers in the .nl file",
    "outlev": "0 prints no table of iterations",
    "url": "the service (default KARUSH_URL); the key is read from KARUSH_API_KEY",
    "wantsol": "1 writes the .sol file without -AMPL",
}
# Later ones win.
VARIABLES = ("ipopt_options", "karush_ampl_options")
# `name=value`, `name = value` or `name value`, with the value perhaps in quotes.
PHRASE = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)(?:"([^"]*)"|'([^']*)'|([^\s=]\S*))""")


def _phrases(text: str) -> Iterator[tuple[str, str]]:
    position, text = 0, text.rstrip()
    while position < len(text):
        match = PHRASE.match(text, position)
        if match is None:
            raise ValueError(f"The option {text[position:].strip()!r} has no value.")
        yield match[1], next(value for value in match.groups()[1:] if value is not None)
        position = match.end()


def parse_options(environment: Mapping[str, str], words: Sequence[str]) -> tuple[Json, list[str]]:
    """The options in our own terms, and the names of Ipopt's that were passed over.

    The command line wins over the variables, and as in Ipopt, a file of options over both.
    """
    given: dict[str, str] = {}
    for name in VARIABLES:
        # Pyomo repeats the command line in a variable, and loses the quoting of some values there.
        if (text := environment.get(name, "")).replace('"', "") != " ".join(words).replace('"', ""):
            given |= _phrases(text)
    if all(re.fullmatch(r"[^\s=]+=.+", word, re.DOTALL) for word in words):
        given |= ((name, _unquoted(value)) for name, _, value in (w.partition("=") for w in words))
    else:
        given |= _phrases(" ".join(words))
    given |= _from_file(given.pop("option_file_name", None))
    for name in given:
        _check_spelling(name)
    pairs, passed_over = ipopt.translated(given)
    return nest(pairs), passed_over


def _unquoted(value: str) -> str:
    """JuMP and Pyomo's newer interface put quotes around text, and no shell takes them off."""
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'" else value


def _from_file(name: str | None) -> dict[str, str]:
    path = Path(ipopt.OPTIONS_FILE if name is None else name)
    if name == "" or (name is None and not path.is_file()):
        return {}
    pairs = dict(_phrases(re.sub(r"(?m)(^|\s)#.*", "", path.read_text("utf-8", "replace"))))
    # A file that merely lies in the folder must not decide where the model and the key are sent.
    if name is None and "url" in pairs:
        raise ValueError(f"{path} may not set url; use KARUSH_URL.")
    return pairs


def _check_spelling(name: str) -> None:
    """Any other name is left to the service, which may know more options than this client."""
    if name in KEYWORDS or name.startswith("method.") or ipopt.knows(name):
        return
    if close := get_close_matches(name, [*KEYWORDS, *ipopt.MEANINGS, *ipopt.NAMES], 1, 0.8):
        raise ValueError(f"There is no option {name!r}; the nearest is {close[0]!r}.")

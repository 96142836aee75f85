"""Solver options as modelling systems pass them: in a variable, and after the stub."""

import re
from collections.abc import Iterator, Sequence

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
# The commonest options of scripts that were written for Ipopt.
SYNONYMS = {
    "tol": "tolerance",
    "max_iter": "max_iterations",
    "max_cpu_time": "time_limit",
    "max_wall_time": "time_limit",
    "print_level": "outlev",
}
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


def parse_options(variable: str, words: Sequence[str]) -> Json:
    """Merge both sources; the command line wins."""
    # Pyomo repeats the command line in the variable, and loses the quoting of some values there.
    if variable.replace('"', "") == " ".join(words).replace('"', ""):
        variable = ""
    pairs = list(_phrases(variable))
    if all(re.fullmatch(r"[^\s=]+=.+", word, re.DOTALL) for word in words):
        pairs += [(name, value) for name, _, value in (word.partition("=") for word in words)]
    else:
        pairs += _phrases(" ".join(words))
    return nest((SYNONYMS.get(name, name), value) for name, value in pairs)

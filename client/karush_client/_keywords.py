"""Options written as words, such as `method=sqp method.hessian=bfgs`."""

import ast
import json
from collections.abc import Iterable
from typing import Any

from karush_client._models import Json

# A job id may look like a number.
TEXT = frozenset({"warm_start", "url", "output_file"})
SWITCHES = ("relax_integers", "start_multipliers", "ranges", "statistics")
# These may be written as `a,b`.
LISTS = ("sensitivity", "sensitivity_variables")


def parse_value(text: str) -> Any:
    """JSON, or a Python literal as Pyomo writes one, or else the text itself."""
    try:
        return json.loads(text)
    except ValueError:
        try:
            return ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError):
            return text


def nest(pairs: Iterable[tuple[str, str]]) -> Json:
    """The API's options. `method.NAME` is a setting of the method, and a later word wins."""
    options: Json = {}
    settings: Json = {}
    for name, text in pairs:
        value = text if name in TEXT else parse_value(text)
        if name.startswith("method."):
            settings[name.removeprefix("method.")] = value
        else:
            options[name] = value
    if settings:
        method = options.get("method", {})
        options["method"] = (method if isinstance(method, dict) else {"name": method}) | settings
        if "name" not in options["method"]:
            raise ValueError(f"method.{next(iter(settings))} needs a method, such as method=sqp.")
    for name in SWITCHES:
        if options.get(name) in (0, 1):
            options[name] = bool(options[name])
    for name in LISTS:
        if isinstance(options.get(name), str):
            options[name] = [part.strip() for part in options[name].split(",") if part.strip()]
    return options

"""A stored problem, in a form that `karush.solve` and `karush.readers.read` take."""

from typing import Any

import orjson

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers import Upload, parse_json
from karush.readers.json_arrays import parse_with_arrays

_LIMITS = Limits()


def decode(file_name: str | None, content: bytes, overrides: bytes | None) -> Any:
    """A model file, or JSON that the gateway has checked."""
    if file_name is not None:
        return Upload(file_name, content)
    problem = _checked_json(content)
    if overrides is not None:
        problem["data"] = (problem.get("data") or {}) | _checked_json(overrides)
    return problem


def _checked_json(content: bytes) -> Any:
    return parse_with_arrays(content, _LIMITS) or orjson.loads(content)


def decode_unread(content: bytes, overrides: bytes | None, limits: Limits) -> Any:
    """A whole request, or the parts of a batch, that the gateway left for the job to check."""
    if overrides is None:
        return Upload("request.json", content)
    problem, entry = parse_json(content, limits), parse_json(overrides, limits)
    is_formula = isinstance(problem, dict) and problem.get("type") == "formula"
    if not is_formula or not isinstance(data := problem.pop("data", {}), dict):
        message = "Only a formula problem has data to override, as an object. Use requests."
        raise InvalidProblemError(message, field="data")
    if brought := entry.keys() - data.keys():
        text = orjson.dumps(problem)
        if name := min((name for name in brought if name.encode() not in text), default=None):
            message = f"The problem has no data named {name[:80]!r}."
            raise InvalidProblemError(message, field=f"data.{name[:80]}")
    return problem | {"data": data | entry}

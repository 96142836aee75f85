"""Turns a problem in any accepted form into a `Problem`."""

import gc
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.core.problem import Problem
from karush.readers.checks import check_sides
from karush.readers.formula import read_formulas
from karush.readers.json_arrays import parse_with_arrays
from karush.readers.lp import read_lp
from karush.readers.matrices import read_qp
from karush.readers.mps import read_mps
from karush.readers.nl import read_nl
from karush.readers.relaxation import relaxed
from karush.readers.specs import FormulaSpec, QpSpec, validate
from karush.readers.strict_json import parse_json
from karush.readers.upload import Upload, may_be_json, unpack

Source = Mapping[str, Any] | FormulaSpec | QpSpec | Problem | Upload | str | os.PathLike[str]

_DEFAULT_LIMITS = Limits()


def read(
    source: Source, *, relax_integers: bool = False, limits: Limits = _DEFAULT_LIMITS
) -> Problem:
    """Read a problem given as a dict, a model, a path or an `Upload`.

    A JSON file holds a problem, or a whole request of which only the problem is read. Any fault
    raises `InvalidProblemError`.
    """
    if isinstance(source, str | os.PathLike):
        source = _load(Path(source))
    if isinstance(source, Upload):
        problem = _read_file(source, limits)
    elif isinstance(source, Problem):
        problem = source
    else:
        problem = _read_spec(source, limits)
    if problem.n == 0:
        raise InvalidProblemError("The problem has no variables.")
    check_sides(problem)
    return relaxed(problem) if relax_integers else problem


def read_request(upload: Upload, limits: Limits = _DEFAULT_LIMITS) -> dict[str, Any] | None:
    """The request in a JSON upload, or None for any other file. A bare problem is wrapped."""
    if not may_be_json(upload):
        return None
    kind, content = unpack(upload, limits)
    return _request(content, limits) if kind == "json" else None


def _load(path: Path) -> Upload:
    try:
        return Upload(path.name, path.read_bytes())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InvalidProblemError(f"Cannot open the file {str(path)[:200]!r}: {cause}.") from None


def _request(content: bytes, limits: Limits) -> dict[str, Any]:
    return _as_request(parse_json(content, limits))


def _as_request(body: Any) -> dict[str, Any]:
    if not isinstance(body, dict) or not ("problem" in body or "type" in body):
        raise InvalidProblemError(
            'A JSON file holds a request, {"problem": …}, or a problem, {"type": …}.',
            field="problem",
        )
    return body if "problem" in body else {"problem": body}


def _read_file(upload: Upload, limits: Limits) -> Problem:
    kind, content = unpack(upload, limits)
    if kind == "json":
        return _read_json(content, limits)
    if kind == "nl":
        return read_nl(content.lstrip(), limits)
    return (read_lp if kind == "lp" else read_mps)(content, limits)


def _read_json(content: bytes, limits: Limits) -> Problem:
    with _without_collections():
        spec = None
        if isinstance(body := parse_with_arrays(content, limits), dict):
            # A fault is told of the JSON as it was written.
            with suppress(InvalidProblemError):
                spec = validate(_as_request(body)["problem"], data=False)
        return _read_spec(spec or _request(content, limits)["problem"], limits)


@contextmanager
def _without_collections() -> Iterator[None]:
    """The collector would go over a written-out model's objects again and again, and free none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read_spec(given: Any, limits: Limits) -> Problem:
    spec = given if isinstance(given, FormulaSpec | QpSpec) else validate(given, data=False)
    if isinstance(spec, QpSpec):
        return read_qp(spec, limits)
    return read_formulas(spec, limits)

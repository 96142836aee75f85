"""The start of each part of a stored result, read without parsing the rest.

Parsing a result with a million variables would hold the interpreter's lock for about a second.
A part is found by its key and its depth, since a caller's name or label may spell the same key.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pydantic_core import from_json

from karush_service.analysis_tables import Table, analysis_tables

SHOWN = 100
WINDOW = 64 * 1024
CERTIFICATE_FIELDS = (
    "valid", "tolerance", "feasibility", "stationarity", "complementarity", "gap",
    "licq", "strict_complementarity", "second_order", "scope", "backward_error", "forward_error",
    "search",
)  # fmt: skip

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"{}'))

Side = dict[str, str]


def leading(content: bytes, start: int = 0, window: int = WINDOW) -> Any:
    """The JSON value at `start`, with whatever lies beyond the window left out."""
    text = content[start : start + window]
    if start + window < len(content):
        text = text[: text.rfind(b",")]  # Half a number would still parse.
    return from_json(text, allow_partial=True)


def locate(content: bytes, key: str, opening: str = "", start: int = 0) -> int:
    """Where the value of a key begins, in the object that opens at `start`; or −1."""
    marker, depth = f'"{key}":'.encode(), 0
    found = content.find(marker + opening.encode(), start)
    while found >= 0:
        if content[found - 1] != ord("\\"):  # which would be inside a string
            passed = content[start:found].replace(b"\\\\", b"").replace(b'\\"', b"")
            marks = passed.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
            braces = b"".join(marks.split(b'"')[::2])
            depth, start = depth + braces.count(b"{") - braces.count(b"}"), found
            if depth == 1:
                return found + len(marker)
        found = content.find(marker + opening.encode(), found + 1)
    return -1


def part(content: bytes, key: str, opening: str = "", start: int = 0) -> Any:
    found = locate(content, key, opening, start)
    return None if found < 0 else leading(content, found)


def _entries(name: str, value: Any, place: str = "") -> Iterator[tuple[str, float | None]]:
    if isinstance(value, list | dict):
        for index, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _entries(name, item, f"{place},{index}")
    else:
        yield (f"{name}[{place[1:]}]" if place else name), value


def _labelled(
    named: dict[str, Any] | None, own: list[str] | None = None
) -> dict[str, float | None]:
    """One more entry than is shown, so that the page knows whether there are more. `own` has the
    model's names for them."""
    entries = (entry for name, value in (named or {}).items() for entry in _entries(name, value))
    if own:
        entries = ((name, value) for name, (_, value) in zip(own, entries, strict=False))
    return dict(islice(entries, SHOWN + 1))


def _parts(result: bytes, key: str, *inner: str) -> dict[str, Any] | None:
    """The start of each of these parts of an object."""
    start = locate(result, key, "{")
    return None if start < 0 else {name: part(result, name, "", start) for name in inner}


def _analyses(result: bytes) -> list[Table]:
    statistics = "standard_errors", "residual_deviation", "degrees_of_freedom"
    parts = {
        "variables": part(result, "variables", "{"),
        "sensitivity": part(result, "sensitivity", "{"),
        "ranges": _parts(result, "ranges", "costs", "sides"),
        "statistics": _parts(result, "statistics", *statistics),
    }
    return analysis_tables(parts, SHOWN)


@dataclass
class Excerpt:
    status: str
    message: str
    method: str
    objective: float | None
    stats: dict[str, Any]
    warnings: list[str]
    variables: dict[str, float | None]
    bound_prices: dict[str, float | None]
    constraints: dict[str, float | None]
    constraint_prices: dict[str, float | None]
    expressions: dict[str, float | None]
    ray: dict[str, float | None]
    certificate: dict[str, Any]
    # The active side, by kind and name.
    active: dict[tuple[str, str], str]
    conflict: list[Side]
    analyses: list[Table]


def excerpt(result: bytes) -> Excerpt:
    head = leading(result)
    prices, proof = locate(result, "multipliers", "{"), locate(result, "certificate", "{")
    # The constraints' sides and the bounds' each form one run of the active set.
    runs = (result.find(b'{"kind":"%s"' % kind, proof) for kind in (b"constraint", b"bound"))
    end = result.find(b'"licq":', proof)
    active = [
        side
        for run in runs
        if 0 <= run < end
        for side in leading(b"[" + result[run : run + WINDOW])
    ]
    names = _parts(result, "entry_names", "variables", "constraints") or {}
    columns, rows = names.get("variables"), names.get("constraints")
    return Excerpt(
        status=head["status"],
        message=head["message"],
        method=head["method"],
        objective=head["objective"],
        stats=part(result, "stats", "{"),
        warnings=part(result, "warnings", '["') or [],
        variables=_labelled(part(result, "variables", "{"), columns),
        bound_prices=_labelled(part(result, "bounds", "{", prices), columns),
        constraints=_labelled(part(result, "constraints", "{"), rows),
        constraint_prices=_labelled(part(result, "constraints", "{", prices), rows),
        expressions=_labelled(part(result, "expressions", '{"')),
        ray=_labelled(part(result, "ray", "{", proof), columns),
        certificate={name: part(result, name, "", proof) for name in CERTIFICATE_FIELDS},
        active={(side["kind"], side["name"]): side["side"] for side in active if "side" in side},
        conflict=[side for side in part(result, "conflict", "[{", proof) or [] if "side" in side],
        analyses=_analyses(result),
    )

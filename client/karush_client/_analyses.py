"""Sensitivities, ranges and statistics as lines of text."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from karush_client._models import Result, Sensitivity

Path = tuple[Any, ...]


def leaves(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Each number, with the indices or labels that lead to it."""
    if isinstance(value, dict) and value.keys() == {"shape", "rows", "cols", "values"}:
        cells = zip(value["rows"], value["cols"], value["values"], strict=True)
        yield from (((*path, row, column), entry) for row, column, entry in cells)
    elif isinstance(value, list | dict):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(entry, (*path, key))
    else:
        yield path, value


def label(name: str, path: Path) -> str:
    return f"{name}[{','.join(map(str, path))}]" if path else name


def analysis_lines(result: Result, most: int) -> Iterator[str]:
    for title, lines in _sections(result):
        if first := list(islice(lines, most + 1)):
            yield f"{title}:"
            yield from (f"  {line}" for line in first[:most])
            yield from ["  ... (--json gives every value)"] * (len(first) > most)


def _sections(result: Result) -> Iterator[tuple[str, Iterator[str]]]:
    if statistics := result.statistics:
        deviation, freedom = statistics["residual_deviation"], statistics["degrees_of_freedom"]
        errors = leaves(statistics["standard_errors"])
        yield (
            f"Standard errors (residual deviation {_number(deviation)}, "
            f"{freedom} degrees of freedom)",
            (f"{label(path[0], path[1:])} ± {_number(error)}" for path, error in errors),
        )
    if ranges := result.ranges:
        yield "Changes in the costs that keep the basis", _ranges(ranges["costs"])
        yield "Changes in the sides that keep the basis", _ranges(ranges["sides"])
    for name, found in (result.sensitivity or {}).items():
        yield f"Sensitivity to {name}", _derivatives(name, found, result)


def _ranges(named: Any) -> Iterator[str]:
    ends = leaves(named)
    for (path, least), (_, greatest) in zip(ends, ends, strict=True):
        name = label(path[0], path[1:-1])
        yield f"{name}: {_number(least, '-inf')} to {_number(greatest, 'inf')}"


def _derivatives(name: str, found: Sensitivity, result: Result) -> Iterator[str]:
    parts = (
        (each, derivatives, len(next(leaves(result.variables[each]), ((), 0))[0]))
        for each, derivatives in found["variables"].items()
    )
    for of, derivatives, depth in chain([("objective", found["objective"], 0)], parts):
        for path, value in leaves(derivatives):
            yield f"d {label(of, path[:depth])} / d {label(name, path[depth:])} = {_number(value)}"


def _number(value: float | None, missing: str = "none") -> str:
    return missing if value is None else f"{value:.6g}"

"""Sensitivities, ranges and statistics as tables of text, for the job page and the terminal."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from math import isfinite
from typing import Any, NamedTuple

Path = tuple[Any, ...]
_SPARSE = {"shape", "rows", "cols", "values"}


class Table(NamedTuple):
    title: str
    headings: tuple[str, ...]
    # One more than was asked for, if there are more.
    rows: list[tuple[str, ...]]


def analysis_tables(result: Mapping[str, Any], most: int) -> list[Table]:
    """Of a result, or of as much of the start of each of its parts as has been read."""
    return [
        Table(title, headings, first)
        for title, headings, rows in _tables(result)
        if (first := list(islice(rows, most + 1)))
    ]


def _tables(
    result: Mapping[str, Any],
) -> Iterator[tuple[str, tuple[str, ...], Iterator[tuple[str, ...]]]]:
    if statistics := result.get("statistics"):
        deviation, freedom = statistics["residual_deviation"], statistics["degrees_of_freedom"]
        yield (
            f"Fit: residual deviation {_number(deviation)}, {freedom} degrees of freedom",
            ("variable", "standard error"),
            ((label, _number(error)) for label, error in _labelled(statistics["standard_errors"])),
        )
    for kind, noun in ("costs", "variable"), ("sides", "constraint"):
        ends = _labelled((result.get("ranges") or {}).get(kind) or {}, drop=1)
        yield (
            f"Changes in the {kind} that keep the basis",
            (noun, "least", "greatest"),
            (
                (label, _number(least, "no limit"), _number(greatest, "no limit"))
                for (label, least), (_, greatest) in zip(ends, ends, strict=False)
            ),
        )
    for name, found in (result.get("sensitivity") or {}).items():
        rows = _derivatives(name, found, result["variables"])
        yield f"Sensitivity to {name}", ("of", "by", "derivative"), rows


def _derivatives(
    name: str, found: Mapping[str, Any], variables: Mapping[str, Any]
) -> Iterator[tuple[str, ...]]:
    parts = (
        (each, derivatives, len(next(_leaves(variables[each]), ((), 0))[0]))
        for each, derivatives in found.get("variables", {}).items()
        if each in variables
    )
    for of, derivatives, depth in chain([("objective", found.get("objective"), 0)], parts):
        for path, value in _leaves(derivatives):
            yield _label(of, path[:depth]), _label(name, path[depth:]), _number(value)


def _labelled(named: Mapping[str, Any], drop: int = 0) -> Iterator[tuple[str, float | None]]:
    for name, values in named.items():
        for path, value in _leaves(values):
            yield _label(name, path[: len(path) - drop]), value


def _leaves(value: Any, path: Path = ()) -> Iterator[tuple[Path, float | None]]:
    if value is None or isinstance(value, float | int):
        yield path, value
    elif isinstance(value, dict) and "shape" in value and value.keys() <= _SPARSE:
        cells = zip(*(value.get(key, ()) for key in ("rows", "cols", "values")), strict=False)
        yield from (((*path, row, column), entry) for row, column, entry in cells)
    else:
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(entry, (*path, key))


def _label(name: str, path: Path) -> str:
    return f"{name}[{','.join(map(str, path))}]" if path else name


def _number(value: float | None, missing: str = "none") -> str:
    return f"{value:.6g}" if value is not None and isfinite(value) else missing

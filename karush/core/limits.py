"""Ceilings on the size of a problem, checked before the work is done."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """The largest input that the readers accept."""

    unzipped_bytes: int = 2 * 1024**3
    json_depth: int = 64
    formula_depth: int = 200
    nodes: int = 50_000_000
    variables: int = 10_000_000
    constraints: int = 10_000_000

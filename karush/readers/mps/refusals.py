"""What MPS and LP files can hold and a continuous solver cannot honour."""

from karush.core.errors import InvalidProblemError

SEMI_CONTINUOUS = "Semi-continuous and semi-integer columns are not supported"
QUADRATIC_ROWS = (
    "Quadratic constraints are not supported in MPS and LP files; "
    "send the problem as formulas or as .nl"
)
SPECIAL_SETS = "SOS constraints (special ordered sets) are not supported"
INDICATORS = "Indicator constraints are not supported"


def at_line(line: int, cause: str, column: int | None = None) -> InvalidProblemError:
    place = f"line {line}" if column is None else f"line {line}, column {column}"
    return InvalidProblemError(f"At {place} of the file: {cause}.", line=line, column=column)


def some(names: list[str]) -> str:
    """The first few of many names."""
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(name[:80] for name in names[:3]) + more


def relax(integers: list[str], allowed: bool) -> list[str]:
    """The warning that goes with relaxing these columns, if that is allowed."""
    if not integers:
        return []
    if not allowed:
        raise InvalidProblemError(
            f"The file has integer variables ({some(integers)}), and only continuous problems are "
            "solved. Set the option relax_integers to solve it without their integrality."
        )
    return [f"Integer variables were relaxed to continuous ones: {some(integers)}."]

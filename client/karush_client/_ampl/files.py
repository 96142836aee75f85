"""The little of an .nl file that the driver needs, and the .sol file that answers it."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from karush_client._models import Result

# AMPL's ranges: 0 solved, 200 infeasible, 300 unbounded, 400 limit, 500 failure. Nothing goes in
# 100 to 199 ("solved?"), which Pyomo reports as optimal.
RESULT_CODES = {
    "optimal": 0,
    "infeasible": 200,
    "locally_infeasible": 201,
    "unbounded": 300,
    "iteration_limit": 400,
    "time_limit": 401,
    "cancelled": 402,
    "stalled": 500,
    "saddle_point": 501,
    "evaluation_error": 502,
    "not_optimal": 503,
}
FAILURE = 500
REAL_VARIABLE_SUFFIX = 4
# The start of the first objective's segment, with 1 for a maximisation.
MAXIMISES = {b"g": rb"\nO0[ \t]+1", b"b": rb"O\x00{4}\x01\x00{3}[flnosv]"}


@dataclass(frozen=True)
class Stub:
    """A model's files, which share a name and differ in their extension."""

    base: str
    # The numbers of the first line, which the .sol file echoes.
    options: list[str]
    bound_tolerance: str | None
    variables: int
    constraints: int
    maximises: bool

    @staticmethod
    def read(stub: str) -> "Stub":
        base = stub if Path(f"{stub}.nl").is_file() else stub.removesuffix(".nl")
        content = Path(f"{base}.nl").read_bytes()
        try:
            lines = content[:4096].decode("latin-1").split("\n")
            first, second = (line.partition("#")[0] for line in lines[:2])
            numbers = first[1:].split() or ["0"]
            count = int(numbers[0])
            options = numbers[1 : 1 + count]
            tolerance = numbers[1 + count] if options[1:2] == ["3"] else None
            variables, constraints = map(int, second.split()[:2])
            maximises = re.search(MAXIMISES[content[:1]], content) is not None
        except (ValueError, LookupError) as error:
            raise ValueError(f"{base}.nl does not start like an AMPL .nl file.") from error
        return Stub(base, options, tolerance, variables, constraints, maximises)

    @contextmanager
    def upload(self) -> Iterator[Path]:
        """The .nl file, or a copy whose last line has the names in the .col and .row files."""
        path, columns, rows = Path(f"{self.base}.nl"), self._names("col"), self._names("row")
        if len(columns) != self.variables or len(rows) < self.constraints:
            yield path
            return
        # The objectives' names follow the constraints'.
        names = json.dumps({"variables": columns, "constraints": rows[: self.constraints]})
        with TemporaryDirectory() as folder:
            copy = Path(folder, path.name)
            copy.write_bytes(path.read_bytes() + f"\n#names {names}\n".encode())
            yield copy

    def _names(self, extension: str) -> list[str]:
        path = Path(f"{self.base}.{extension}")
        return path.read_text("utf-8", "replace").splitlines() if path.is_file() else []

    def write_solution(self, message: str, code: int, result: Result | None) -> None:
        lines = [*filter(str.strip, message.split("\n")), "", *self._solution(code, result), ""]
        Path(f"{self.base}.sol").write_text("\n".join(lines), encoding="utf-8")

    def _solution(self, code: int, result: Result | None) -> Iterator[str]:
        # AMPL's duals are shadow prices, as the service's multipliers are, in either sense.
        duals = _complete(result.multipliers["constraints"].get("c", [])) if result else []
        values = _complete(result.variables["x"]) if result else []
        if self.options:
            yield "Options"
            yield str(len(self.options) + (2 if self.bound_tolerance else 0))
            yield from self.options
            yield from map(str, (self.constraints, len(duals), self.variables, len(values)))
            if self.bound_tolerance:
                yield self.bound_tolerance
        yield from map(repr, [*duals, *values])
        yield f"objno 0 {code}"
        if result and (prices := _complete(result.multipliers["bounds"]["x"])):
            sign = -1 if self.maximises else 1
            yield from _suffix("ipopt_zL_out", [z if sign * z > 0 else 0.0 for z in prices])
            yield from _suffix("ipopt_zU_out", [z if sign * z < 0 else 0.0 for z in prices])


def _complete(values: list[float | None]) -> list[float]:
    """The format gives a vector whole or not at all."""
    finite = [value for value in values if value is not None]
    return finite if len(finite) == len(values) else []


def _suffix(name: str, values: Sequence[float]) -> Iterator[str]:
    yield f"suffix {REAL_VARIABLE_SUFFIX} {len(values)} {len(name) + 1} 0 0"
    yield name
    yield from (f"{index} {value!r}" for index, value in enumerate(values))

"""`karush solve`: one file, solved in this process."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import orjson
import typer

from karush_service.analysis_tables import analysis_tables

# The solver is imported only once it is needed, so that `karush --help` answers at once.
if TYPE_CHECKING:
    from karush.core.result import Iteration, Result

REFUSED, STOPPED_EARLY = 1, 5
EXIT_CODES = {"optimal": 0, "infeasible": 3, "locally_infeasible": 3, "unbounded": 4}
SHOWN = 20
NOTICE_SECONDS = 5
RESIDUALS = ("feasibility", "stationarity", "complementarity")


def flag(name: str, meaning: str) -> Any:
    variable = f"KARUSH_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, help=meaning, show_default=False)


def solve(
    file: Annotated[Path, typer.Argument(help=".nl, .mps, .qps, .lp or a .json request; also .gz")],
    method: Annotated[
        str | None, flag("method", "A method's name, or JSON with its settings. Default: auto.")
    ] = None,
    tolerance: Annotated[
        float | None, flag("tolerance", "The largest residual accepted. Default: 1e-6.")
    ] = None,
    time_limit: Annotated[float | None, flag("time-limit", "Seconds. Default: 60.")] = None,
    max_iterations: Annotated[int | None, flag("max-iterations", "A cap on iterations.")] = None,
    relax_integers: Annotated[
        bool, flag("relax-integers", "Treat integer variables as continuous.")
    ] = False,
    scope: Annotated[
        str | None, flag("scope", "global searches for the best point of all. Default: local.")
    ] = None,
    search_gap: Annotated[
        float | None, flag("search-gap", "The gap at which a search stops. Default: 1e-4.")
    ] = None,
    sensitivity: Annotated[
        str | None, flag("sensitivity", "Names in data, with commas: give derivatives by them.")
    ] = None,
    ranges: Annotated[bool, flag("ranges", "Give an LP's ranges of costs and sides.")] = False,
    statistics: Annotated[bool, flag("statistics", "Give a fit's standard errors.")] = False,
    as_json: Annotated[bool, flag("json", "Print the result as JSON, and no table.")] = False,
) -> None:
    """Solve a file in this process, with a live table of iterations.

    Exit codes: 0 optimal, 1 refused, 2 bad arguments, 3 infeasible, 4 unbounded, 5 stopped early.
    """
    flags = {
        "method": _method(method),
        "tolerance": tolerance,
        "time_limit": time_limit,
        "max_iterations": max_iterations,
        "relax_integers": relax_integers or None,
        "scope": scope,
        "search_gap": search_gap,
        "sensitivity": [name.strip() for name in sensitivity.split(",")] if sensitivity else None,
        "ranges": ranges or None,
        "statistics": statistics or None,
    }
    chosen = {name: value for name, value in flags.items() if value is not None}
    report(lambda: _solve_file(file, chosen, live=not as_json), as_json)


def report(work: Callable[[], "Result"], as_json: bool) -> NoReturn:
    """Print the result or the refusal, and exit with its code."""
    from pydantic import ValidationError

    from karush import Interrupted, InvalidProblemError

    try:
        result = work()
    except BrokenPipeError:
        raise
    except OSError as error:
        _refuse("unreadable_file", f"Cannot read {error.filename}: {error.strerror}.", as_json)
    except InvalidProblemError as error:
        _refuse("invalid_problem", str(error), as_json)
    except ValidationError as error:
        from karush_service.errors import from_faults

        _refuse("invalid_request", str(from_faults(error.errors(), ["options"])), as_json)
    except Interrupted as error:
        message = f"The solve ended ({error.status}) before the problem was read."
        _refuse(error.status, message, as_json, STOPPED_EARLY)
    except MemoryError:
        _refuse("out_of_memory", "The problem needs more memory than there is.", as_json)
    if as_json:
        _print_json(result.to_dict() | {"history": result.history})
    else:
        typer.echo("\n".join(map(_printable, [*_summary(result), *_analyses(result)])))
    raise typer.Exit(EXIT_CODES.get(result.status, STOPPED_EARLY))


def _method(text: str | None) -> Any:
    if text is None or not text.lstrip().startswith("{"):
        return text
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise typer.BadParameter(f"not JSON: {error}", param_hint="--method") from error


def _solve_file(file: Path, flags: dict[str, Any], live: bool) -> "Result":
    import karush
    from karush.core.errors import InvalidProblemError
    from karush.core.limits import Limits
    from karush.readers import read_request

    upload = karush.Upload(file.name, file.read_bytes())
    request = read_request(upload, Limits()) or {}
    options = request.get("options") or {}
    if not isinstance(options, dict):
        raise InvalidProblemError("options must be a JSON object.")
    options.pop("priority", None)  # There is no queue here.
    if options.pop("warm_start", None) is not None:
        raise InvalidProblemError(
            "options.warm_start names a job of a service. Send the file with `karushctl solve`."
        )
    checked = karush.Options.model_validate(options | flags)
    load_kernels()
    with _cancel_on_interrupt() as interrupted:
        return karush.solve(
            upload,
            checked,
            on_iteration=_Table().add if live else None,
            cancelled=interrupted.is_set,
        )


def load_kernels() -> None:
    """Left to the solve, a first run's compiling would use up its time limit."""
    import karush

    words = "Compiling the solver's kernels. This takes a minute or two, once."
    notice = threading.Timer(NOTICE_SECONDS, typer.echo, [words], {"err": True})
    # The compiler can swallow a KeyboardInterrupt.
    before = signal.signal(signal.SIGINT, signal.SIG_DFL)
    notice.start()
    try:
        karush.warm_up()
    finally:
        notice.cancel()
        signal.signal(signal.SIGINT, before)


@contextmanager
def _cancel_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C ends the solve with its best point; a second one ends the program."""
    interrupted = threading.Event()

    def cancel(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    before = signal.signal(signal.SIGINT, cancel)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


class _Table:
    """Rows are only ever appended, so that the table reads the same in a terminal and in a log."""

    def __init__(self) -> None:
        self._method: str | None = None

    def add(self, row: "Iteration") -> None:
        if "nodes" in row["details"]:
            self._add_of_a_search(row)
        else:
            self._add_of_a_method(row)

    def _add_of_a_search(self, row: "Iteration") -> None:
        if row["method"] != self._method:
            self._method = row["method"]
            names = "".join(f"{name:>17}" for name in ("best", "bound", "gap"))
            typer.secho(f"{self._method}\n iter{names}     nodes  seconds", bold=True)
        details = row["details"]
        figures = (row["objective"], ".8e"), (details["bound"], ".8e"), (details["gap"], ".2e")
        cells = "".join(
            ("-" if value is None or isnan(value) else format(value, style)).rjust(17)
            for value, style in figures
        )
        typer.echo(f"{row['iteration']:>5}{cells}{details['nodes']:>10}{row['seconds']:>9.3f}")

    def _add_of_a_method(self, row: "Iteration") -> None:
        if row["method"] != self._method:
            self._method = row["method"]
            names = "".join(f"{name:>17}" for name in ("objective", *RESIDUALS))
            typer.secho(f"{self._method}\n iter{names}      step  seconds", bold=True)
        residuals = row["feasibility"], row["stationarity"], row["complementarity"]
        step = "-" if row["step_norm"] is None else f"{row['step_norm']:.2e}"
        cells = "".join(f"{residual:>17.2e}" for residual in residuals)
        start = f"{row['iteration']:>5}{row['objective']:>17.8e}"
        typer.echo(f"{start}{cells}{step:>10}{row['seconds']:>9.3f}")


def _summary(result: "Result") -> Iterator[str]:

    certificate, stats = result.certificate, result.stats
    yield ""
    yield f"{result.status}: {result.message}"
    yield from (f"warning: {warning}" for warning in result.warnings)
    yield f"{result.method}, {stats['iterations']} iterations, {stats['seconds']:.3f} s"
    if certificate.conflict:
        yield "These cannot all hold:"
        lines = (
            f"  {side['kind']} {side['name']} ({side['side']})" for side in certificate.conflict
        )
    else:
        figures = ", ".join(f"{name} {getattr(certificate, name):.1e}" for name in RESIDUALS)
        yield f"{figures} (tolerance {certificate.tolerance:g})"
        forward = certificate.forward_error
        distance = "no isolated solution" if forward is None else f"forward error {forward:.1e}"
        is_known = forward is not None or result.status == "optimal"
        yield f"backward error {certificate.backward_error:.1e}" + f", {distance}" * is_known
        if search := certificate.search:
            yield "bound {bound:.10g} by {by}, gap {gap:.1e}, {nodes} nodes".format(**search)
        yield f"objective = {result.objective:.10g}"
        lines = (
            f"  {name}{f'[{place[2:]}]' * bool(place)} = {value:.10g}"
            for name, values in (result.variables | result.expressions).items()
            for place, value in _entries(values)
        )
    yield from islice(lines, SHOWN)
    if next(lines, None):
        yield "  ... (--json gives them all)"


def _analyses(result: "Result") -> Iterator[str]:
    for title, headings, rows in analysis_tables(vars(result), SHOWN):
        table = [headings, *rows[:SHOWN]]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        yield from ("", title)
        yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
        if len(rows) > SHOWN:
            yield "  ... (--json gives them all)"


def _printable(text: str) -> str:
    """Escape what a terminal would take for a command."""
    return "".join(part if part.isprintable() else ascii(part)[1:-1] for part in text)


def _print_json(content: dict[str, Any]) -> None:
    # `default` takes the arrays that orjson does not: those that are not contiguous.
    typer.echo(orjson.dumps(content, lambda array: array.tolist(), orjson.OPT_SERIALIZE_NUMPY))


def _refuse(code: str, message: str, as_json: bool, exit_code: int = REFUSED) -> NoReturn:
    if as_json:
        _print_json({"error": {"code": code, "message": message}})
    typer.echo(f"error: {_printable(message)}", err=True)
    raise typer.Exit(exit_code)


def _entries(values: Any, place: str = "") -> Iterator[tuple[str, float]]:
    if isinstance(values, float):
        yield place, values
        return
    for key, inner in values.items() if isinstance(values, dict) else enumerate(values):
        yield from _entries(inner, f"{place}, {key}")

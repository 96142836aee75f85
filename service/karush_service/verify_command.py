"""`karush verify`: the certificate of someone else's answer, worked out in this process."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from karush_service.solve_command import flag, load_kernels, report

if TYPE_CHECKING:
    from karush.core.result import Result

# Of a request's own options, those that say what counts as optimal.
_OF_THE_QUESTION = ("tolerance", "tolerance_mode", "relax_integers", "scope", "search_gap")


def verify(
    model: Annotated[
        Path, typer.Argument(help=".nl, .mps, .qps, .lp or a .json request; also .gz")
    ],
    answer: Annotated[Path, typer.Argument(help="An AMPL .sol file, or JSON like a result.")],
    tolerance: Annotated[
        float | None, flag("tolerance", "The largest residual accepted. Default: 1e-6.")
    ] = None,
    time_limit: Annotated[float | None, flag("time-limit", "Seconds. Default: 60.")] = None,
    relax_integers: Annotated[
        bool, flag("relax-integers", "Treat integer variables as continuous.")
    ] = False,
    scope: Annotated[
        str | None, flag("scope", "global asks for the best point of all. Default: local.")
    ] = None,
    point_only: Annotated[
        bool, flag("point-only", "Pass over the answer's multipliers, and estimate them.")
    ] = False,
    as_json: Annotated[bool, flag("json", "Print the result as JSON.")] = False,
) -> None:
    """Check whether an answer to a model is optimal.

    Exit codes: 0 optimal, 1 refused, 2 bad arguments, 5 not shown to be optimal.
    """
    flags = {
        "tolerance": tolerance,
        "time_limit": time_limit,
        "relax_integers": relax_integers or None,
        "scope": scope,
    }
    chosen = {name: value for name, value in flags.items() if value is not None}
    report(lambda: _verified(model, answer, chosen, point_only), as_json)


def _verified(model: Path, answer: Path, flags: dict[str, Any], point_only: bool) -> "Result":
    import karush
    from karush.readers import read, read_request
    from karush.readers.answers import read_answer

    upload, content, limits = (
        karush.Upload(model.name, model.read_bytes()),
        answer.read_bytes(),
        karush.Limits(),
    )
    own = (read_request(upload, limits) or {}).get("options")
    options = {
        name: own[name] for name in _OF_THE_QUESTION if isinstance(own, dict) and name in own
    } | flags
    relaxes = karush.Options.model_validate(options).relax_integers
    load_kernels()
    problem = read(upload, relax_integers=relaxes)
    method = {"name": "verify", **read_answer(content, problem, limits)}
    if point_only:
        method["multipliers"] = None
    return karush.solve(problem, options, method=method)

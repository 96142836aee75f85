"""The AMPL solver protocol: read stub.nl, solve it on the service, write stub.sol."""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from karush_client._ampl.files import FAILURE, RESULT_CODES, Stub
from karush_client._ampl.options import KEYWORDS, SYNONYMS, parse_options
from karush_client._errors import JobFailedError, KarushError
from karush_client._models import Job
from karush_client._sync import Client
from karush_client._terminal import conflict_lines, number, printable, run_job

USAGE = """usage: karush_ampl [-s] STUB [-AMPL] [NAME=VALUE ...]

Solves STUB.nl on the Karush service at KARUSH_URL. Options are also read from the variable
karush_ampl_options.

  -AMPL, -s  write STUB.sol
  -=         list the options
  -v         show the version"""


def _title() -> str:
    return f"karush_ampl {version('karush-client')}"


def _message(job: Job) -> list[str]:
    result = job.result
    if result is None:
        return [f"{_title()}: cancelled before it began", f"job {job.id}"]
    return [
        f"{_title()}: {result.status}. {result.message}",
        *conflict_lines(result),
        *result.warnings,
        f"objective {number(result.objective)}, {result.stats['iterations']} iterations",
        f"job {job.id}",
    ]


def _solve(name: str, words: Sequence[str], flags: set[str]) -> None:
    options = parse_options(os.environ.get("karush_ampl_options", ""), words)  # noqa: SIM112
    table = sys.stdout if options.pop("outlev", 1) else None
    wants_file = options.pop("wantsol", 0) in range(1, 16, 2) or bool(flags)
    stub = Stub.read(name)
    with Client(options.pop("url", None)) as client:
        job = run_job(client, lambda: client.submit(f"{stub.base}.nl", options), table)
    if job.state == "failed":
        # Pyomo shows a solver's words only if it exits with an error, so no .sol file is written.
        raise KarushError(stub.with_names(str(JobFailedError(job))))
    message = "\n".join(map(printable, stub.with_names("\n".join(_message(job))).split("\n")))
    if wants_file:
        status = job.result.status if job.result else "cancelled"
        stub.write_solution(message, RESULT_CODES.get(status, FAILURE), job.result)
    if table or "-AMPL" not in flags:
        print(message)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    flags = {word for word in arguments if word in ("-AMPL", "-s")}
    words = [word for word in arguments if word not in flags]
    match words:
        case ["-v" | "--version", *_]:
            print(_title())
        case ["-=", *_]:
            synonyms = {name: f"the same as {meant}" for name, meant in SYNONYMS.items()}
            print(*(f"{name:<16}{text}" for name, text in (KEYWORDS | synonyms).items()), sep="\n")
        case ["-?" | "-h" | "--help", *_]:
            print(USAGE)
        case [stub, *options] if not stub.startswith("-"):
            try:
                _solve(stub, options, flags)
            except KeyboardInterrupt:
                return 130
            except (KarushError, OSError, ValueError) as error:
                print(f"karush_ampl: {printable(str(error))}", file=sys.stderr)
                return 1
        case _:
            print(USAGE, file=sys.stderr)
            return 2
    return 0

"""The AMPL solver protocol: read stub.nl, solve it on the service, write stub.sol."""

import os
import re
import sys
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from karush_client._ampl import ipopt
from karush_client._ampl.files import FAILURE, RESULT_CODES, Stub
from karush_client._ampl.log import show_log
from karush_client._ampl.options import KEYWORDS, parse_options
from karush_client._errors import ApiError, JobFailedError, KarushError
from karush_client._models import Job, Json
from karush_client._sync import Client
from karush_client._terminal import conflict_lines, number, printable, run_job

USAGE = """usage: karush_ampl [-s] STUB [-AMPL] [NAME=VALUE ...]

Solves STUB.nl on the Karush service at KARUSH_URL. Options are also read from the variables
karush_ampl_options and ipopt_options, and from the file ipopt.opt.

  -AMPL, -s  write STUB.sol
  -=         list the options
  -v         show the version"""


def _title() -> str:
    return f"karush_ampl {version('karush-client')}"


def _message(job: Job, warnings: list[str]) -> list[str]:
    result = job.result
    if result is None:
        return [f"{_title()}: cancelled before it began", f"job {job.id}"]
    return [
        f"{_title()}: {result.status}. {result.message}",
        *conflict_lines(result),
        *(f"warning: {warning}" for warning in [*warnings, *result.warnings]),
        f"objective {number(result.objective)}, {result.stats['iterations']} iterations",
        f"job {job.id}",
    ]


def _submit(client: Client, path: Path, options: Json, warnings: list[str]) -> Job:
    try:
        return client.submit(path, options)
    except ApiError as error:
        # Scripts say "no limit" with a huge one.
        most = re.search(r"limit of (\S+) seconds", str(error))
        if error.body.get("field") != "options.time_limit" or most is None:
            raise
    warnings.append(f"The time limit was lowered to the service's {most[1]} seconds.")
    return client.submit(path, options | {"time_limit": float(most[1])})


def _solve(name: str, words: Sequence[str], flags: set[str]) -> None:
    options, passed_over = parse_options(os.environ, words)
    is_loud, log_file = bool(options.pop("outlev", 1)), options.pop("output_file", None)
    wants_file = options.pop("wantsol", 0) in range(1, 16, 2) or bool(flags)
    stub, warnings = Stub.read(name), []
    if passed_over:
        warnings.append(f"These options of Ipopt's were passed over: {', '.join(passed_over)}.")
    with Client(options.pop("url", None)) as client, stub.upload() as path:
        submit = partial(_submit, client, path, options, warnings)
        job = run_job(client, submit, sys.stdout if is_loud else None, show_log)
        if log_file is not None:
            with Path(log_file).open("w", encoding="utf-8") as log:
                show_log(iter([*client.history(job), job]), log)
    if job.state == "failed":
        # Pyomo shows a solver's words only if it exits with an error, so no .sol file is written.
        raise JobFailedError(job)
    message = "\n".join(map(printable, _message(job, warnings)))
    if wants_file:
        status = job.result.status if job.result else "cancelled"
        stub.write_solution(message, RESULT_CODES.get(status, FAILURE), job.result)
    if is_loud or "-AMPL" not in flags:
        print(message)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    flags = {word for word in arguments if word in ("-AMPL", "-s")}
    words = [word for word in arguments if word not in flags]
    match words:
        case ["-v", *_]:
            print(_title())
        case ["--version", *_]:
            # Pyomo's newer interface takes no solver whose answer starts in another way.
            print(f"Ipopt {ipopt.VERSION} options and log, by {_title()}")
        case ["-=", *_]:
            known = KEYWORDS | ipopt.MEANINGS
            print(*(f"{name:<23}{text}" for name, text in known.items()), sep="\n")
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

"""`karushctl`: jobs from the command line."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Sequence
from datetime import datetime
from importlib.metadata import version
from typing import Any

from karush_client._errors import ApiError, JobFailedError, KarushError
from karush_client._keywords import nest
from karush_client._models import Batch, Job
from karush_client._sync import Client
from karush_client._terminal import follow, number, printable, run_job, show_iterations, summary

FAILED, STOPPED_EARLY, NOT_ENDED, INTERRUPTED = 1, 5, 6, 130
EXIT_CODES = {"optimal": 0, "infeasible": 3, "locally_infeasible": 3, "unbounded": 4}
EPILOG = """exit codes:
  0 optimal, or the command was carried out    4 unbounded
  1 failed, refused or unreachable             5 stopped without a certificate
  2 bad arguments                              6 still queued or running
  3 infeasible

The API key is read from KARUSH_API_KEY."""
# Options with a flag of their own.
FLAGS = {
    "method": "a method's name, or JSON with its settings",
    "tolerance": "the largest residual that the certificate accepts",
    "time_limit": "seconds for the whole solve",
    "max_iterations": "a cap on the iterations",
    "history": "summary, iterates or none",
    "warm_start": "the id of a job to start from",
    "priority": "-10 to 10; of your queued jobs, the highest starts first",
    "sensitivity": "names in data, with commas: give derivatives by them",
}
SWITCHES = {
    "ranges": "give an LP's ranges of costs and sides",
    "statistics": "give a fit's standard errors",
}
Arguments = argparse.Namespace


def _print(arguments: Arguments, content: Any, lines: Sequence[str]) -> int:
    print(json.dumps(content) if arguments.json else "\n".join(map(printable, lines)))
    return 0


def _report(arguments: Arguments, job: Job) -> int:
    _print(arguments, job.raw, summary(job))
    if job.result:
        return EXIT_CODES.get(job.result.status, STOPPED_EARLY)
    return {"failed": FAILED, "cancelled": STOPPED_EARLY}.get(job.state, NOT_ENDED)


def _queue(client: Client, arguments: Arguments) -> Job:
    pairs = [(name, value) for name in FLAGS if (value := getattr(arguments, name)) is not None]
    pairs += [(name, "true") for name in SWITCHES if getattr(arguments, name)]
    options = nest([*pairs, *arguments.option])
    return client.submit(arguments.file, options, name=arguments.name, labels=dict(arguments.label))


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _local(moment: datetime | None) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}" if moment else "-"


def _tags(tagged: Job | Batch) -> tuple[str, str]:
    return tagged.name or "-", ",".join(f"{key}={value}" for key, value in tagged.labels.items())


def _counts(batch: Batch) -> str:
    return ", ".join(f"{count} {state}" for state, count in batch.counts.items() if count)


def solve(client: Client, arguments: Arguments) -> int:
    """submit a file and watch it to its end; Ctrl-C cancels the job"""
    table = None if arguments.json else sys.stdout
    return _report(arguments, run_job(client, lambda: _queue(client, arguments), table))


def submit(client: Client, arguments: Arguments) -> int:
    """queue a file and print the job's id"""
    if arguments.wait:
        return solve(client, arguments)
    job = _queue(client, arguments)
    return _print(arguments, job.raw, [job.id])


def watch(client: Client, arguments: Arguments) -> int:
    """show a job's iterations as they come; Ctrl-C leaves the job running"""
    table = None if arguments.json else sys.stdout
    return _report(arguments, follow(client, client.job(arguments.id), table))


def get(client: Client, arguments: Arguments) -> int:
    """show a job as it is now"""
    return _report(arguments, client.job(arguments.id))


def history(client: Client, arguments: Arguments) -> int:
    """show a job's iterations so far"""
    iterations = client.history(arguments.id)
    if arguments.json:
        return _print(arguments, [iteration.raw for iteration in iterations], [])
    show_iterations(iter(iterations), sys.stdout)
    return 0


def list_jobs(client: Client, arguments: Arguments) -> int:
    """list your jobs, newest first"""
    filters = {name: getattr(arguments, name) for name in ("name", "status", "batch_id")}
    jobs = client.jobs(arguments.state, arguments.limit, labels=dict(arguments.label), **filters)
    rows = [("id", "created", "state", "status", "objective", "name", "labels")]
    for job in jobs:
        outcome = job.raw.get("status") or "-", number(job.raw.get("objective"))
        rows.append((job.id, _local(job.created_at), job.state, *outcome, *_tags(job)))
    return _print(arguments, [job.raw for job in jobs], _table(rows))


def problem(client: Client, arguments: Arguments) -> int:
    """print what was submitted: the problem as JSON, or the file as it was"""
    given = client.problem(arguments.id)
    sys.stdout.buffer.write(
        given if isinstance(given, bytes) else f"{json.dumps(given)}\n".encode()
    )
    return 0


def cancel(client: Client, arguments: Arguments) -> int:
    """stop a job, keeping its last point"""
    job = client.wait(client.cancel(arguments.id))
    return _print(arguments, job.raw, [f"job {job.id}: {job.state}"])


def delete(client: Client, arguments: Arguments) -> int:
    """remove a job and all its data"""
    client.delete(arguments.id)
    return _print(arguments, {"id": arguments.id}, [f"job {arguments.id}: deleted"])


def batches(client: Client, arguments: Arguments) -> int:
    """list your batches, newest first"""
    found = client.batches(arguments.limit)
    rows = [("id", "created", "jobs", "name", "labels")]
    rows += [(each.id, _local(each.created_at), _counts(each), *_tags(each)) for each in found]
    return _print(arguments, [batch.raw for batch in found], _table(rows))


def cancel_batch(client: Client, arguments: Arguments) -> int:
    """stop all the jobs of a batch"""
    batch = client.cancel_batch(arguments.id)
    return _print(arguments, batch.raw, [f"batch {batch.id}: {_counts(batch)}"])


def delete_batch(client: Client, arguments: Arguments) -> int:
    """remove a batch and all its jobs"""
    client.delete_batch(arguments.id)
    return _print(arguments, {"id": arguments.id}, [f"batch {arguments.id}: deleted"])


def methods(client: Client, arguments: Arguments) -> int:
    """list the methods and the problems that they take"""
    known = client.methods()
    return _print(arguments, known, [f"{each['name']:<26}{each['takes']}" for each in known])


def _pair(word: str) -> tuple[str, str]:
    name, equals, value = word.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{word!r} is not NAME=VALUE")
    return name, value


def _label(word: str) -> tuple[str, str]:
    """Also KEY:VALUE, as the API's filter has it."""
    return _pair(word if "=" in word else word.replace(":", "=", 1))


def _parser() -> argparse.ArgumentParser:
    # Suppressed defaults let these two stand before or after the command.
    common = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument("--url", help="the service (default: KARUSH_URL, or 127.0.0.1:8000)")
    common.add_argument("--json", action="store_true", help="print one JSON value and no table")
    parser = argparse.ArgumentParser(
        prog="karushctl",
        description="Submit, watch, list and cancel the jobs of a Karush service.",
        epilog=EPILOG,
        parents=[common],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=version("karush-client"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(run: Callable[[Client, Arguments], int], name: str = "") -> argparse.ArgumentParser:
        command = commands.add_parser(
            name or run.__name__.replace("_", "-"),
            help=run.__doc__,
            description=run.__doc__,
            parents=[common],
        )
        command.set_defaults(run=run)
        return command

    solving, submitting = add(solve), add(submit)
    submitting.add_argument("--wait", "--watch", action="store_true", help="the same as solve")
    for command in (solving, submitting):
        command.add_argument("file", help=".nl, .mps, .qps, .lp or a .json request; also .gz")
        for name, meaning in FLAGS.items():
            command.add_argument(f"--{name.replace('_', '-')}", help=meaning)
        for name, meaning in SWITCHES.items():
            command.add_argument(f"--{name}", action="store_true", help=meaning)
        command.add_argument(
            "-o", "--option", action="append", default=[], type=_pair, metavar="NAME=VALUE",
            help="any option, such as relax_integers=true or method.hessian=bfgs",
        )  # fmt: skip
    for run in (watch, get, history, problem, cancel, delete):
        add(run).add_argument("id", help="the job's id")
    listing = add(list_jobs, "list")
    listing.add_argument("--state", help="queued, running, finished, failed or cancelled")
    listing.add_argument("--status", help="a result's status, such as optimal")
    listing.add_argument("--batch", dest="batch_id", metavar="ID", help="a batch's id")
    for command in (solving, submitting, listing):
        command.add_argument("--name", help="the job's name")
        command.add_argument(
            "--label", action="append", default=[], type=_label, metavar="KEY=VALUE",
            help="one of the job's labels; may be repeated",
        )  # fmt: skip
    for command in (listing, add(batches)):
        command.add_argument("--limit", type=int, default=20, help="how many (default: 20)")
    for run in (cancel_batch, delete_batch):
        add(run).add_argument("id", help="the batch's id")
    add(methods)
    return parser


def main(words: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(words, Arguments(url=None, json=False))
    try:
        with Client(arguments.url) as client:
            code: int = arguments.run(client, arguments)
            sys.stdout.flush()
            return code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does; keep the flush at exit from complaining too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (KarushError, OSError, ValueError) as error:
        if arguments.json:
            kind = error.code if isinstance(error, ApiError | JobFailedError) else "client_error"
            print(json.dumps({"error": {"code": kind, "message": str(error)}}))
        print(f"karushctl: {printable(str(error))}", file=sys.stderr)
        return FAILED

"""Karush over HTTP beside Ipopt, POUNCE, PIQP and Clarabel, one problem at a time."""

import csv
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import astuple, replace
from functools import partial
from math import inf
from pathlib import Path

from benchmarks import nonlinear_models, peers, quadratic_models, report
from benchmarks.peers import Outcome, Peer
from benchmarks.plan import Plan
from benchmarks.server import serving
from karush_client import Client, KarushError

HTTP, WORKER = "Karush over HTTP", "Karush in the worker"
GROUPS = {
    "Nonlinear programs": ((".nl",), peers.NONLINEAR),
    "Quadratic and linear programs": ((".mps", ".qps", ".lp"), peers.QUADRATIC),
}
NO_OPTIMUM = ("infeasible", "unbounded")
# Only a solve this quick is repeated.
QUICK_SECONDS = 0.3
# An objective within this relative distance of Karush's is the same answer.
SAME_OBJECTIVE = 1e-4
NOTE = """Karush counts as solved only with a valid certificate or proof; the
others stop by their own tests, near their default settings. Their time covers reading, derivative
set-up and solving, in a warm process on one thread. Ipopt runs through CasADi, which cannot read
every .nl file, and POUNCE's Python reader takes no binary ones.
A time ratio is the geometric mean of Karush's time over the other's, where both
solved the problem. Quick solves are repeated, and the best time is kept. "Another objective" counts
the problems on which both succeed with objectives that differ in the first four digits."""

Row = dict[str, Outcome]


def _extension(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _karush(client: Client, path: Path, time_limit: float) -> Row:
    began = time.perf_counter()
    try:
        job = client.submit(path, wait=30, time_limit=time_limit)
        result = (job if job.ended else client.wait(job)).result
    except KarushError:
        return dict.fromkeys((HTTP, WORKER), Outcome("refused"))
    seconds = time.perf_counter() - began
    client.delete(job)
    if result is None:
        return dict.fromkeys((HTTP, WORKER), Outcome("failed"))
    outcome = Outcome(result.status, result.objective, result.stats["iterations"], seconds)
    return {HTTP: outcome, WORKER: replace(outcome, seconds=result.stats["seconds"])}


def _peer(name: str, peer: Peer, path: Path, time_limit: float) -> Row:
    return {name: peer.solve(path, time_limit)}


def _best(run: Callable[[], Row], repeats: int) -> Row:
    runs = [run()]
    if all(outcome.seconds < QUICK_SECONDS for outcome in runs[0].values()):
        runs += [run() for _ in range(repeats - 1)]
    return {name: min((row[name] for row in runs), key=_seconds) for name in runs[0]}


def _seconds(outcome: Outcome) -> float:
    return outcome.seconds if outcome.status in ("optimal", *NO_OPTIMUM) else inf


def _cell(outcome: Outcome) -> str:
    return outcome.status if _seconds(outcome) == inf else f"{1000 * outcome.seconds:.1f} ms"


def _checked(row: Row) -> Row:
    """Where Karush has certified an optimum, to say that there is none is no answer."""
    if row[HTTP].status != "optimal":
        return row
    return {
        name: replace(outcome, status=f"wrongly {outcome.status}")
        if outcome.status in NO_OPTIMUM
        else outcome
        for name, outcome in row.items()
    }


def _differs(ours: Outcome, theirs: Outcome) -> bool:
    if ours.objective is None or theirs.objective is None or ours.status != "optimal":
        return False
    return abs(ours.objective - theirs.objective) > SAME_OBJECTIVE * max(1, abs(ours.objective))


def _summary(rows: Sequence[Row]) -> Iterator[list[object]]:
    yield ["Karush", sum(_seconds(row[HTTP]) < inf for row in rows), "", "", "", ""]
    for name in list(rows[0])[2:]:
        both = [row for row in rows if max(_seconds(row[HTTP]), _seconds(row[name])) < inf]
        ratios = [
            [row[ours].seconds / row[name].seconds for row in both] for ours in (HTTP, WORKER)
        ]
        yield [
            name,
            sum(_seconds(row[name]) < inf for row in rows),
            *(f"{statistics.geometric_mean(each):.2f}" if both else "" for each in ratios),
            f"{sum(ratio > 1 for ratio in ratios[1])} of {len(both)}",
            sum(_differs(row[HTTP], row[name]) for row in both),
        ]


def summary_table(title: str, results: dict[str, Row]) -> str:
    headings = [title, f"solved of {len(results)}", "time ratio over HTTP", "in the worker"]
    headings += ["Karush's worker slower on", "another objective"]
    return report.table(headings, _summary(list(results.values())))


def run_group(
    client: Client,
    others: dict[str, peers.Solver],
    files: Sequence[Path],
    warm_up: Path,
    plan: Plan,
) -> dict[str, Row]:
    results: dict[str, Row] = {}
    with ExitStack() as stack:
        runners = [partial(_karush, client)]
        for name, solver in others.items():
            runners.append(
                partial(_peer, name, stack.enter_context(closing(Peer(solver, warm_up))))
            )
        _karush(client, warm_up, plan.time_limit)
        for path in files:
            row: Row = {}
            for run in runners:
                row |= _best(partial(run, path, plan.time_limit), plan.repeats)
            label = path.name if path.name not in results else str(path)
            results[label] = row = _checked(row)
            cells = (f"{name} {_cell(outcome)}" for name, outcome in row.items())
            print(f"{label}: {', '.join(cells)}", file=sys.stderr)
    return results


def _generate(folder: Path, sizes: Sequence[int]) -> list[Path]:
    folder.mkdir()
    for size in sizes:
        nonlinear_models.write_all(folder, size)
        quadratic_models.write_all(folder, size)
    return sorted(folder.iterdir(), key=lambda path: (len(path.stem.split("_")[-1]), path.name))


def _write_files(groups: dict[str, dict[str, Row]], output: Path) -> None:
    details = []
    with (output / "solvers.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["problem", "solver", "status", "objective", "iterations", "seconds"])
        for title, results in groups.items():
            for problem, row in results.items():
                writer.writerows([problem, name, *astuple(row[name])] for name in row)
            lines = [[problem, *map(_cell, row.values())] for problem, row in results.items()]
            details.append(f"## {title}\n\n{report.table(['problem', *row], lines)}\n")
    (output / "problems.md").write_text("\n".join(details))
    times = {
        title: {
            name: [_seconds(row[name]) for row in results.values()]
            for name in (HTTP, *GROUPS[title][1])
        }
        for title, results in groups.items()
    }
    report.draw_profiles(times, output / "profile.png")


def measure(plan: Plan) -> str:
    groups = {}
    with tempfile.TemporaryDirectory() as scratch, serving(1) as server, server.client() as client:
        tiny = _generate(Path(scratch, "tiny"), [10])
        files = plan.problem_files() or _generate(Path(scratch, "problems"), plan.sizes)
        for title, (extensions, others) in GROUPS.items():
            if chosen := [path for path in files if _extension(path) in extensions]:
                warm_up = next(path for path in tiny if path.suffix in extensions)
                groups[title] = run_group(client, others, chosen, warm_up, plan)
    if not groups:
        raise SystemExit("There is no .nl, .mps, .qps or .lp file among the problems.")
    _write_files(groups, plan.output)
    parts = [summary_table(title, results) for title, results in groups.items()]
    peers_used = report.versions(["casadi", "pounce-solver", "piqp", "clarabel"])
    links = "Each problem is in [problems.md](problems.md) and [solvers.csv](solvers.csv)."
    return "\n\n".join([*parts, f"{NOTE} {peers_used}.", links, "![Profile](profile.png)"])

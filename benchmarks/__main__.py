"""`python -m benchmarks [PART ...]`: run the benchmark, and write its tables and profile."""

import argparse
import shlex
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks import overhead, report, scaling
from benchmarks.plan import Plan


def solvers(plan: Plan) -> str:
    """Beside other solvers"""
    # Only the parts with other solvers need the bench extra.
    from benchmarks.solvers import measure

    return measure(plan)


def arrays(plan: Plan) -> str:
    """Array models beside CVXPY"""
    from benchmarks.arrays import measure

    return measure(plan)


def linear(plan: Plan) -> str:
    """Beside HiGHS and SCIP"""
    from benchmarks.linear import measure

    return measure(plan)


PARTS: dict[str, Callable[[Plan], str]] = {
    "solvers": solvers,
    "arrays": arrays,
    "linear": linear,
    "written": overhead.written_out_model,
    "overhead": overhead.round_trip,
    "batch": overhead.batch,
    "scaling": scaling.problem_size,
    "workers": scaling.worker_count,
    "redis": overhead.redis_load,
    "startup": scaling.start_up,
}


def _sizes(text: str) -> list[int]:
    return [int(size) for size in text.split(",")]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Each part starts a service of its own on loopback. Use an idle machine.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; or else all")
    add("--output", type=Path, default=Path("build/bench"), help="the folder for the results")
    add("--problems", type=Path, action="append", default=[], help="a folder or file; repeatable")
    add("--pattern", default="*", help="which files of each folder, such as 'hs*'")
    add("--sizes", type=_sizes, default="10,100,1000,10000", help="of the generated problems")
    add("--time-limit", type=float, default=60.0, help="seconds for each solver on each problem")
    add("--repeats", type=int, default=3, help="runs of each quick solve, and of the start-up")
    add("--jobs", type=int, default=900, help="tiny jobs in each measurement")
    add("--scaling-sizes", type=_sizes, default="10000,100000,1000000", help="variables")
    add("--mid-size", type=int, default=10_000, help="variables of a mid-sized problem")
    add("--array-size", type=int, default=500, help="scales the array models; 20 at least")
    add("--written-size", type=int, default=100_000, help="variables of the written-out model")
    return parser


def main() -> None:
    parser = _parser()
    arguments = vars(parser.parse_args())
    names = arguments.pop("parts") or (["solvers"] if arguments["problems"] else list(PARTS))
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    plan = Plan(**arguments)
    plan.problem_files()  # A wrong path is reported before any work.
    plan.output.mkdir(parents=True, exist_ok=True)
    command = shlex.join(["python", "-m", "benchmarks", *sys.argv[1:]])
    sections = [f"# Benchmark\n\n`{command}` on {report.machine()}\n"]
    print(sections[0], flush=True)
    for name in names:
        sections.append(f"## {PARTS[name].__doc__}\n\n{PARTS[name](plan)}\n")
        print(sections[-1], flush=True)
        (plan.output / "report.md").write_text("\n".join(sections), encoding="utf-8")
    print(f"Written to {plan.output / 'report.md'}")


if __name__ == "__main__":
    main()

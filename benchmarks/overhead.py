"""What the service adds to a solve: time for each job, throughput, and work for Redis."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import redis

from benchmarks.empty_task import empty_task
from benchmarks.plan import Plan
from benchmarks.report import table
from benchmarks.server import Server, serving
from benchmarks.workloads import NEAREST_POINT, TINY, Request, optimal_control, written_out

WORKERS, CALLERS = 2, 16
# The two sides take turns, so that a change in the machine's load falls on both.
ROUNDS = 3
# The share of its one core that Redis should be planned to use.
REDIS_LOAD = 0.5


def _time(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def _empty_throughput(task: Any, count: int) -> float:
    return count / _time(lambda: [result.get() for result in [task.delay() for _ in range(count)]])


def round_trip(plan: Plan) -> str:
    """Round trip and throughput of a tiny job"""
    count = max(plan.jobs // ROUNDS, 1)
    jobs, tasks, job_rates, task_rates = [], [], [], []
    with serving(WORKERS) as server, empty_task(server.redis_socket, WORKERS) as task:
        server.solve_all(TINY, 20, CALLERS)
        for _ in range(ROUNDS):
            jobs += server.solve_all(TINY, count, callers=1)
            tasks += [_time(lambda: task.delay().get()) for _ in range(count)]
            job_rates.append(count / _time(lambda: server.solve_all(TINY, count, CALLERS)))
            task_rates.append(_empty_throughput(task, count))
    solve = 1000 * statistics.median(job.solve_seconds for job in jobs)
    ours = 1000 * statistics.median(job.seconds - job.solve_seconds for job in jobs)
    theirs = 1000 * statistics.median(tasks)
    rate, their_rate = statistics.median(job_rates), statistics.median(task_rates)
    rows = [
        [
            "round trip, less the solve",
            f"{ours:.2f} ms",
            f"{theirs:.2f} ms",
            f"{ours / theirs:.2f}",
        ],
        ["throughput", f"{rate:.0f}/s", f"{their_rate:.0f}/s", f"{rate / their_rate:.2f}"],
    ]
    note = (
        f"Medians over {len(jobs)} jobs, a two-variable QP solved in {solve:.2f} ms. Each side has "
        f"{WORKERS} worker processes on the same Redis. Throughput includes the solve, and is for "
        f"{CALLERS} callers with `?wait` against tasks sent all at once."
    )
    return f"{table(['', 'Karush', 'empty Celery task', 'ratio'], rows)}\n\n{note}"


def batch(plan: Plan) -> str:
    """A batch of tiny jobs"""
    entries, rates = [{"a": k / plan.jobs} for k in range(plan.jobs)], []
    with serving(WORKERS) as server, server.client() as client:
        for _ in range(plan.repeats):
            began = time.perf_counter()
            submitted = client.submit_batch(entries, problem=NEAREST_POINT)
            # Fetching the results meanwhile would take the cores from the workers.
            client.wait(submitted.job_ids[-1])
            jobs = client.wait_batch(submitted)
            seconds = time.perf_counter() - began
            if not all(job.result and job.result.status == "optimal" for job in jobs):
                raise SystemExit("A job of the benchmark's batch was not solved.")
            starts = [job.created_at.timestamp() for job in jobs if job.created_at]
            ends = [job.finished_at.timestamp() for job in jobs if job.finished_at]
            rates.append((plan.jobs / (max(ends) - min(starts)), plan.jobs / seconds))
    row = [
        plan.jobs,
        WORKERS,
        *(f"{statistics.median(each):.0f}" for each in zip(*rates, strict=True)),
    ]
    headings = ["jobs", "workers", "solved a second", "with sending and fetching"]
    return f"{table(headings, [row])}\n\nOne two-variable formula problem, with data for each job."


def written_out_model(plan: Plan) -> str:
    """A written-out model"""
    with serving(1) as server:
        best = min(server.solve_all(written_out(plan.written_size), plan.repeats, callers=1))
    row = [f"{plan.written_size:,}", f"{best.seconds:.2f}", f"{best.solve_seconds:.2f}"]
    return table(["named variables, and as many rows", "seconds over HTTP", "in the worker"], [row])


def _counters(connection: Any) -> list[float]:
    info = connection.info("everything")
    return [
        info["total_commands_processed"],
        info["total_net_input_bytes"],
        info["total_net_output_bytes"],
        info["used_memory"],
        info["used_cpu_sys"] + info["used_cpu_user"],
    ]


def _redis_row(server: Server, name: str, request: Request, count: int) -> list[object]:
    server.solve_all(request, 2, callers=1)
    with redis.Redis(unix_socket_path=server.redis_socket, protocol=2) as connection:
        before = _counters(connection)
        jobs = server.solve_all(request, count, callers=4)
        after = _counters(connection)
    commands, received, sent, kept, busy = (
        (end - start) / count for start, end in zip(before, after, strict=True)
    )
    solve = statistics.mean(job.solve_seconds for job in jobs)
    sizes = (f"{size / 1000:,.1f}" for size in (received, sent, kept))
    capacity = REDIS_LOAD / busy
    times = f"{1000 * busy:.2f}", f"{1000 * solve:.1f}"
    return [name, f"{commands:.0f}", *sizes, *times, f"{capacity:,.0f}", f"{capacity * solve:,.0f}"]


def redis_load(plan: Plan) -> str:
    """Redis commands and bytes for each job"""
    mid = optimal_control(plan.mid_size)
    with serving(1) as server:
        rows = [
            _redis_row(server, "2 variables", TINY, plan.jobs),
            _redis_row(server, f"{plan.mid_size:,} variables", mid, max(plan.jobs // 20, 2)),
        ]
    headings = ["job", "commands", "kB in", "kB out", "kB kept", "Redis CPU, ms", "solve, ms"]
    note = (
        "Commands include those inside Lua scripts, Celery's own, and the service's upkeep. The "
        f"last two columns are what one Redis carries on {REDIS_LOAD:.0%} of a core: jobs a second "
        f"= {REDIS_LOAD} / its CPU time for a job, and busy workers = that × the solve time."
    )
    return f"{table([*headings, 'jobs a second', 'workers fed'], rows)}\n\n{note}"

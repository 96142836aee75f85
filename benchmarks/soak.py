"""Many clients submit mixed jobs while parts of the service are killed and its disk fills.

    python -m benchmarks.soak [--jobs 20000] [--clients 32] [--seed 1]

It fails if a job is lost, ends twice or is answered wrongly, or if memory grows. The faults fall in
the first half of the run, since a new process would hide a leak, and memory is read in the second.
"""

import argparse
import math
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import httpx
import psutil
import redis
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import Service, eventually
from tests.service.support import NEAREST, chain

PATIENCE_SECONDS = 300
MOST_GROWTH = 1.1
MEMORY_READ_AT = (0.6, 0.7, 0.8, 0.9, 1.0)
VICTIMS: tuple[str, ...] = (
    "solver",
    "solver",
    "celery",
    "worker",
    "gateway",
    "redis",
    "redis",
    "everything",
)
VICTIMS += ("disk", "disk and redis")
FULL_SECONDS = 2
Job = dict[str, Any]


class Order(NamedTuple):
    path: str
    body: dict[str, Any]
    # The statuses or error codes that are right, and the objective if there is one.
    outcomes: tuple[str, ...]
    objective: float | None = None
    cancel: bool = False


def _order(rng: random.Random) -> Order:
    a = rng.randint(0, 99)
    kind = rng.choices(range(7), [40, 20, 15, 10, 5, 7, 3])[0]
    if kind == 0:
        request = {"problem": NEAREST | {"data": {"a": a}}}
        return Order("/v1/jobs", {"json": request}, ("optimal",), (a + 1) ** 2 / 2)
    if kind == 1:
        problem = {"type": "qp", "P": [[2]], "q": [2 * a], "lower": [1]}
        return Order("/v1/jobs", {"json": {"problem": problem}}, ("optimal",), 1 + 2 * a)
    if kind == 2:
        model = f"Maximize\n 3 x + 2 y\nSubject To\n c: x + y <= {a}\nEnd\n".encode()
        return Order("/v1/jobs/file", {"files": {"file": ("m.lp", model)}}, ("optimal",), 3 * a)
    if kind == 3:
        problem = {"type": "qp", "q": [1], "A": [[1]], "row_upper": [a], "lower": [a + 1]}
        return Order("/v1/jobs", {"json": {"problem": problem}}, ("infeasible",))
    if kind == 4:
        return Order("/v1/jobs/file", {"files": {"file": b"no model"}}, ("invalid_problem",))
    body = {"json": chain(100 + 2 * a, history="iterates" if a < 10 else "summary")}
    if kind == 5:
        return Order("/v1/jobs", body, ("optimal",))
    return Order("/v1/jobs", body, ("optimal", "cancelled"), cancel=True)


def _call(http: httpx.Client, method: str, path: str, **body: Any) -> httpx.Response:
    """Repeat a request through any outage."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if (response := http.request(method, path, **body)).status_code != 503:
                return response
        time.sleep(0.2)
    raise SystemExit("The service did not come back.")


def _see_through(http: httpx.Client, number: int, order: Order) -> Job | None:
    """The job as it first ended, or None if it was lost."""
    headers = {"Idempotency-Key": str(number)}
    job: Job = _call(http, "POST", order.path, headers=headers, **order.body).json()
    path, deadline = f"/v1/jobs/{job['id']}", time.monotonic() + PATIENCE_SECONDS
    if order.cancel:
        _call(http, "POST", f"{path}/cancel")
    while job.get("state") in ("queued", "running") and time.monotonic() < deadline:
        job = _call(http, "GET", f"{path}?wait=30").json()
    return job if job.get("finished_at") else None


def _outcome(job: Job) -> str:
    return str(job["status"] or (job["error"] or {}).get("code") or job["state"])


def _is_right(order: Order, job: Job) -> bool:
    if _outcome(job) == "worker_lost":
        return bool(job["attempts"] >= 3)
    return _outcome(job) in order.outcomes and (
        order.objective is None
        or math.isclose(job["objective"], order.objective, rel_tol=1e-5, abs_tol=1e-5)
    )


def _kill(service: Service, victim: str, rng: random.Random) -> None:
    if victim.startswith("disk"):
        service.ready().fill_disk(room=rng.randrange(20_000))
        eventually(lambda: service.http.get("/readyz").json().get("code") == "store_full")
        time.sleep(FULL_SECONDS)
        if service.http.get("/v1/jobs").status_code != 200:
            raise SystemExit("Jobs could not be read while the disk was full.")
        if victim == "disk":
            service.free_disk()
        else:
            service.part("redis").kill()
    elif victim == "everything":
        service.kill()
        service.start()
    elif victim == "solver":
        rng.choice(service.solvers()).kill()
    elif victim == "celery":
        service.part("worker").children()[0].kill()
    else:
        service.part(victim).kill()


def _megabytes(service: Service) -> float:
    """Of the gateway and the workers. Redis rightly grows with the jobs that it keeps."""
    parts = [service.part("gateway"), service.part("worker"), *service.solvers()]
    parts += service.part("worker").children()
    return float(sum(part.memory_full_info().pss for part in parts)) / 1e6


def _totals(service: Service) -> Counter[str]:
    totals: Counter[str] = Counter()
    for family in text_string_to_metric_families(_call(service.http, "GET", "/metrics").text):
        totals[family.name] = int(sum(sample.value for sample in family.samples))
    return totals


def soak(service: Service, count: int, clients: int, kills: int, seed: int) -> bool:
    rng = random.Random(seed)
    orders = [_order(rng) for _ in range(count)]
    turns, jobs = iter(range(count)), dict[int, Job | None]()

    def client() -> None:
        with service.client() as http:
            for number in turns:
                jobs[number] = _see_through(http, number, orders[number])

    killed, memory, began = Counter[str](), [], time.monotonic()
    # An ending that a full disk kept from the file is undone if Redis is then killed.
    unsaved: list[tuple[datetime, datetime]] = []
    victims = [
        rng.choice(VICTIMS) if turn >= len(VICTIMS) else VICTIMS[turn] for turn in range(kills)
    ]
    rng.shuffle(victims)
    with ThreadPoolExecutor(clients) as pool:
        running = [pool.submit(client) for _ in range(clients)]

        def reach(share: float) -> None:
            while len(jobs) < share * count and not all(future.done() for future in running):
                time.sleep(0.02)

        for share, victim in zip(sorted(rng.random() / 2 for _ in victims), victims, strict=True):
            reach(share)
            # It may not be back from the last one.
            with suppress(psutil.NoSuchProcess, IndexError):
                since = datetime.now(UTC)
                _kill(service, victim, rng)
                killed[victim] += 1
                unsaved += [(since, datetime.now(UTC))] * (victim == "disk and redis")
        for share in MEMORY_READ_AT:
            reach(share)
            memory.append(_megabytes(service.ready()))
        for future in running:
            future.result()
    seconds = time.monotonic() - began

    ended = {number: job for number, job in jobs.items() if job}
    totals, changed = _totals(service), Counter[bool]()
    for number, job in ended.items():
        if (now := service.http.get(f"/v1/jobs/{job['id']}").json()) != job:
            at = datetime.fromisoformat(job["finished_at"])
            was_unsaved = any(since <= at <= until for since, until in unsaved)
            changed[was_unsaved and _is_right(orders[number], now)] += 1
        service.http.delete(f"/v1/jobs/{job['id']}")
    with redis.Redis.from_url(service.redis_url, protocol=2) as store:
        left = [name for name in store.scan_iter() if not name.startswith(b"karush:staged")]
    faults = {
        "lost": count - len(ended),
        "accepted twice": totals["karush_jobs_submitted"] - count,
        "ended twice": totals["karush_jobs_ended"] - totals["karush_jobs_submitted"],
        "changed after ending": changed[False],
        "wrong": sum(not _is_right(orders[number], job) for number, job in ended.items()),
        # The format's version, the metrics and the workers' heartbeats stay.
        "keys left after deleting": max(0, len(left) - 3),
    }
    print(f"{count} jobs from {clients} clients in {seconds:.0f} s, seed {seed}")
    print("kills:", dict(killed), "reruns:", totals["karush_job_retries"])
    print("ended as the disk filled, and again after Redis was killed:", changed[True])
    print("outcomes:", dict(Counter(map(_outcome, ended.values()))))
    print("faults:", faults)
    print("gateway and workers, MB, from 60% to 100% of the run:", [round(mb) for mb in memory])
    return not any(faults.values()) and memory[-1] <= MOST_GROWTH * memory[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("jobs", 20_000), ("clients", 32), ("kills", 30), ("seed", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, workers=2)
        try:
            passed = soak(service.ready(), given.jobs, given.clients, given.kills, given.seed)
        finally:
            service.kill()
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()

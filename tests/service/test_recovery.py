"""An accepted job always ends, with one result, whatever happens to the processes."""

import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import psutil

from karush_workers.task import LINGER_SECONDS
from tests.harness import KARUSH, environment, eventually, is_running
from tests.service.support import (
    QUICK,
    cancel,
    chain,
    ended,
    history,
    iterating,
    kill,
    read,
    refusal,
    slow,
    solved,
    submit,
)


def test_a_job_runs_again_when_its_worker_dies_and_fails_the_third_time(guarded, alice):
    job_id = submit(alice, slow())
    iterating(alice, job_id, attempt=1)
    kill(guarded.solvers())
    iterating(alice, job_id, attempt=2)
    kill(guarded.part("worker").children())  # Celery's main process
    iterating(alice, job_id, attempt=3)
    assert history(alice, job_id)["iterations"][0]["iteration"] == 0
    kill(guarded.solvers())
    job = ended(alice, job_id)
    assert (job["state"], job["error"]["code"], job["attempts"]) == ("failed", "worker_lost", 3)
    assert solved(alice, QUICK)["status"] == "optimal"
    lines = guarded.log_file.read_text().splitlines()
    assert [line for line in lines if not line.startswith(("{", "Karush is "))] == []


def test_cancelling_and_the_time_limit_hold_in_a_process_that_cannot_answer(guarded, alice):
    def frozen(request):
        """A stopped process is as deaf as one inside native code."""
        job_id = submit(alice, request)
        iterating(alice, job_id)
        (solver,) = guarded.solvers()
        solver.suspend()
        return job_id

    worker = guarded.part("worker")
    job = cancel(alice, frozen(slow()))
    assert (job["state"], job["error"]["code"], job["attempts"]) == ("cancelled", "cancelled", 1)
    job = ended(alice, frozen(slow(2)))
    assert (job["state"], job["error"]["code"], job["attempts"]) == ("failed", "time_limit", 1)
    assert solved(alice, QUICK)["status"] == "optimal"
    assert is_running(worker)


def test_a_job_is_stopped_at_the_memory_limit_and_the_worker_lives_on(alice):
    size = 3_000_000
    huge = {"data": {"n": size}, "variables": [{"name": "x", "shape": size}]}
    job = solved(alice, {"problem": chain(2)["problem"] | huge})
    assert (job["state"], job["error"]["code"], job["attempts"]) == ("failed", "memory_limit", 1)
    assert solved(alice, QUICK)["status"] == "optimal"


def test_a_lost_message_is_replaced(guarded, alice, store):
    blocker = submit(alice, slow())
    iterating(alice, blocker)
    job_id = submit(alice, QUICK)
    assert store.delete("karush:nudges") == 1
    eventually(lambda: store.llen("karush:nudges") == 1)
    cancel(alice, blocker)
    assert ended(alice, job_id)["attempts"] == 1


def test_a_job_is_not_lost_with_the_process_that_waited_for_it(guarded, alice):
    solved(alice, QUICK)
    (solver,) = guarded.solvers()
    solver.suspend()
    job_id = submit(alice, QUICK)
    solver.kill()
    job = ended(alice, job_id)
    assert (job["status"], job["attempts"]) == ("optimal", 1)


def test_a_celery_worker_that_stops_consuming_is_replaced(guarded, alice):
    solved(alice, QUICK)
    time.sleep(LINGER_SECONDS + 1)  # Until then, the task needs no Celery for its next job.
    (celery,) = guarded.part("worker").children()
    celery.suspend()
    assert solved(alice, QUICK)["attempts"] == 1
    assert not is_running(celery)


def test_when_redis_dies_callers_get_503_and_then_all_work_resumes(guarded, alice):
    finished = solved(alice, QUICK)
    running = submit(alice, slow(3))
    iterating(alice, running)
    queued = submit(alice, QUICK)
    supervisor = psutil.Process(guarded.process.pid)
    supervisor.suspend()  # It would restart Redis too quickly for us to see the outage.
    try:
        guarded.part("redis").kill()
        eventually(lambda: alice.get("/readyz").status_code == 503)
        refusal(alice.post("/v1/jobs", json=QUICK), 503, "store_unavailable")
        refusal(alice.get(f"/v1/jobs/{queued}?wait=5"), 503, "store_unavailable")
        assert alice.get("/healthz").status_code == 200
    finally:
        supervisor.resume()
    assert ended(alice, running)["status"] == "time_limit"
    assert (ended(alice, running)["attempts"], ended(alice, queued)["attempts"]) == (1, 1)
    assert read(alice, finished["id"]) == finished
    assert solved(alice, QUICK)["status"] == "optimal"


def test_a_full_redis_refuses_new_jobs_and_harms_no_old_one(alice, store):
    finished, blocker = solved(alice, QUICK), submit(alice, slow())
    iterating(alice, blocker)
    large, small = submit(alice, chain(20_000, max_iterations=1)), submit(alice, QUICK)
    limit = store.config_get("maxmemory")["maxmemory"]
    store.config_set("maxmemory", 1)
    try:
        refusal(alice.post("/v1/jobs", json=QUICK), 503, "store_full")
        refusal(alice.post("/v1/jobs", json=slow()), 503, "store_full")
        assert cancel(alice, blocker)["state"] == "cancelled"
        assert len(ended(alice, large)["result"]["variables"]["x"]) == 20_000
        assert ended(alice, small)["status"] == "optimal"
        assert read(alice, finished["id"]) == finished
        assert alice.delete(f"/v1/jobs/{large}").status_code == 204
    finally:
        store.config_set("maxmemory", limit)
    assert solved(alice, QUICK)["status"] == "optimal"


def test_a_second_supervisor_on_the_same_folder_is_refused(guarded):
    arguments = [*KARUSH, "serve", "--port", "0", "--data-dir", guarded.data_dir]
    refused = subprocess.run(arguments, env=environment(), capture_output=True, timeout=60)
    assert refused.returncode == 1
    assert b"in use" in refused.stderr
    assert guarded.http.get("/v1/jobs").status_code == 200


def test_jobs_outlive_a_kill_of_everything_and_sigterm_drains(start_service, tmp_path):
    # This folder's path is also too long for a Unix socket.
    service = start_service(data_dir=tmp_path / ("long name " * 12), workers=2, grace_seconds=4)
    http = service.http
    finished = solved(http, chain(10))
    rows = history(http, finished["id"])
    endless, other = submit(http, slow()), submit(http, slow())
    iterating(http, endless)
    iterating(http, other)
    queued = submit(http, QUICK)

    # Everything is frozen first, so that no part sees another die.
    for process in (family := service.family()):
        process.suspend()
    service.process.kill()
    service.process.wait()
    service.start().ready()
    assert not any(map(is_running, family))
    assert (read(http, finished["id"]), history(http, finished["id"])) == (finished, rows)
    iterating(http, endless, attempt=2)
    cancel(http, other)
    assert ended(http, queued)["status"] == "optimal"

    brief = submit(http, slow(1))
    eventually(lambda: read(http, brief)["state"] != "queued")
    family = service.family()
    with ThreadPoolExecutor() as pool:
        waits = [pool.submit(http.get, f"/v1/jobs/{job}?wait=60") for job in (brief, endless)]
        assert service.stop(signal.SIGTERM) == 0
    assert [wait.result().json()["state"] for wait in waits] == ["finished", "queued"]
    eventually(lambda: not any(map(is_running, family)))


def test_the_warm_up_leaves_no_thread_that_a_fork_would_lack(guarded):
    # A library's thread pool that exists before the fork would hang the first job that uses it.
    assert guarded.part("worker").num_threads() == 1

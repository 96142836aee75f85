"""Nothing accepted is lost: a full disk or store, damaged files, copies and backups."""

import shlex
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
import redis

from tests.harness import KARUSH, Service, environment, eventually, is_running
from tests.service.support import (
    QUICK,
    TEAM_KEY,
    cancel,
    chain,
    ended,
    history,
    iterating,
    listed,
    metrics,
    read,
    refusal,
    slow,
    solved,
    submit,
)


def karush(*words, **settings):
    variables = environment(port=0, **settings)
    return subprocess.run(
        [*KARUSH, *words], env=variables, capture_output=True, text=True, timeout=120
    )


@contextmanager
def suspended(process):
    process.suspend()
    try:
        yield
    finally:
        process.resume()


@contextmanager
def serving(team, data_dir):
    other = Service(
        data_dir.parent, data_dir=data_dir, api_keys=TEAM_KEY, keys_file=team.settings["keys_file"]
    )
    try:
        eventually(lambda: other.http.get("/v1/jobs").status_code == 200)
        yield other.http
    finally:
        other.kill()


@pytest.mark.parametrize("wait", [0, 60])
def test_a_full_disk_refuses_jobs_and_reading_goes_on(team, wait):
    http = team.http
    finished = solved(http, QUICK)
    batch = http.post("/v1/batches?wait=60", json={"requests": [QUICK]}).json()
    running = iterating(http, submit(http, slow(1)))["id"]
    before = listed(http)
    # With nothing else writing, the submission is the first to find the disk full.
    with ExitStack() as stack:
        for process in (team.part("worker"), *team.solvers()):
            stack.enter_context(suspended(process))
        team.fill_disk()
        for _ in range(2):
            response = http.post(f"/v1/jobs?wait={wait}", json=QUICK)
            assert "disk" in refusal(response, 503, "store_full")["detail"]
    assert "disk" in refusal(http.get("/readyz"), 503, "store_full")["detail"]
    refusal(http.delete(f"/v1/jobs/{finished['id']}"), 503, "store_full")
    assert read(http, finished["id"]) == finished
    job = f"/jobs/{finished['id']}"
    tails = ("history", "certificate", "events", "problem")
    paths = ["/", job, "/metrics", "/v1/batches", f"/v1/batches/{batch['id']}"]
    for path in paths + [f"/v1{job}/{tail}" for tail in tails]:
        assert http.get(path).status_code == 200, path

    team.free_disk()
    assert ended(http, running)["state"] == "finished"
    eventually(lambda: listed(http) == before)
    assert solved(team.ready().http, QUICK)["status"] == "optimal"


def test_whatever_was_accepted_as_the_disk_filled_outlives_a_restart(team):
    accepted = [submit(team.http, QUICK)]
    team.fill_disk()
    while (response := team.http.post("/v1/jobs", json=QUICK)).is_success:
        accepted.append(response.json()["id"])
    team.part("redis").kill()
    assert [ended(team.http, job_id)["status"] for job_id in accepted] == ["optimal"] * len(
        accepted
    )


@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_damaged_tail_is_repaired_with_the_original_kept_and_the_loss_logged(team, zeros):
    kept = solved(team.http, QUICK)
    lost = solved(team.http, QUICK)["id"]
    with suspended(psutil.Process(team.process.pid)):
        (server := team.part("redis")).kill()
        eventually(lambda: not is_running(server))
        content = (file := team.commands_file()).read_bytes()
        file.write_bytes(
            damaged := content[: content.index(f"job:{lost}".encode()) + 40] + bytes(zeros)
        )
    assert read(team.ready().http, kept["id"]) == kept
    refusal(team.http.get(f"/v1/jobs/{lost}"), 404, "not_found")
    entry = [entry for entry in team.logs() if "lost_bytes" in entry][-1]
    assert lost in entry["job_ids"]
    assert Path(entry["original"], file.name).read_bytes() == damaged


def test_a_damaged_copy_of_a_live_folder_harms_nothing_and_gets_a_command_that_works(
    team, tmp_path
):
    kept = solved(team.http, QUICK)
    broken = solved(team.http, QUICK)["id"]
    family, copy = team.family(), tmp_path / "a copy"
    shutil.copytree(team.data_dir, copy, ignore=shutil.ignore_patterns("*.sock", "damaged-*"))
    content = (file := copy / team.commands_file().relative_to(team.data_dir)).read_bytes()
    at = content.index(broken.encode())
    file.write_bytes(content[:at] + bytes(200) + content[at + 200 :])

    refused = karush("serve", "--data-dir", copy)
    assert all(map(is_running, family))
    assert (refused.returncode, "in the middle" in refused.stderr) == (1, True)
    assert "karush repair" in karush("backup", tmp_path / "b.zip", data_dir=copy).stderr
    command = shlex.split(refused.stderr.splitlines()[-1])
    assert subprocess.run(command, env=environment(), capture_output=True).returncode == 0
    assert len(next(copy.glob(f"damaged-*/{file.name}")).read_bytes()) == len(content)
    with serving(team, copy) as http:
        assert read(http, kept["id"]) == kept


def test_a_backup_of_a_running_store_is_restored_whole(team, tmp_path):
    before_rewrite = solved(team.http, QUICK)
    with redis.Redis.from_url(team.redis_url, protocol=2) as store:
        store.bgrewriteaof()
        eventually(lambda: not store.info("persistence")["aof_rewrite_in_progress"])
    finished = solved(team.http, chain(4))
    unfinished = iterating(team.http, submit(team.http, slow()))["id"]
    backup, restored = tmp_path / "store.zip", tmp_path / "restored"
    assert karush("backup", backup, "--data-dir", team.data_dir).returncode == 0
    cancel(team.http, unfinished)

    (cut := tmp_path / "cut.zip").write_bytes(backup.read_bytes()[:-100])
    assert "damaged" in karush("restore", cut, "--data-dir", restored).stderr
    assert karush("restore", backup, "--data-dir", restored).returncode == 0
    assert "not empty" in karush("restore", backup, "--data-dir", restored).stderr
    with serving(team, restored) as http:
        assert [read(http, job["id"]) for job in (before_rewrite, finished)] == [
            before_rewrite,
            finished,
        ]
        assert history(http, finished["id"]) == history(team.http, finished["id"])
        assert read(http, unfinished)["state"] in ("queued", "running")


def test_histories_are_thinned_so_that_a_batch_fits_the_store(team):
    request = chain(1000, history="iterates", max_iterations=40)
    batch = team.http.post("/v1/batches", json={"requests": [request] * 40}).json()
    assert ended(team.http, batch["job_ids"][-1])["status"] == "iteration_limit"
    assert history(team.http, batch["job_ids"][-1])["thinned"]
    figures = metrics(team.http)
    assert 2**21 < figures["karush_store_bytes",] < figures["karush_store_limit_bytes",] == 2**24


def test_jobs_are_held_back_while_the_store_is_full(team):
    http, size = team.http, 30_000
    problem = {
        "type": "formula",
        "data": {"n": size},
        "variables": [{"name": "x", "shape": size, "start": 1 / 3}],
        "minimize": "sum(x[i]^2 for i in range(n))",
    }
    body = {"problem": problem, "data": [{}] * 200, "options": {"max_iterations": 0}}
    job_ids = http.post("/v1/batches", json=body).json()["job_ids"]
    eventually(
        lambda: (
            "queued jobs wait" in team.log_file.read_text() and not listed(http, state="running")
        )
    )
    assert metrics(http)["karush_store_bytes",] < 1.75 * 2**24
    assert "full" in http.get("/readyz").json()["warnings"][0]
    held = listed(http, state="queued")
    assert len(held) > 50
    for job_id in reversed(job_ids[:-1]):
        http.delete(f"/v1/jobs/{job_id}")
    assert ended(http, held[0])["state"] == "finished"


def test_a_frozen_redis_gives_503_and_not_a_long_wait(team):
    with suspended(team.part("redis")):
        refusal(team.http.get("/readyz", timeout=15), 503, "store_unavailable")
    assert solved(team.ready().http, QUICK)["status"] == "optimal"

"""Named owners: their keys, their quotas and their usage."""

import subprocess

import pytest

from karush_service.keys_file import KeysFileError, read_owners
from tests.harness import KARUSH, environment, eventually
from tests.service.support import (
    PLAIN_KEY,
    QUICK,
    cancel,
    ended,
    iterating,
    listed,
    metrics,
    read,
    refusal,
    slow,
    solved,
    submit,
    write_keys,
)


def keys_are(service, **owners):
    write_keys(service.settings["keys_file"], **owners)


def test_a_key_is_rotated_and_the_jobs_stored_under_it_stay_with_its_owner(team):
    old, new = team.client(PLAIN_KEY), team.client("new-key")
    finished = ended(old, submit(old, QUICK, **{"Idempotency-Key": "once"}))
    running = [iterating(old, submit(old, slow()))["id"] for _ in range(2)]
    batch = old.post("/v1/batches", json={"requests": [QUICK] * 600}).json()
    urgent = submit(old, QUICK | {"options": {"priority": 1}})
    refusal(new.get("/v1/jobs"), 401, "unauthorized")

    keys_are(team, grid={"keys": [PLAIN_KEY, "new-key"]})
    assert read(new, finished["id"]) == read(old, finished["id"]) == finished
    keys_are(team, grid={"keys": ["new-key"]})
    assert listed(old) == []  # It is still in KARUSH_API_KEYS, and again an owner of its own.
    assert len(listed(new, limit=1000)) == 604
    assert listed(new, state="running") == running[::-1]
    assert [each["id"] for each in new.get("/v1/batches").json()["batches"]] == [batch["id"]]
    assert submit(new, QUICK, **{"Idempotency-Key": "once"}) == finished["id"]
    assert new.delete(f"/v1/batches/{batch['id']}").status_code == 204
    assert cancel(new, running[0])["status"] == "cancelled"
    assert ended(new, urgent)["status"] == "optimal"
    keys_are(team, grid={"keys": ["newer-key"]})
    refusal(new.get("/v1/jobs"), 401, "unauthorized")


def test_quotas_hold_one_owner_back_and_no_other(team):
    keys_are(team, small={"keys": ["small-key"], "max_running": 1, "max_queued": 2})
    small, other = team.client("small-key"), team.client(PLAIN_KEY)
    first = iterating(small, submit(small, slow()))["id"]
    second, third = submit(small, QUICK), submit(small, slow())
    refusal(small.post("/v1/jobs", json=QUICK), 429, "queue_full")
    assert solved(other, QUICK)["status"] == "optimal"
    assert listed(small, state="queued") == [third, second]
    figures = metrics(other)
    usage = [
        figures[f"karush_owner_jobs_{n}", "small"] for n in ("queued", "running", "submitted_total")
    ]
    assert usage == [2, 1, 3]

    cancel(small, first)
    assert ended(small, second)["status"] == "optimal"
    iterating(small, third)
    fourth = submit(small, QUICK)
    keys_are(team, small={"keys": ["small-key"], "max_running": 2})
    assert ended(small, fourth)["status"] == "optimal"
    assert metrics(other)["karush_owner_worker_seconds_total", "small"] > 0.1
    logged = {(e["message"], e["owner"]) for e in team.logs() if e.get("job_id") == second}
    assert logged == {("job accepted", "small"), ("job ended", "small")}


def test_a_broken_keys_file_changes_nothing_and_stops_a_start(team, tmp_path):
    keys_are(team, grid={"keys": ["grid-key"]})
    assert listed(team.client("grid-key")) == []
    team.settings["keys_file"].write_text('[owners.grid]\nkeys = ["grid-key')
    assert listed(team.client("grid-key")) == []
    eventually(lambda: "earlier keys stay" in team.log_file.read_text())
    assert "grid-key" not in team.log_file.read_text()
    variables = environment(keys_file=team.settings["keys_file"], data_dir=tmp_path, port=0)
    refused = subprocess.run([*KARUSH, "serve"], env=variables, capture_output=True, timeout=60)
    assert (refused.returncode, b"KARUSH_KEYS_FILE" in refused.stderr) == (1, True)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "owners: Field required"),
        ('[owners.a]\nkeys = "secret"', "owners.a.keys"),
        ('[owners.a]\nkeys = [""]', "owners.a.keys.0"),
        ("[owners.a]\nkeys = []\nsecret = 1", "max_running, max_queued"),
        ('[owners.a]\nkeys = ["secret"]\n[owners.b]\nkeys = ["secret"]', "a and b"),
    ],
)
def test_a_fault_in_the_keys_file_is_named_without_any_key(tmp_path, text, cause):
    (path := tmp_path / "keys.toml").write_text(text)
    with pytest.raises(KeysFileError, match=cause) as error:
        read_owners(path)
    assert "secret" not in str(error.value).rpartition("keys.toml")[2]

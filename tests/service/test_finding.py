"""Names, labels, filters, priorities, the submitted problem, and whole batches."""

from datetime import datetime

import pytest
import redis

from karush_store.packing import packed
from tests.service.support import (
    LP_FILE,
    NEAREST,
    PLAIN_KEY,
    QUICK,
    TEAM_KEY,
    cancel,
    ended,
    iterating,
    listed,
    read,
    refusal,
    slow,
    solved,
    submit,
    traces,
    write_keys,
)


def test_jobs_are_found_by_name_label_status_and_batch(team):
    http = team.http
    tags = {"name": "Süd 1", "labels": {"team": "grid", "at": "12:30"}}
    named = solved(http, QUICK | tags)
    form = {"files": {"file": LP_FILE}, "data": {"name": "plan", "labels": '{"team": "grid"}'}}
    file = http.post("/v1/jobs/file?wait=60", **form).json()
    early = QUICK | {"name": "own", "labels": {"team": "gas"}, "options": {"max_iterations": 0}}
    body = {"requests": [QUICK, early], "name": "sweep", "labels": {"team": "grid", "run": "7"}}
    batch = http.post("/v1/batches?wait=60", json=body).json()
    first, second = batch["job_ids"]
    plain = solved(http, QUICK)

    assert {name: named[name] for name in tags} == tags
    assert (plain["name"], plain["labels"], batch["name"]) == (None, {}, "sweep")
    assert read(http, second)["labels"] == {"team": "gas", "run": "7"}
    assert listed(http, name="Süd 1") == listed(http, label="at:12:30") == [named["id"]]
    assert listed(http, name="sweep") == listed(http, label=["team:grid", "run:7"]) == [first]
    assert listed(http, label="team:grid") == [first, file["id"], named["id"]]
    assert listed(http, status="iteration_limit", state="finished") == [second]
    assert listed(http, batch_id=batch["id"]) == [second, first]
    assert listed(http, batch_id="none") == listed(http, name="plan", state="failed") == []
    assert listed(team.client(PLAIN_KEY), batch_id=batch["id"]) == []
    page = http.get("/v1/jobs?label=team:grid&limit=2").json()
    assert listed(http, label="team:grid", cursor=page["next"]) == [named["id"]]
    refusal(http.get("/v1/jobs?label=team"), 422, "invalid_request")
    wrong = http.post("/v1/jobs", json=QUICK | {"labels": {"run": 7}})
    assert refusal(wrong, 422, "invalid_request")["field"] == "labels.run"


def test_a_filter_looks_past_thousands_of_other_jobs_and_a_batch_goes_whole(team):
    write_keys(team.settings["keys_file"], team={"keys": [TEAM_KEY], "max_running": 0})
    http = team.http
    wanted = submit(http, QUICK | {"name": "needle"})
    batch = http.post("/v1/batches", json={"problem": NEAREST, "data": [{}] * 2500}).json()
    page = http.get("/v1/jobs?name=needle").json()
    assert ([job["id"] for job in page["jobs"]], page["next"]) == ([wanted], None)
    assert http.post(f"/v1/batches/{batch['id']}/cancel").json()["counts"]["cancelled"] == 2500
    assert http.delete(f"/v1/batches/{batch['id']}").status_code == 204
    assert listed(http) == [wanted]


def test_priority_orders_one_owners_queue_and_does_not_pass_another_owner(alice, bob):
    blocker = iterating(alice, submit(alice, slow()))["id"]
    priorities = [0, -10, 3, 0, 10, 3, -1]
    jobs = [submit(alice, QUICK | {"options": {"priority": p}}) for p in priorities]
    other = submit(bob, QUICK | {"options": {"priority": -10}})
    alice.delete(f"/v1/jobs/{jobs.pop()}")
    cancel(alice, blocker)
    times = [ended(alice, jobs[place])["started_at"] for place in (4, 2, 5, 0, 3, 1)]
    assert times == sorted(times, key=datetime.fromisoformat)
    assert datetime.fromisoformat(ended(bob, other)["started_at"]) <= datetime.fromisoformat(
        times[1]
    )
    refusal(
        alice.post("/v1/jobs", json=QUICK | {"options": {"priority": 11}}), 422, "invalid_request"
    )


@pytest.mark.parametrize("lines", [2_000, 120_000])
def test_a_long_file_is_stored_packed_and_comes_back_whole(team, lines):
    content = b"".join(b"\\ shipment number %d\n" % k for k in range(lines)) + LP_FILE
    job = team.http.post("/v1/jobs/file?wait=60", files={"file": ("a.lp", content)}).json()
    assert job["result"]["status"] == "optimal"
    assert team.http.get(f"/v1/jobs/{job['id']}/problem").content == content
    with redis.Redis.from_url(team.redis_url, protocol=2) as store:
        assert store.strlen(f"karush:problem:{job['id']}") < len(content) / 3


def test_a_file_that_looks_packed_comes_back_as_it_was_sent(alice):
    content = packed(bytes(100_000))
    job = alice.post("/v1/jobs/file", files={"file": ("a.lp", content)}).json()
    assert alice.get(f"/v1/jobs/{job['id']}/problem").content == content


def test_the_submitted_problem_is_given_back(alice, bob):
    def problem(job_id):
        return alice.get(f"/v1/jobs/{job_id}/problem")

    job_id = submit(alice, QUICK)
    assert problem(job_id).json() == NEAREST
    refusal(bob.get(f"/v1/jobs/{job_id}/problem"), 404, "not_found")
    file = problem(alice.post("/v1/jobs/file", files={"file": ("ä b.lp", LP_FILE)}).json()["id"])
    assert file.content == LP_FILE
    assert "filename*=UTF-8''%C3%A4%20b.lp" in file.headers["content-disposition"]
    body = {"problem": NEAREST | {"data": {"a": 1, "b": [2]}}, "data": [{"a": 5}]}
    (job_id,) = alice.post("/v1/batches", json=body).json()["job_ids"]
    assert problem(job_id).json() == NEAREST | {"data": {"a": 5, "b": [2]}}


def test_batches_are_listed_cancelled_and_deleted(alice, bob, store):
    done = alice.post("/v1/batches?wait=60", json={"requests": [QUICK]}).json()
    batch = alice.post("/v1/batches", json={"requests": [QUICK, slow(), QUICK]}).json()
    path = f"/v1/batches/{batch['id']}"
    iterating(alice, batch["job_ids"][1])
    page = alice.get("/v1/batches?limit=1").json()
    (newest,) = page["batches"]
    assert (newest["id"], newest["counts"]["running"]) == (batch["id"], 1)
    assert alice.get(f"/v1/batches?cursor={page['next']}").json()["batches"][0]["id"] == done["id"]
    assert batch["id"] not in bob.get("/v1/batches").text
    refusal(bob.post(f"{path}/cancel"), 404, "not_found")
    refusal(bob.delete(path), 404, "not_found")

    alice.post(f"{path}/cancel").raise_for_status()
    states = [job["state"] for job in alice.get(f"{path}?wait=60").json()["jobs"]]
    assert states == ["finished", "cancelled", "cancelled"]
    assert alice.delete(path).status_code == 204
    refusal(alice.delete(path), 404, "not_found")
    assert traces(store, [batch["id"], *batch["job_ids"]]) == []

"""What the store keeps, and for how long."""

import json
import subprocess

from karush_store.work import WorkStore
from karush_workers.queue import NUDGE
from tests.harness import KARUSH, environment, eventually
from tests.service.store_fixture import FIXTURES, restore
from tests.service.support import (
    KEYS,
    NEAREST,
    QUICK,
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
)

BATCH = {"problem": NEAREST, "data": [{"a": 2}, {"a": 3}]}


def a_job_and_a_batch(http, key):
    job_id = ended(http, submit(http, QUICK, **{"Idempotency-Key": f"{key} job"}))["id"]
    batch = http.post("/v1/batches?wait=60", json=BATCH, headers={"Idempotency-Key": key}).json()
    return [job_id, *batch["job_ids"]], batch["id"]


def test_jobs_expire_with_all_their_keys(second_gateway, store):
    http = second_gateway(retention_seconds=2)
    job_ids, batch_id = a_job_and_a_batch(http, "expires")
    assert traces(store, [batch_id])
    eventually(lambda: not traces(store, [*job_ids, batch_id]))
    refusal(http.get(f"/v1/jobs/{job_ids[0]}"), 404, "not_found")
    refusal(http.get(f"/v1/batches/{batch_id}"), 404, "not_found")


def test_deleting_removes_all_keys_and_stops_a_running_job(alice, store):
    job_ids, batch_id = a_job_and_a_batch(alice, "deleted")
    running = submit(alice, slow())
    iterating(alice, running)
    job_ids += [submit(alice, QUICK), running]
    for job_id in job_ids:
        assert traces(store, [job_id])
        assert alice.delete(f"/v1/jobs/{job_id}").status_code == 204
        refusal(alice.get(f"/v1/jobs/{job_id}"), 404, "not_found")
    assert solved(alice, QUICK)["status"] == "optimal"
    assert traces(store, [*job_ids, batch_id]) == []
    assert store.keys("karush:staged:*") == []


def test_a_job_starts_cold_if_its_warm_start_is_deleted_meanwhile(alice):
    source, blocker = solved(alice, QUICK)["id"], submit(alice, slow())
    job_id = submit(alice, QUICK | {"options": {"warm_start": source}})
    alice.delete(f"/v1/jobs/{source}")
    cancel(alice, blocker)
    assert "started cold" in ended(alice, job_id)["result"]["warnings"][0]


def test_stores_written_by_earlier_versions_open(guarded, store):
    paths = sorted(FIXTURES.glob("store_v*.json"))
    assert paths
    for path in paths:
        fixture = json.loads(path.read_text())
        restore(store, fixture["keys"])
        WorkStore(guarded.redis_url, NUDGE, 10, timeout=30).open()  # As every start does.
        with guarded.client(KEYS[2]) as http:
            for route, expected in fixture["responses"].items():
                answer = http.get(route).json()
                assert {name: answer[name] for name in expected} == expected
            for job_id, status in fixture["unfinished"].items():
                assert ended(http, job_id)["status"] == status
            batches = {each["id"]: each for each in http.get("/v1/batches").json()["batches"]}
            for name, (_, record) in fixture["keys"].items():
                if name.startswith("karush:batch:"):
                    batch = batches[name.rpartition(":")[2]]
                    assert listed(http, batch_id=batch["id"]) == record["job_ids"].split()[::-1]
                    assert batch["created_at"] == read(http, batch["job_ids"][0])["created_at"]
            repeat = fixture["repeat"]
            assert submit(http, repeat["request"], **repeat["headers"]) == repeat["id"]


def test_a_store_of_a_later_version_is_left_alone(guarded, alice, store):
    version = int(store.getset("karush:format_version", 1000))
    try:
        error = refusal(alice.post("/v1/jobs", json=QUICK), 503, "store_unavailable")
        variables = environment(redis_url=guarded.redis_url)
        worker = subprocess.run([*KARUSH, "worker"], env=variables, capture_output=True, timeout=60)
    finally:
        store.set("karush:format_version", version)
    assert worker.returncode == 1
    assert "later version" in error["detail"]
    assert b"later version" in worker.stderr


def test_a_result_that_is_sent_to_the_waiting_gateway_is_the_stored_one(alice, store):
    solved(alice, QUICK)
    request = QUICK | {"name": 'a\n\0/"é\x7f😀', "labels": {"line": "one\ntwo"}}
    with store.pubsub(ignore_subscribe_messages=True) as listener:
        listener.psubscribe("karush:replies:*")
        job = alice.post("/v1/jobs?wait=30", json=request).json()
        assert job["id"] in str(eventually(listener.get_message))
    assert job == read(alice, job["id"])

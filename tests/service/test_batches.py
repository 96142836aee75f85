"""Batches."""

from typing import get_args

import pytest

from karush_schemas.jobs import State
from tests.harness import eventually
from tests.service.support import NEAREST, QUICK, chain, read, refusal


@pytest.mark.parametrize("size", [3, 60])
def test_each_entry_overrides_the_data(service, size):
    # The larger batch is also too large to check on the event loop or to pass through Lua.
    problem = NEAREST | {"data": {"a": 1, "unused": [0.123456789] * 100 * size}}
    body = {"problem": problem, "data": [{"a": a} for a in range(size)]}
    response = service.http.post("/v1/batches", json=body | {"options": {"tolerance": 1e-8}})
    assert response.status_code == 202
    batch = service.http.get(response.headers["location"] + "?wait=60").json()
    assert batch["counts"] == dict.fromkeys(get_args(State), 0) | {"finished": size}
    assert [job["id"] for job in batch["jobs"]] == batch["job_ids"] == response.json()["job_ids"]
    objectives = [job["objective"] for job in batch["jobs"]]
    assert objectives == pytest.approx([(a + 1) ** 2 / 2 for a in range(size)])
    job = read(service.http, batch["job_ids"][0])
    assert (job["batch_id"], job["options"]) == (batch["id"], {"tolerance": 1e-8})


def test_requests_spread_over_the_workers_and_fail_alone(service):
    out_of_range = {"problem": chain(4)["problem"] | {"data": {"n": 5}}}
    body = {"requests": [chain(300), chain(300), out_of_range, *[QUICK] * 20]}
    headers = {"Idempotency-Key": "batch"}
    batch = service.http.post("/v1/batches?wait=60", json=body, headers=headers).json()
    assert (batch["counts"]["finished"], batch["jobs"][2]["state"]) == (22, "failed")
    assert service.http.post("/v1/batches", json=body, headers=headers).json() == batch

    def solvers():
        return {entry["pid"] for entry in service.logs() if entry.get("job_id") in batch["job_ids"]}

    eventually(lambda: len(solvers()) >= 2, 10)


def test_entries_may_bring_data_that_the_problem_leaves_out(service):
    body = {"problem": NEAREST | {"data": {}}, "data": [{"a": 3}]}
    batch = service.http.post("/v1/batches?wait=60", json=body).json()
    assert batch["jobs"][0]["objective"] == pytest.approx(8)


@pytest.mark.parametrize(
    "body, code, field",
    [
        ({"problem": NEAREST}, "invalid_request", None),
        ({"problem": NEAREST, "data": []}, "invalid_request", "data"),
        ({"problem": NEAREST, "data": [{}, {"A": 1}]}, "invalid_request", "data[1].A"),
        ({"problem": NEAREST, "data": [{"a": "one"}]}, "invalid_request", "data[0].a"),
        ({"problem": {"type": "qp", "q": [1]}, "data": [{}]}, "invalid_request", "data"),
        ({"problem": NEAREST, "data": [{}] * 401}, "limit_exceeded", "data"),
        (
            {"requests": [QUICK, {"problem": NEAREST | {"minimize": "x +"}}]},
            "invalid_problem",
            "requests[1].problem.minimize",
        ),
    ],
)
def test_a_batch_with_a_fault_is_refused_whole(alice, body, code, field):
    before = alice.get("/v1/jobs?limit=1").json()
    assert refusal(alice.post("/v1/batches", json=body), 422, code).get("field") == field
    assert alice.get("/v1/jobs?limit=1").json() == before

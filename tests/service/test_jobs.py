"""Submitting, reading, listing, cancelling and deleting jobs."""

import csv
import gzip
import io
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest

from karush.settings.options import METHODS
from karush_schemas.jobs import Job
from tests.harness import eventually
from tests.service.support import (
    LP_FILE,
    NEAREST,
    QUICK,
    cancel,
    chain,
    ended,
    events,
    history,
    iterating,
    metrics,
    read,
    refusal,
    slow,
    solved,
    submit,
)


@pytest.fixture
def http(service):
    return service.http


def test_a_job_that_ends_within_the_wait_comes_with_its_result(http):
    response = http.post("/v1/jobs?wait=60", json=QUICK)
    job = Job.model_validate_json(response.content)
    assert (response.status_code, job.state, job.result.status) == (200, "finished", "optimal")
    assert job.result.variables == pytest.approx({"x": 0, "y": 1}, abs=1e-6)
    assert job.result.multipliers.constraints == pytest.approx({"edge": -2})
    assert job.created_at <= job.started_at <= job.finished_at
    assert job.expires_at - job.finished_at == timedelta(days=7)
    certificate = http.get(f"/v1/jobs/{job.id}/certificate").json()
    assert certificate == response.json()["result"]["certificate"]
    assert certificate["valid"]


def test_without_a_wait_the_job_is_accepted_with_its_location(http):
    response = http.post("/v1/jobs", json=QUICK)
    assert (response.status_code, response.json()["state"]) == (202, "queued")
    assert http.get(response.headers["location"] + "?wait=60").json()["state"] == "finished"


@pytest.mark.parametrize(
    "name, content", [("plan.lp", LP_FILE), ("PLAN", gzip.compress(LP_FILE, mtime=0))]
)
def test_a_model_file_is_solved(http, name, content):
    form = {"files": {"file": (name, content)}, "data": {"options": '{"tolerance": 1e-8}'}}
    job = http.post("/v1/jobs/file?wait=60", **form).json()
    assert job["result"]["variables"] == pytest.approx({"a": 3, "b": 1})
    assert (job["file_name"], job["result"]["certificate"]["tolerance"]) == (name, 1e-8)


@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_a_json_file_is_a_whole_request_and_the_form_overrides_its_options(http, save):
    request = json.dumps(QUICK | {"options": {"tolerance": 1e-3, "history": "none"}})
    form = {"files": {"file": ("r.json", save(request))}, "data": {"options": '{"tolerance":1e-7}'}}
    job = http.post("/v1/jobs/file?wait=60", **form).json()
    assert job["options"] == {"tolerance": 1e-7, "history": "none"}
    assert job["objective"] == pytest.approx(2)
    assert history(http, job["id"])["iterations"] == []


def test_a_large_problem_and_its_large_result_come_through_whole(http):
    size = 20_000
    diagonal = {"shape": [size, size], "rows": [*range(size)], "cols": [*range(size)]}
    targets = [1 + index / 7 for index in range(size)]
    problem = {"type": "qp", "P": diagonal | {"values": [1] * size}, "q": [-t for t in targets]}
    job = solved(http, {"problem": problem})
    assert job["result"]["variables"]["x"] == pytest.approx(targets)
    assert http.get(f"/v1/jobs/{job['id']}/certificate").json() == job["result"]["certificate"]
    options = {"warm_start": job["id"], "method": "interior_point"}
    warm = solved(http, {"problem": problem, "options": options})
    assert history(http, warm["id"])["iterations"][0]["objective"] == pytest.approx(
        job["objective"]
    )


def test_values_that_are_not_finite_are_null(http):
    problem = {"type": "formula", "variables": [{"name": "x"}], "minimize": "log(-1 - x^2)"}
    response = http.post("/v1/jobs?wait=60", json={"problem": problem})
    result = json.loads(response.text, parse_constant=pytest.fail)["result"]
    assert (result["status"], result["objective"]) == ("evaluation_error", None)


def test_history_comes_in_pages_and_as_csv(http):
    job = solved(http, chain(4, history="iterates"))
    path, rows, after = f"/v1/jobs/{job['id']}/history", [], -1
    while after is not None:
        page = http.get(path, params={"after": after, "limit": 7}).json()
        rows, after = rows + page["iterations"], page["next"]
        assert not page["thinned"]
    assert [row["iteration"] for row in rows] == [*range(job["result"]["stats"]["iterations"] + 1)]
    assert rows[0]["x"] == [-1.2, 1, -1.2, 1]
    table = [*csv.DictReader(io.StringIO(http.get(path, headers={"Accept": "text/csv"}).text))]
    assert [float(line["objective"]) for line in table] == [row["objective"] for row in rows]
    assert json.loads(table[-1]["x"]) == rows[-1]["x"]


def test_a_name_cannot_become_a_spreadsheet_formula(http):
    name = '=cmd|"x",\n@1;=1+1'
    problem = NEAREST | {"constraints": [{"name": name, "formula": "x + y <= 1"}]}
    job = solved(http, {"problem": problem, "options": {"method": "active_set"}})
    text = http.get(f"/v1/jobs/{job['id']}/history", headers={"Accept": "text/csv"}).text
    cells = [cell for line in csv.reader(io.StringIO(text)) for cell in line]
    assert list(job["result"]["constraints"]) == [name]
    assert any("=cmd" in cell for cell in cells)
    assert all(";=1+1" in str(json.loads(cell)) for cell in cells if "=cmd" in cell)
    cells += [cell for line in csv.reader(io.StringIO(text), delimiter=";") for cell in line]
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_a_running_job_shows_progress_and_keeps_its_point_when_cancelled(http):
    job_id = submit(http, slow())
    latest = iterating(http, job_id)["latest_iteration"]
    assert len(history(http, job_id)["iterations"]) > latest["iteration"]
    assert http.get(f"/v1/jobs/{job_id}?wait=0.05").json()["state"] == "running"
    refusal(http.get(f"/v1/jobs/{job_id}/certificate"), 409, "no_result")
    job = http.post(f"/v1/jobs/{job_id}/cancel").json()
    assert (job["state"], job["result"]["status"]) == ("cancelled", "cancelled")
    assert len(job["result"]["variables"]["x"]) == 20_000
    assert cancel(http, job_id) == job


def test_a_job_cancelled_while_it_is_read_still_gets_a_point(http):
    job_id = submit(http, chain(60_000))
    eventually(lambda: read(http, job_id)["state"] == "running")
    job = cancel(http, job_id)
    assert (job["status"], len(job["result"]["variables"]["x"])) == ("cancelled", 60_000)


def test_the_shortest_time_limit_still_gives_a_point(http):
    job = solved(http, chain(4, time_limit=1e-9))
    assert (job["status"], len(job["result"]["variables"]["x"])) == ("time_limit", 4)


def test_a_job_without_a_history_still_shows_its_latest_iteration(http):
    job_id = submit(http, chain(20_000, history="none"))
    assert iterating(http, job_id)["options"]["history"] == "none"
    cancel(http, job_id)
    assert history(http, job_id)["iterations"] == []


def test_a_job_cancelled_in_the_queue_never_runs(alice):
    iterating(alice, submit(alice, slow()))
    job_id = submit(alice, QUICK)
    assert [job["id"] for job in alice.get("/v1/jobs?state=queued").json()["jobs"]] == [job_id]
    job = alice.post(f"/v1/jobs/{job_id}/cancel").json()
    assert (job["state"], job["attempts"], job["result"]) == ("cancelled", 0, None)


def test_events_follow_a_job_from_its_start_to_its_end(http):
    job_id = submit(http, slow())
    seen = []
    with http.stream("GET", f"/v1/jobs/{job_id}/events") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        for event in events(response.iter_lines()):
            seen.append(event)
            if event[1] == "2":
                http.post(f"/v1/jobs/{job_id}/cancel")
    states = [data["state"] for name, _, data in seen if name == "state"]
    assert states[-2:] == ["running", "cancelled"]
    assert seen[-1][2] == read(http, job_id)
    rows = [data for name, _, data in seen if name == "iteration"]
    assert rows == history(http, job_id)["iterations"]

    resumed = http.get(f"/v1/jobs/{job_id}/events", headers={"Last-Event-ID": "1"})
    assert [*events(resumed.iter_lines())] == [
        event for event in seen if event[1] and int(event[1]) > 1
    ] + [seen[-1]]


def test_the_list_is_newest_first_in_pages(http):
    ids = [solved(http, QUICK)["id"] for _ in range(3)]
    first = http.get("/v1/jobs?limit=2&state=finished").json()
    second = http.get("/v1/jobs", params={"limit": 1, "cursor": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]
    assert first["jobs"][0]["status"] == "optimal"
    assert http.get("/v1/jobs?limit=1000000").json()["jobs"][0]["id"] == ids[-1]


def test_a_blank_parameter_counts_as_absent(http):
    job_id = solved(http, QUICK)["id"]
    page = http.get("/v1/jobs", params={"state": None, "limit": 1, "cursor": None}).json()
    assert [job["id"] for job in page["jobs"]] == [job_id]
    assert http.get(f"/v1/jobs/{job_id}/history?after=&limit=").json() == history(http, job_id)


def test_concurrent_repeats_of_an_idempotency_key_give_one_job(service):
    def post(_):
        with service.client() as http:
            return submit(http, QUICK, **{"Idempotency-Key": "concurrent"})

    with ThreadPoolExecutor(8) as pool:
        (job_id,) = set(pool.map(post, range(8)))
    http, headers = service.http, {"Idempotency-Key": "concurrent"}
    assert ended(http, job_id)["attempts"] == 1
    repeat = http.post("/v1/jobs", json=QUICK, headers=headers)
    assert (repeat.status_code, repeat.json()) == (200, read(http, job_id))
    other = http.post("/v1/jobs", json=QUICK | {"options": {"tolerance": 0.1}}, headers=headers)
    refusal(other, 422, "idempotency_mismatch")


def test_an_idempotency_key_sees_the_file_and_not_the_multipart_boundary(http):
    def upload(content):
        return http.post("/v1/jobs/file", files={"file": content}, headers={"Idempotency-Key": "f"})

    assert upload(LP_FILE).json()["id"] == upload(LP_FILE).json()["id"]
    refusal(upload(LP_FILE.replace(b"4", b"5")), 422, "idempotency_mismatch")


def test_a_warm_start_begins_at_the_earlier_answer(http):
    cold = solved(http, chain(10))
    warm = solved(http, chain(10, warm_start=cold["id"]))
    assert warm["status"] == "optimal"
    assert warm["result"]["stats"]["iterations"] < cold["result"]["stats"]["iterations"] / 2
    failed = http.post("/v1/jobs/file?wait=60", files={"file": b"no model"}).json()
    response = http.post("/v1/jobs", json=chain(10, warm_start=failed["id"]))
    refusal(response, 409, "warm_start_without_result")


def test_every_method_is_listed_with_its_settings(http):
    methods = http.get("/v1/methods").json()["methods"]
    assert [method["name"] for method in methods] == list(METHODS)
    assert all(m["takes"] and m["description"] and m["settings"]["properties"] for m in methods)


def test_metrics_and_logs_record_a_job(service):
    before = metrics(service.http)
    job = solved(service.http, QUICK)
    after = metrics(service.http)
    for counter in (
        ("karush_jobs_submitted_total",),
        ("karush_jobs_ended_total", "finished", "optimal"),
        ("karush_solve_seconds_count",),
    ):
        assert after[counter] == before.get(counter, 0) + 1
    assert after["karush_workers",] == 2
    assert after["karush_queue_depth",] == after["karush_queue_age_seconds",] == 0
    (accepted, *_) = [entry for entry in service.logs() if entry.get("job_id") == job["id"]]
    assert datetime.fromisoformat(accepted["time"]) >= datetime.fromisoformat(job["created_at"])

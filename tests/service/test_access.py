"""Keys, foreign pages, and callers' shares."""

import subprocess

import pytest

from tests.harness import KARUSH, environment
from tests.service.support import (
    KEYS,
    NEAREST,
    QUICK,
    cancel,
    ended,
    iterating,
    read,
    refusal,
    slow,
    solved,
    submit,
)


def test_every_route_but_the_health_checks_and_the_docs_needs_a_key(guarded):
    paths = guarded.http.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths for method in paths[path]]
    routes += [("get", path) for path in ("/", "/jobs/{id}", "/docs", "/openapi.json")]
    for key in (None, "wrong", KEYS[0][:-1]):
        with guarded.client(key) as http:
            open_paths = {path for m, path in routes if http.request(m, path).status_code != 401}
            refusal(http.get("/metrics"), 401, "unauthorized")
        assert open_paths == {"/healthz", "/readyz", "/docs", "/openapi.json"}


def test_a_browser_can_give_the_key_through_basic_but_no_other_site_can_use_it(guarded):
    with guarded.client() as http:
        assert http.get("/").headers["www-authenticate"].startswith("Basic")
        assert http.get("/v1/jobs", auth=("anyone", KEYS[0])).status_code == 200
        assert http.get("/v1/jobs", auth=(KEYS[0], "")).status_code == 200
        foreign = {"Origin": "https://elsewhere.example"}
        response = http.post("/v1/jobs", json=QUICK, auth=("", KEYS[0]), headers=foreign)
        refusal(response, 403, "foreign_origin")


def test_another_keys_job_does_not_exist(alice, bob):
    same_key = {"Idempotency-Key": "both"}
    batch = alice.post("/v1/batches?wait=60", json={"requests": [QUICK]}, headers=same_key).json()
    (job_id,) = batch["job_ids"]
    for tail in ("", "/history", "/certificate", "/events"):
        refusal(bob.get(f"/v1/jobs/{job_id}{tail}"), 404, "not_found")
    refusal(bob.post(f"/v1/jobs/{job_id}/cancel"), 404, "not_found")
    refusal(bob.delete(f"/v1/jobs/{job_id}"), 404, "not_found")
    refusal(bob.get(f"/v1/batches/{batch['id']}"), 404, "not_found")
    warm = QUICK | {"options": {"warm_start": job_id}}
    refusal(bob.post("/v1/jobs", json=warm), 404, "warm_start_not_found")
    assert bob.get(f"/jobs/{job_id}").status_code == 404
    assert job_id not in bob.get("/v1/jobs").text
    own = bob.post("/v1/batches?wait=60", json={"requests": [QUICK]}, headers=same_key).json()
    assert own["id"] != batch["id"]
    assert read(alice, job_id)["state"] == "finished"


def test_keys_are_neither_logged_nor_stored(guarded, alice):
    solved(alice, QUICK)
    files = [path for path in guarded.folder.rglob("*") if path.is_file()]
    assert any(path.suffix == ".aof" for path in files)
    assert not any(key.encode() in path.read_bytes() for path in files for key in KEYS)


@pytest.mark.parametrize(
    "headers, code",
    [
        ({"Host": "rebound.example"}, "foreign_host"),
        ({"Host": "localhost.rebound.example:8000"}, "foreign_host"),
        ({"Origin": "https://elsewhere.example"}, "foreign_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
    ],
)
def test_without_keys_foreign_pages_are_refused(service, headers, code):
    refusal(service.http.post("/v1/jobs", json=QUICK, headers=headers), 403, code)


@pytest.mark.parametrize("host", ["localhost", "localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_without_keys_our_own_pages_are_served(service, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert service.http.get("/v1/jobs", headers=headers).status_code == 200


def test_listening_beyond_loopback_needs_keys(tmp_path):
    arguments = [*KARUSH, "serve", "--host", "0.0.0.0", "--port", "0", "--data-dir", tmp_path]
    refused = subprocess.run(arguments, env=environment(), capture_output=True, timeout=60)
    assert refused.returncode == 1
    assert b"KARUSH_API_KEYS" in refused.stderr


def test_a_full_queue_neither_grows_nor_starves_another_caller(alice, bob):
    blocker = submit(alice, slow())
    iterating(alice, blocker)
    batch = alice.post("/v1/batches", json={"problem": NEAREST, "data": [{}] * 300}).json()
    refusal(alice.post("/v1/jobs", json=QUICK), 429, "queue_full")
    single = submit(bob, QUICK)
    cancel(alice, blocker)
    assert ended(bob, single)["finished_at"] <= ended(alice, batch["job_ids"][1])["finished_at"]
    assert alice.get(f"/v1/batches/{batch['id']}?wait=60").json()["counts"]["finished"] == 300


def test_each_key_has_a_rate_limit_of_its_own(second_gateway):
    http = second_gateway(rate_limit=0.01)
    assert http.get("/v1/jobs").status_code == 200
    response = http.get("/v1/jobs")
    refusal(response, 429, "rate_limited")
    assert 1 < int(response.headers["retry-after"]) <= 100
    assert http.get("/v1/jobs", headers={"Authorization": f"Bearer {KEYS[1]}"}).status_code == 200
    assert http.get("/healthz").status_code == 200

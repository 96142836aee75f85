"""Bad requests get an error that names the cause, and limits hold."""

import gzip
import json

import pytest

from tests.service.support import NEAREST, QUICK, chain, history, refusal, solved

# Enough white space to have a body checked in a fork of the gateway.
PADDING = " " * 100_000


def request(**changes):
    return {"problem": NEAREST | changes}


@pytest.mark.parametrize("padding", ["", PADDING], ids=["small", "large"])
@pytest.mark.parametrize(
    "body, code, field",
    [
        ({}, "invalid_request", "problem"),
        ([], "invalid_request", None),
        (NEAREST, "invalid_request", "problem"),
        (QUICK | {"option": {}}, "invalid_request", "option"),
        (
            request(variables=[{"name": "x", "low": 0}]),
            "invalid_request",
            "problem.variables[0].low",
        ),
        (request(constraints=[{"name": "c"}]), "invalid_request", "problem.constraints[0].formula"),
        (QUICK | {"options": {"tolerance": -1}}, "invalid_request", "options.tolerance"),
        (QUICK | {"options": {"method": "newton"}}, "invalid_request", "options.method"),
        (QUICK | {"options": {"time_limit": 1e9}}, "limit_exceeded", "options.time_limit"),
        (request(variables=[{"name": "x", "shape": 10**9}]), "limit_exceeded", "problem"),
        (request(minimize="x + 2y"), "invalid_problem", "problem.minimize"),
        (request(minimize="(" * 5000 + "x" + ")" * 5000), "limit_exceeded", "problem.minimize"),
    ],
)
def test_a_fault_is_named_by_its_field(service, body, code, field, padding):
    response = service.http.post("/v1/jobs", content=json.dumps(body) + padding)
    assert refusal(response, 422, code).get("field") == field


def test_a_misspelt_name_gets_its_column_and_the_nearest_name(service):
    body = request(variables=[{"name": "speed"}], minimize="1 + sped^2", constraints=[])
    error = refusal(service.http.post("/v1/jobs", json=body), 422, "invalid_problem")
    assert error["column"] == 5
    assert "speed" in error["detail"]


@pytest.mark.parametrize(
    "content, code, word",
    [
        ('{"problem":\n {"q": [1,]}}', "invalid_json", "line 2"),
        ('{"problem": {"type": "qp", "q": [NaN]}}', "invalid_json", "NaN"),
        ('{"problem": 1, "problem": 2}', "invalid_json", "duplicate"),
        ("", "invalid_json", "empty"),
        ("[" * 200_000, "limit_exceeded", "nested"),
    ],
    ids=["comma", "nan", "duplicate", "empty", "brackets"],
)
def test_json_is_read_strictly(service, content, code, word):
    assert word in refusal(service.http.post("/v1/jobs", content=content), 422, code)["detail"]


@pytest.mark.parametrize(
    "form, status, code",
    [
        ({"json": QUICK}, 415, "unsupported_media_type"),
        ({"files": {"model": b"x"}}, 422, "invalid_request"),
        ({"files": [("file", b"x"), ("file", b"y")]}, 422, "invalid_request"),
        ({"files": {"file": b""}}, 422, "invalid_problem"),
        ({"files": {"file": b"\x1f\x8b broken"}}, 422, "invalid_problem"),
        ({"files": {"file": json.dumps(QUICK | {"options": []})}}, 422, "invalid_request"),
        ({"files": {"file": b"x"}, "data": {"options": "{"}}, 422, "invalid_json"),
        ({"files": {"file": b"x"}, "data": {"options": '{"tol": 1}'}}, 422, "invalid_request"),
    ],
)
def test_a_bad_form_is_refused(service, form, status, code):
    refusal(service.http.post("/v1/jobs/file", **form), status, code)


def test_a_form_that_is_cut_short_is_not_taken_for_a_smaller_file(service):
    whole = service.http.build_request("POST", "/v1/jobs/file", files={"file": b"x" * 500})
    headers = {"content-type": whole.headers["content-type"]}
    response = service.http.post("/v1/jobs/file", content=whole.read()[:-200], headers=headers)
    assert "cut short" in refusal(response, 422, "invalid_request")["detail"]


def test_other_errors_have_the_same_form(service):
    assert (
        refusal(service.http.get("/v1/jobs/a?wait=61"), 422, "invalid_request")["field"] == "wait"
    )
    for wait in ("61", "nan", "soon"):
        response = service.http.post(f"/v1/jobs?wait={wait}", json=QUICK)
        assert refusal(response, 422, "invalid_request")["field"] == "wait"
    refusal(service.http.get("/v2/jobs"), 404, "not_found")
    refusal(response := service.http.put("/v1/jobs/a"), 405, "method_not_allowed")
    assert response.headers["allow"] == "GET, DELETE"
    untyped = service.http.post("/v1/jobs", json={"problem": {"q": [1]}})
    assert "'type' is missing" in refusal(untyped, 422, "invalid_request")["detail"]


def test_a_file_sent_to_the_json_route_is_pointed_to_its_own(service):
    response = service.http.post("/v1/jobs", files={"file": b"{}"})
    assert "/v1/jobs/file" in refusal(response, 415, "unsupported_media_type")["detail"]


@pytest.mark.parametrize(
    "changes",
    [
        {"minimize": "sum(x for i in range(10^12))"},
        {"data": {"a": 1, "b": [1]}, "minimize": "sum(b[i] * x for i in range(2))"},
    ],
)
def test_a_fault_that_only_reading_reveals_fails_the_job(service, changes):
    job = solved(service.http, request(**changes))
    assert (job["state"], job["error"]["code"], job["attempts"]) == ("failed", "invalid_problem", 1)


def test_an_upload_above_the_limit_is_refused_with_or_without_a_length(alice):
    piece = b" " * 2**16
    refusal(alice.post("/v1/jobs/file", files={"file": piece * 17}), 413, "upload_too_large")
    refusal(alice.post("/v1/jobs", content=iter([piece] * 17)), 413, "upload_too_large")


def test_a_small_gzip_of_much_is_refused(alice):
    def upload(start):
        content = gzip.compress(start + b" " * 2**24, compresslevel=1)
        return alice.post("/v1/jobs/file?wait=60", files={"file": content})

    refusal(upload(b"{"), 422, "limit_exceeded")
    assert "unzips to more" in upload(b"NAME\n").json()["error"]["message"]


def test_a_long_history_is_thinned_and_keeps_both_ends(alice):
    job = solved(alice, chain(200))
    response = alice.get(f"/v1/jobs/{job['id']}/history")
    numbers = [row["iteration"] for row in response.json()["iterations"]]
    last = job["result"]["stats"]["iterations"]
    assert response.json()["thinned"]
    assert numbers == [*range(0, last, numbers[1]), last]
    assert 4 * 1024 < len(response.content) < 17 * 1024


def test_iterates_too_large_for_the_history_are_left_out(alice):
    page = history(alice, solved(alice, chain(2000, history="iterates", max_iterations=2))["id"])
    assert page["thinned"]
    assert ["x" in row for row in page["iterations"]] == [False] * 3

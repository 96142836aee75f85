"""The live schema: complete, true, and usable by stock tools."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.service.support import QUICK

GENERATED_CALLER = """
import json, sys
from karush_generated import Client
from karush_generated.api.jobs import get_job, submit_job
from karush_generated.models import JobRequest

client = Client(sys.argv[1], raise_on_unexpected_status=True, httpx_args={"trust_env": False})
job = submit_job.sync(client=client, body=JobRequest.from_dict(json.loads(sys.argv[2])))
result = get_job.sync(job.id, client=client, wait=60).result
print(result.status, round(result.objective, 4), result.certificate.valid)
"""


def run(folder, *arguments):
    programs = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | {"PATH": programs, "no_proxy": "*"}
    done = subprocess.run(arguments, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_every_field_and_parameter_is_described(service):
    schema = service.http.get("/openapi.json").json()
    for model, definition in schema["components"]["schemas"].items():
        for name, field in definition.get("properties", {}).items():
            assert field.get("description"), f"{model}.{name}"
    for operations in schema["paths"].values():
        for operation in operations.values():
            assert re.fullmatch("[a-z]+_[a-z]+", operation["operationId"])
            assert all(parameter["description"] for parameter in operation.get("parameters", []))


def test_the_examples_run_as_they_stand(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    for path in ("/v1/jobs", "/v1/batches"):
        examples = paths[path]["post"]["requestBody"]["content"]["application/json"]["examples"]
        assert examples
        for example in examples.values():
            answer = service.http.post(f"{path}?wait=60", json=example["value"]).json()
            assert {job["status"] for job in answer.get("jobs", [answer])} == {"optimal"}


def test_the_docs_load_nothing_from_outside(guarded):
    with guarded.client() as http:
        assets = re.findall(r'(?:src|href)="(.*?)"', http.get("/docs").text)
        assert len(assets) == 3
        assert all(asset.startswith("/docs/") and http.get(asset).is_success for asset in assets)


def test_a_generated_client_submits_a_job_and_reads_its_result(service, tmp_path):
    (tmp_path / "schema.json").write_bytes(service.http.get("/openapi.json").content)
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    generate = "openapi-python-client generate --path schema.json --config config.json --meta none"
    run(tmp_path, *generate.split(), "--fail-on-warning", "--output-path", "karush_generated")
    printed = run(tmp_path, sys.executable, "-c", GENERATED_CALLER, service.url, json.dumps(QUICK))
    assert printed.split() == ["optimal", "2.0", "True"]


def test_schemathesis_finds_no_server_error_and_no_response_outside_the_schema(service, tmp_path):
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance"
    )
    options = f"--checks {checks} --phases examples,fuzzing,stateful --max-examples 15 --seed 1"
    options += " --no-color --suppress-health-check all"
    options += " --generation-database none --request-timeout 90"
    printed = run(tmp_path, "schemathesis", "run", f"{service.url}/openapi.json", *options.split())
    assert re.search(r"Tested: [12]\d\b", printed), printed


def test_no_field_of_a_request_looks_required_for_having_a_default(service):
    models = service.http.get("/openapi.json").json()["components"]["schemas"]
    for model, definition in models.items():
        for name, field in definition.get("properties", {}).items():
            assert "default" not in field or "const" in field, f"{model}.{name}"
    assert "Default: `1e-06`" in models["SolveOptions"]["properties"]["tolerance"]["description"]

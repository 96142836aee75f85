"""The service behind nginx, set up as the docs say. Run with `make test-nginx`."""

import re
import shutil
from pathlib import Path

import httpx
import pytest

from karush_client import Client
from tests.harness import Command, Service, environment, eventually, free_port
from tests.service.support import (
    NEAREST,
    QUICK,
    cancel,
    chain,
    ended,
    events,
    iterating,
    slow,
    submit,
)

KEY = "nginx-key"
DOCS = Path(__file__).parents[2] / "docs" / "deploying.md"
TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    assert program, "Install nginx."
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    service = Service(folder, api_keys=KEY, root_path="/karush")
    location = re.search(r"```nginx\n(.*?)```", DOCS.read_text(), re.DOTALL)[1]
    # A shorter patience than the default minute, which only makes the test quicker.
    location = location.replace(":8000", f":{service.port}").replace("75s", "25s")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in TEMPORARY)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} "
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )
    proxy = Command(
        [program, "-e", "stderr", "-c", folder / "nginx.conf"], environment(), folder / "nginx.log"
    )
    try:
        with service.ready().client(KEY) as client:
            client.base_url = f"http://127.0.0.1:{port}/karush"
            eventually(lambda: client.head("/healthz").status_code == 200)
            yield client
    finally:
        proxy.kill()
        service.kill()


def test_a_job_is_solved_and_found_at_its_location(http):
    response = http.post("/v1/jobs", json=QUICK)
    location = response.url.join(response.headers["location"])
    assert http.get(location, params={"wait": 20}).json()["status"] == "optimal"
    with Client(str(http.base_url), KEY, http=httpx.Client(trust_env=False)) as client:
        large = NEAREST | {"data": {"a": 3, "unused": [0.123456789] * 200_000}}
        assert client.solve(large).objective == pytest.approx(8)


def test_a_stream_without_a_history_outlasts_the_proxys_patience(http):
    job_id, comments = submit(http, chain(100_000, history="none", time_limit=600)), 0

    def lines(response):
        nonlocal comments
        for line in response.iter_lines():
            if line.startswith(":") and (comments := comments + 1) == 2:
                cancel(http, job_id)
            yield line

    with http.stream("GET", f"/v1/jobs/{job_id}/events") as response:
        *_, (_, _, last) = events(lines(response))
    assert (comments, last["state"]) == (2, "cancelled")


def test_the_cancel_button_works_with_a_browsers_password(http):
    job_id = iterating(http, submit(http, slow()))["id"]
    browser = {"auth": ("", KEY), "headers": {"Origin": f"http://{http.base_url.netloc.decode()}"}}
    page = http.get(f"/jobs/{job_id}", **browser)
    action = page.url.join(re.search('action="(.*?)"', page.text)[1])
    assert http.post(action, follow_redirects=True, **browser).url == page.url
    assert ended(http, job_id)["state"] == "cancelled"

"""The pages in headless Chromium. Run with `make test-browser`; screenshots go to build/browser."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from karush_client import Client
from tests.harness import Service
from tests.problems import CONTRADICTION, ENDLESS, ENDLESS_OPTIONS, VALLEY

KEY = "browser-key"
SCREENSHOTS = Path(__file__).parents[2] / "build" / "browser"
NAMES = ("chromium", "chromium-browser", "google-chrome")

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("keyed"), api_keys=KEY)
    try:
        yield service.ready()
    finally:
        service.kill()


@pytest.fixture(scope="module")
def client(keyed):
    with Client(keyed.url, KEY) as connected:
        yield connected


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    assert path, "Install Chromium, or set CHROMIUM to its executable."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, keyed):
    """A tab that answers the Basic challenge, and must log no error and ask no other host."""
    credentials = {"username": "", "password": KEY}
    context = browser.new_context(base_url=keyed.url, http_credentials=credentials)
    tab, faults = context.new_page(), []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    tab.route(lambda url: not url.startswith(f"{keyed.url}/"), refuse)
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    yield tab
    context.close()
    assert not faults


def photograph(page, name):
    page.screenshot(path=SCREENSHOTS / f"{name}.png", full_page=True)


def test_a_key_is_needed(browser, keyed):
    with browser.new_context(http_credentials={"username": "", "password": "wrong"}) as context:
        assert context.new_page().goto(keyed.url).status == 401


def test_from_the_list_to_a_job_in_two_variables(page, client):
    result = client.solve(VALLEY, history="iterates")
    page.goto("/")
    page.get_by_role("link", name=result.job_id).click()
    expect(page.locator("h1")).to_have_text(result.message)
    expect(page.locator("#picture .plot circle")).to_have_count(len(client.history(result)))
    expect(page.locator("#residuals .plot .curve")).to_have_count(3)
    expect(page.locator(".plot .contour").first).to_have_css("fill", "none")
    photograph(page, "optimal")

    page.set_viewport_size({"width": 390, "height": 800})
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    photograph(page, "phone")


def test_an_infeasible_job_shows_its_conflict(page, client):
    page.goto(f"/jobs/{client.solve(CONTRADICTION, history='iterates').job_id}")
    expect(page.locator("#conflict td.name")).to_have_text(["at_most", "at_least"])
    photograph(page, "infeasible")


def test_a_running_job_updates_until_it_ends(page, client):
    job = client.submit(ENDLESS, ENDLESS_OPTIONS, name="Long run", labels={"site": "north"})
    page.goto(f"/jobs/{job.id}")
    count = page.locator("#iterations")
    expect(count).not_to_have_text(count.inner_text())
    photograph(page, "running")
    page.get_by_role("button", name="Cancel the job").click()
    expect(page.locator("#verdict .badge").first).to_have_text("cancelled")
    expect(page.locator("#variables tr")).to_have_count(101)
    expect(page.locator("main[data-live]")).to_have_count(0)


def test_the_list_shows_new_jobs_by_itself(page, client):
    page.goto("/")
    expect(page.get_by_role("link", name=client.solve(VALLEY).job_id)).to_be_visible()
    photograph(page, "list")


def test_a_batch_is_found_by_its_label_cancelled_and_deleted(page, client):
    entries, labels = [{"problem": ENDLESS}] * 3, {"study": "winter"}
    batch = client.submit_batch(entries, ENDLESS_OPTIONS, name="Sweep", labels=labels)
    page.goto("/")
    page.get_by_label("Label").fill("study:winter")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("td.name")).to_have_count(3)
    photograph(page, "filtered")
    page.get_by_role("link", name="Batches").click()
    page.get_by_role("button", name="Cancel").click()
    page.get_by_text("Delete", exact=True).click()
    photograph(page, "batches")
    page.get_by_role("button", name="Delete all its jobs").click()
    expect(page.get_by_text("There are no batches.")).to_be_visible()
    assert client.jobs(batch_id=batch.id) == []


def test_the_example_in_the_api_docs_runs(page):
    page.goto("/docs")
    page.get_by_role("button", name="Authorize").first.click()
    page.locator(".auth-container input").first.fill(KEY)
    page.locator(".auth-btn-wrapper .authorize").first.click()
    page.locator(".auth-btn-wrapper .btn-done").first.click()

    operation = page.locator("#operations-jobs-submit_job")
    operation.locator(".opblock-summary-control").click()
    expect(operation.locator(".try-out__btn")).to_be_visible()
    if operation.locator(".try-out__btn.cancel").count() == 0:
        operation.locator(".try-out__btn").first.click()
    operation.get_by_placeholder("wait").fill("30")
    with page.expect_response(re.compile(r"/v1/jobs\?")) as answer:
        operation.get_by_role("button", name="Execute").click()
    assert json.loads(answer.value.body())["result"]["status"] == "optimal"
    expect(operation.locator(".live-responses-table")).to_contain_text("optimal")
    page.screenshot(path=SCREENSHOTS / "docs.png")

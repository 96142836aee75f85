"""A search, as the service and the terminals show it."""

import re

import pytest
from typer.testing import CliRunner

from karush_client import Iteration
from karush_client._ctl import main
from karush_service.cli import app
from tests.formulas import boxed, formula
from tests.problems import market_split

DOUBLE_WELL = formula("x^4 - 2*x^2 + 0.3*x", x=boxed(-3, 3, 1))


@pytest.mark.parametrize("misses", ["sum(over + under)", "sum(over^2 + under)"])
def test_a_running_search_shows_its_gap_and_can_be_cancelled(client, service, misses):
    job = client.submit(market_split(misses), {"time_limit": 600})
    rows = (event for event in client.stream(job) if isinstance(event, Iteration))
    row = next(row for row in rows if row.details["gap"] is not None)
    assert row.details["bound"] <= row.objective
    assert re.search(r'id="gap">\d', service.http.get(f"/jobs/{job.id}").text)
    client.cancel(job)
    result = client.wait(job).result
    assert result.status == "cancelled" and result.objective <= row.objective + 1e-4
    assert result.certificate.search["bound"] >= row.details["bound"]
    page = service.http.get(f"/jobs/{job.id}").text
    assert 'class="curve bound"' in page and re.search(r'id="bound">-?\d', page)


def test_both_terminals_show_the_bound(client, request_file, capsys):
    path = str(request_file(DOUBLE_WELL))
    assert main(["solve", path, "-o", "scope=global"]) == 0
    remote = "".join(capsys.readouterr())
    local = CliRunner().invoke(app, ["solve", path, "--scope", "global"]).output
    for text in (remote, local):
        assert re.search(r"iter +best +bound +gap +nodes", text)
        assert re.search(r"bound -1\.305\d+ by scip", text) and "x = -1.0355" in text

import re
from html.parser import HTMLParser

import numpy as np
import pytest

from karush.readers import read
from karush_service.pages.contour_plot import contour_plot
from karush_service.pages.progress_plots import residual_plot
from tests.problems import (
    CONTRADICTION,
    ENDLESS,
    ENDLESS_OPTIONS,
    POLYGON,
    UNBOUNDED,
    UNREADABLE,
    VALLEY,
)


class Sections(HTMLParser):
    """The words of each section of a page, by its id."""

    def __init__(self, html):
        super().__init__()
        self.words, self._current = {}, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        if tag == "section":
            self._current = dict(attributes).get("id")

    def handle_data(self, data):
        self.words.setdefault(self._current, []).extend(data.split())


@pytest.fixture
def page_of(client, service):
    def fetch(problem, **options):
        job = client.wait(client.submit(problem, options))
        response = service.http.get(f"/jobs/{job.id}")
        assert response.status_code == 200
        text = {name: " ".join(words) for name, words in Sections(response.text).words.items()}
        return job, response, text

    return fetch


def test_an_optimal_job(page_of):
    job, response, text = page_of(POLYGON, history="iterates")
    assert job.result.message in text["verdict"]
    assert text["certificate"].count("1e-06 ✓ yes") == 5
    assert "backward error" in text["certificate"] and "Forward error" in text["certificate"]
    assert "x 1.4 0 y 1.7 0" in text["variables"]
    assert re.search(r"roof x - 2\*y >= -2 \S+ 0.8 lower c1", text["constraints"])
    assert "10⁻" in text["residuals"] and "feasible region" in text["picture"]
    assert "default-src 'none'" in response.headers["content-security-policy"]
    assert "<main>" in response.text  # It no longer refreshes.


def test_other_endings(page_of):
    conflict = page_of(CONTRADICTION, history="iterates")[2]["conflict"]
    assert "at_most constraint upper x + y <= 1" in conflict and "harmless" not in conflict
    assert "Ray" in page_of(UNBOUNDED, history="iterates")[2]["variables"]
    job, _, text = page_of(UNREADABLE)
    assert job.error["message"] in text["verdict"]
    text = page_of(VALLEY, history="none", max_iterations=1)[2]
    assert "residuals" not in text and "✗ no" in text["certificate"]


def test_a_start_without_a_value_is_still_drawn(page_of):
    problem = POLYGON | {"minimize": "log(-1 - x^2) + y"}
    text = page_of(problem, history="iterates", method="interior_point")[2]
    assert "evaluation error" in text["verdict"]


def test_names_stay_text(page_of, service, tmp_path):
    file = tmp_path / "<i>.mps"
    rows = ["ROWS", " N cost", " G <img>", "COLUMNS", " <b>& cost 1 <img> 1", " y cost 1"]
    file.write_text("\n".join(["NAME", *rows, "RHS", " rhs <img> 1", "ENDATA", ""]))
    _, response, text = page_of(file, history="iterates")
    assert "<b>&" in text["variables"] and "<b>&" in text["picture"] and "<i>" in text["verdict"]
    assert not re.search("<(b|i|img)>", response.text + service.http.get("/").text)


def test_names_are_not_taken_for_parts_of_the_result(page_of):
    names = ["constraints", "bounds", "stats", "warnings", "ray", "licq"]
    problem = {
        "type": "formula",
        "variables": [{"name": name, "shape": 1, "lower": 3} for name in names],
        "minimize": " + ".join(f"{name}[0]" for name in names),
    }
    assert page_of(problem)[2]["variables"].count("[0] 3 1 lower") == len(names)


def test_a_large_job_gives_a_small_page(page_of):
    problem = {"type": "qp", "q": np.full(30_000, 0.123456789), "lower": np.full(30_000, 1 / 3)}
    _, response, text = page_of(problem)
    assert len(response.content) < 60_000
    assert "x[99] 0.33333333 0.123457 lower The first 100" in text["variables"]


def test_a_long_history_is_sampled_to_its_end(page_of):
    problem = {
        "type": "formula",
        "variables": [{"name": "x", "shape": 600, "start": -1.2}],
        "minimize": "sum(100*(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(599))",
    }
    job, response, _ = page_of(problem, method="interior_point")
    path = re.search(r'curve stationarity"><path d="M62.0 ([^"]*)L506.0 ', response.text)[1]
    assert job.result.stats["iterations"] > 500 > path.count("L") > 100


def test_the_list_links_to_jobs_and_a_missing_job_is_a_page(client, service):
    job_id = client.solve(POLYGON).job_id
    assert f'href="/jobs/{job_id}"' in service.http.get("/").text
    assert job_id not in service.http.get("/?state=failed").text
    client.delete(job_id)
    missing = service.http.get(f"/jobs/{job_id}")
    assert missing.status_code == 404 and "no such job" in missing.text


def test_the_picture_puts_a_boundary_where_the_constraint_holds():
    plot = contour_plot(read(VALLEY), [(-1, -1), (1, 1)])
    across, up = np.array(re.findall(r"([\d.]+) ([\d.]+)", plot.boundaries[0]), float).T
    x = np.interp(across, (plot.across.start, plot.across.end), (plot.across.low, plot.across.high))
    y = np.interp(up, (plot.up.end, plot.up.start), (plot.up.high, plot.up.low))
    assert np.hypot(x, y) == pytest.approx(1, abs=0.02)
    assert len(plot.boundaries) == 2 and all(plot.contours)


def test_a_job_shows_its_name_labels_and_size_and_is_found_by_them(client, service):
    job = client.submit(POLYGON, name="<roof>", labels={"site": "a&b"}, priority=2, wait=30)
    html = service.http.get(f"/jobs/{client.wait(job).id}").text
    verdict = " ".join(Sections(html).words["verdict"])
    assert re.search(
        r"<roof> .* site: a&b .* 2 variables, 3 constraints · \d+ bytes Priority 2", verdict
    )
    assert "<button>" not in html
    found = service.http.get(re.search(r'href="(/\?label=.*?)"', html)[1]).text
    assert re.findall(r'href="/jobs/(\w+)"', found) == [job.id]
    assert job.id not in service.http.get("/?name=other&label=&status=").text


def test_the_buttons_cancel_a_job_and_cancel_and_delete_a_batch(client, service):
    def press(page, subject):
        action = re.search(f'action="([^"]*{subject}[^"]*)"', service.http.get(page).text)[1]
        assert (
            service.http.post(action, headers={"Origin": "http://else.example"}).status_code == 403
        )
        return service.http.post(action, follow_redirects=True)

    job = client.submit(ENDLESS, ENDLESS_OPTIONS)
    assert press(f"/jobs/{job.id}", job.id).url.path == f"/jobs/{job.id}"
    assert client.wait(job).state == "cancelled"
    batch = client.submit_batch([{"problem": ENDLESS}] * 3, ENDLESS_OPTIONS)
    press("/batches", batch.id)
    assert [job.state for job in client.wait_batch(batch)] == ["cancelled"] * 3
    assert batch.id not in press("/batches", batch.id).text


def test_the_labels_of_methods_do_not_overprint():
    figures = dict.fromkeys(("feasibility", "stationarity", "complementarity"), 1.0)
    methods = ["a"] * 100 + ["b", "c", "d"] + ["e"] * 200 + ["f"] * 100
    rows = [{"iteration": k, "method": name} | figures for k, name in enumerate(methods)]
    handovers = residual_plot(rows, 1e-6).handovers
    assert [each.method for each in handovers] == [*"bcdef"]
    assert [each.method for each in handovers if each.labelled] == ["b", "f"]


def test_a_page_shows_labels_even_where_they_spell_the_results_own_keys(page_of):
    problem = {
        "type": "formula",
        "data": {"want": {"stats": {"a}": 1}, "constraints": {"a}": 2}}},
        "variables": [{"name": "certificate", "over": ["want", "want['stats']"]}],
        "expressions": [{"name": "warnings", "formula": "sum(certificate)"}],
        "minimize": "sum_squares(certificate - want)",
        "constraints": [{"name": "bounds", "formula": "sum(certificate[k]) <= 1.5 for k in want"}],
    }
    _, _, text = page_of(problem)
    assert "certificate[stats,a}] 1 " in text["variables"]
    assert "certificate[constraints,a}] 1.5 " in text["variables"]
    assert re.search(r"bounds\[constraints] .*0 [-−]1 upper", text["constraints"])
    assert "warnings 2.5" in text["expressions"]

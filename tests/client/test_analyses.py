"""Sensitivities, ranges and statistics as each front end shows them, and `karush verify`."""

import json
import struct

import pytest
from pytest import approx
from typer.testing import CliRunner

from karush_client import ApiError
from karush_client._ctl import main as karushctl
from karush_service.cli import app
from tests.client.test_ampl import hs71
from tests.formulas import formula

PLAN = formula(
    "[3, 5] @ x",
    "x <= [4, 6]",
    {"name": "hours", "formula": "use @ x <= cap"},
    sense="maximize",
    data={"cap": 18, "use": [3, 2]},
    x={"shape": 2, "lower": 0},
)
FIT = formula("sum_squares(m - y)", data={"y": [1, 2, 6]}, m=0)
ASKED = ["--ranges", "--sensitivity", "cap,use"]


def words(text):
    return " ".join(text.split())


def test_the_client_and_the_page(client, service):
    result = client.solve(PLAN, ranges=True, sensitivity=["use"])
    assert result.ranges["costs"]["x"] == [approx([-3, 4.5]), [approx(-3), None]]
    assert result.sensitivity["use"]["variables"]["x"] == [approx([-2 / 3, -2]), [0, 0]]
    page = service.http.get(f"/jobs/{result.job_id}").text
    assert (
        '<code>x[0]</code></td><td class="name"><code>use[1]</code></td><td class="number">-2<'
        in page
    )
    assert '<td class="number">-3</td><td class="number">no limit</td>' in page

    result = client.solve(FIT, statistics=True)
    assert result.statistics["covariance"] == [approx([7 / 3])]
    page = service.http.get(f"/jobs/{result.job_id}").text
    assert "2.64575, 2 degrees of freedom" in page and ">1.52753<" in page


def test_a_wrong_name_is_refused_at_once(client):
    with pytest.raises(ApiError, match="nearest is 'cap'") as refusal:
        client.submit(PLAN, sensitivity=["cpa"])
    assert refusal.value.body["field"] == "options.sensitivity"


def test_karushctl(client, request_file, capsys):
    assert karushctl(["solve", str(request_file(PLAN)), *ASKED]) == 0
    assert karushctl(["solve", str(request_file(FIT)), "--statistics"]) == 0
    printed = capsys.readouterr().out
    for line in "x[1]: -3 to inf", "hours: -6 to 6", "d x[0] / d use[1] = -2\n", "m ± 1.52753":
        assert line in printed


def test_karush_solve(request_file):
    printed = words(CliRunner().invoke(app, ["solve", str(request_file(PLAN)), *ASKED]).output)
    for line in "x[1] -3 no limit", "hours -6 6", "objective cap 1", "x[0] use[1] -2 ":
        assert line in printed
    printed = CliRunner().invoke(app, ["solve", str(request_file(FIT)), "--statistics"]).output
    assert "m 1.52753" in words(printed)


# What Ipopt 3.14 finds for Hock and Schittkowski's problem 71.
DUALS = [0.5522936588816062, -0.16146856313488656]
POINT = [0.9999999923240762, 4.742999641809297, 3.8211499817883072, 1.3794082897556983]


def text_sol(duals, point, options="3 1 1 0", tolerance=""):
    numbers = f"{options} 2 {len(duals)} 4 {len(point)} {tolerance}".split()
    numbers += map(repr, duals + point)
    lines = [
        "Ipopt: Optimal Solution Found",
        "",
        "Options",
        *numbers,
        "objno 0 0",
        "suffix 4 0 2 0 0",
        "z",
    ]
    return "\n".join(lines).encode()


def binary_sol(duals, point):
    options = b"Options" + struct.pack("<8i", 3, 1, 1, 0, 2, len(duals), 4, 4)
    records = (
        b"binary",
        b"Solved",
        b"",
        options,
        *(struct.pack(f"<{len(v)}d", *v) for v in (duals, point)),
    )
    return b"".join(struct.pack(f"<i{len(r)}si", len(r), r, len(r)) for r in records)


@pytest.mark.parametrize(
    ("answer", "flags", "code", "text"),
    [
        (text_sol(DUALS, POINT), [], 0, "strict local minimum"),
        (text_sol([], POINT, "5 1 3 0", "1e-8"), [], 0, "optimal"),
        (binary_sol(DUALS, POINT), [], 0, "optimal"),
        ("\n".join(map(str, ["Solved", "", *DUALS, *POINT])).encode(), [], 0, "optimal"),
        (json.dumps({"x": POINT}).encode(), [], 0, "optimal"),
        (json.dumps({"result": {"variables": {"x": POINT}}}).encode(), [], 0, "optimal"),
        (text_sol(DUALS, [1, 5, 5, 1]), [], 5, "violates constraint c[1] by 12"),
        (text_sol(DUALS, [round(x, 3) for x in POINT]), [], 5, "not_optimal"),
        (text_sol([-y for y in DUALS], POINT), [], 5, "wrong sign"),
        (text_sol([-y for y in DUALS], POINT), ["--point-only"], 0, "optimal"),
        (text_sol(DUALS, []), [], 1, "0 values"),
        (text_sol(DUALS, POINT)[:90], [], 1, "neither JSON nor a whole"),
        (binary_sol(DUALS, POINT)[:-9], [], 1, "neither JSON nor a whole"),
    ],
    ids=lambda value: None if isinstance(value, str) else "",
)
def test_karush_verify(tmp_path, answer, flags, code, text):
    hs71().write(model := str(tmp_path / "model.nl"))
    (tmp_path / "answer").write_bytes(answer)
    outcome = CliRunner().invoke(app, ["verify", model, str(tmp_path / "answer"), *flags])
    assert outcome.exit_code == code and text in outcome.output


def test_karush_verify_reads_what_karush_solve_prints(request_file, tmp_path):
    model = str(request_file(PLAN))
    (tmp_path / "answer").write_text(CliRunner().invoke(app, ["solve", model, "--json"]).stdout)
    assert CliRunner().invoke(app, ["verify", model, str(tmp_path / "answer")]).exit_code == 0

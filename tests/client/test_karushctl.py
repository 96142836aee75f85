import json
import signal
import subprocess

import pytest

from karush_client._ctl import main
from tests.problems import (
    CONTRADICTION,
    ENDLESS,
    ENDLESS_OPTIONS,
    POLYGON,
    UNBOUNDED,
    UNREADABLE,
    VALLEY,
)


@pytest.fixture
def karushctl(client, capsys):
    def run(*words):
        code = main([str(word) for word in words])
        return code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("problem", "flags", "code", "text"),
    [
        (POLYGON, [], 0, "  x = 1.4"),
        (POLYGON, ["--method", "sqp", "-o", "method.hessian=bfgs"], 0, "sqp\n iter"),
        (UNREADABLE, [], 1, "failed"),
        (POLYGON, ["--method", "newton"], 1, "interior_point"),
        (CONTRADICTION, [], 3, "constraint at_least (lower)"),
        (UNBOUNDED, [], 4, "unbounded"),
        (VALLEY, ["--max-iterations", "2"], 5, "iteration_limit"),
    ],
)
def test_the_exit_code_tells_the_ending(karushctl, request_file, problem, flags, code, text):
    exit_code, output = karushctl("solve", request_file(problem), *flags)
    assert exit_code == code and text in output


def test_submit_watch_list_cancel_delete(karushctl, request_file):
    job_id = karushctl("submit", request_file(ENDLESS, ENDLESS_OPTIONS))[1].strip()
    assert karushctl("get", job_id)[0] == 6
    assert karushctl("cancel", job_id) == (0, f"job {job_id}: cancelled\n")
    code, output = karushctl("--json", "watch", job_id)
    assert (code, json.loads(output)["state"]) == (5, "cancelled")
    assert job_id in karushctl("list", "--state", "cancelled")[1]
    assert [job["id"] for job in json.loads(karushctl("list", "--limit=1", "--json")[1])] == [
        job_id
    ]
    assert karushctl("delete", job_id)[0] == 0
    assert karushctl("history", job_id)[0] == 1


def test_the_table_has_a_row_for_each_iteration(karushctl, client):
    result = client.solve(VALLEY)
    rows = [line.split()[0] for line in karushctl("watch", result.job_id)[1].splitlines()]
    assert [int(row) for row in rows if row.isdigit()] == [*range(result.stats["iterations"] + 1)]


def test_methods_and_a_missing_file(karushctl, tmp_path):
    assert "active_set" in karushctl("methods")[1]
    code, output = karushctl("solve", tmp_path / "absent.nl")
    assert code == 1 and "absent.nl" in output


def test_ctrl_c_cancels_the_job(client, request_file):
    command = ["karushctl", "solve", request_file(ENDLESS, ENDLESS_OPTIONS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 5
    assert client.jobs(limit=1)[0].state == "cancelled"


def test_names_labels_and_the_submitted_problem(karushctl, client, request_file, tmp_path):
    (model := tmp_path / "m.lp").write_text(text := "Minimize\n x\nBounds\n x >= 1\nEnd\n")
    tags = ["--name", "by ctl", "--label", "upper=a=b", "--label", "site:1"]
    first = karushctl("submit", request_file(POLYGON), *tags, "--priority", "-3")[1].strip()
    second = karushctl("submit", model, *tags)[1].strip()
    job = client.wait(first)
    assert (job.name, job.labels) == ("by ctl", {"upper": "a=b", "site": "1"})
    assert job.raw["options"]["priority"] == -3
    client.wait(second)
    rows = karushctl("list", *tags, "--status", "optimal")[1].splitlines()[1:]
    assert [row.split()[0] for row in rows] == [second, first]
    assert rows[0].endswith("by ctl  upper=a=b,site=1")
    assert json.loads(karushctl("problem", first)[1]) == POLYGON
    assert karushctl("problem", second)[1] == text


def test_batches_are_listed_cancelled_and_deleted(karushctl, client):
    batch = client.submit_batch([{"problem": ENDLESS}] * 3, ENDLESS_OPTIONS, name="sweep")
    assert karushctl("cancel-batch", batch.id) == (0, f"batch {batch.id}: 3 cancelled\n")
    row = karushctl("batches", "--limit", "1")[1].splitlines()[1]
    assert row.startswith(batch.id) and row.endswith("3 cancelled  sweep")
    assert len(json.loads(karushctl("list", "--batch", batch.id, "--json")[1])) == 3
    assert karushctl("delete-batch", batch.id)[0] == 0
    assert client.jobs(batch_id=batch.id) == []
    assert karushctl("delete-batch", batch.id)[0] == 1

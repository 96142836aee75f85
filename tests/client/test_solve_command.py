import json
import signal
import subprocess

import pytest
from typer.testing import CliRunner

from karush_service.cli import app
from tests.harness import KARUSH
from tests.problems import (
    CONTRADICTION,
    ENDLESS,
    ENDLESS_OPTIONS,
    POLYGON,
    UNBOUNDED,
    UNREADABLE,
    VALLEY,
)


def solve(*words, **variables):
    return CliRunner().invoke(app, ["solve", *map(str, words)], env=variables)


@pytest.mark.parametrize(
    ("problem", "options", "code", "text"),
    [
        (POLYGON, {}, 0, "  y = 1.7"),
        (POLYGON, {"tolerence": 1}, 1, "tolerence"),
        (POLYGON, {"method": "newton"}, 1, "interior_point"),
        (POLYGON, {"warm_start": "abc"}, 1, "karushctl"),
        (UNREADABLE, {}, 1, "error: "),
        (CONTRADICTION, {}, 3, "constraint at_most (upper)"),
        (UNBOUNDED, {}, 4, "unbounded"),
        (VALLEY, {"max_iterations": 2}, 5, "iteration_limit"),
    ],
)
def test_each_ending_has_its_code_and_words(request_file, problem, options, code, text):
    outcome = solve(request_file(problem, options))
    assert outcome.exit_code == code and text in outcome.output


def test_flags_beat_variables_and_variables_beat_the_file(request_file):
    file = request_file(POLYGON, {"method": "sqp", "tolerance": 1e-3, "history": "iterates"})
    variables = {"KARUSH_METHOD": "highs", "KARUSH_TOLERANCE": "1e-5", "KARUSH_JSON": "1"}
    result = json.loads(solve(file, "--method", '{"name": "interior_point"}', **variables).stdout)
    assert (result["method"], result["certificate"]["tolerance"]) == ("interior_point", 1e-5)
    assert result["history"][-1]["x"] == pytest.approx([1.4, 1.7], abs=1e-4)


def test_a_missing_file_is_json_too(tmp_path):
    outcome = solve(tmp_path / "absent.nl", "--json")
    assert outcome.exit_code == 1
    assert json.loads(outcome.stdout)["error"]["code"] == "unreadable_file"


def test_names_cannot_command_the_terminal(request_file):
    problem = CONTRADICTION | {"constraints": [{"name": "a\u202eb", "formula": "x <= -1"}]}
    assert "\u202e" not in solve(request_file(problem)).output


def test_the_table_is_live_and_ctrl_c_gives_the_best_point(request_file):
    command = [*KARUSH, "solve", request_file(ENDLESS, ENDLESS_OPTIONS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "interior_point\n"
        process.send_signal(signal.SIGINT)
        output = process.communicate()[0]
    assert process.returncode == 5
    assert "cancelled: " in output and "x[19] = " in output and "x[20] = " not in output

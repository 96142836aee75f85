import pyomo.environ as pyo
import pytest
from pytest import approx

import karush
from karush.driver.frames import Frames
from karush.readers import read


@pytest.fixture
def content(tmp_path):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1), pyo.Var(bounds=(0, None), initialize=0)
    model.gain = pyo.Objective(expr=-pyo.exp(model.x) - pyo.exp(model.y), sense=pyo.maximize)
    model.floor = pyo.Constraint(expr=model.x >= 1)
    suffixes = {
        "dual": [(model.floor, -2.718281828)],
        "ipopt_zL_in": [(model.y, -1.0)],
        "scaling_factor": [(model.x, 4.0), (model.floor, 0.5), (model.gain, 0.125)],
    }
    for name, values in suffixes.items():
        model.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.EXPORT))
        suffix.update(values)
    model.write(str(tmp_path / "model.nl"))
    return (tmp_path / "model.nl").read_bytes()


def test_scaling_factors_give_the_sizes_that_the_first_attempt_takes(content):
    problem = read(karush.Upload("model.nl", content))
    variables, rows, objective = problem.hints.sizes
    assert (variables.tolist(), rows.tolist(), objective) == ([0.25, 1], [2], 8)
    scaled = Frames(problem, None).first.way.problem
    assert scaled.start.tolist() == [4, 0] and scaled.row_lower.tolist() == [0.5]


def test_starting_multipliers_are_used_when_asked_for(content):
    upload = karush.Upload("model.nl", content)
    warm = karush.solve(upload, start_multipliers=True, method="sqp", history="iterates")
    assert warm.history[0]["y"] == approx([-2.718281828]) and warm.history[0]["z"] == approx(
        [0, -1]
    )
    assert warm.status == "optimal" and not warm.warnings
    assert "start_multipliers" in karush.solve(upload).warnings[0]


def test_names_label_the_entries_and_leave_the_arrays(content):
    line = b'\n#names {"variables": ["a", "b[1]"], "constraints": ["floor"]}\n'
    result = karush.solve(karush.Upload("model.nl", content + line))
    assert result.variables["x"] == approx([1, 0])
    assert result.entry_names == {"variables": ["a", "b[1]"], "constraints": ["floor"]}
    assert [side["name"] for side in result.certificate.active_set] == ["floor", "b[1]"]
    with pytest.raises(karush.InvalidProblemError, match='2 names in "variables"'):
        read(karush.Upload("model.nl", content + line.replace(b'"a", ', b"")))

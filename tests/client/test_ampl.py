import signal
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.opt import TerminationCondition
from pytest import approx

from karush.settings import Options
from karush_client._ampl.driver import main
from karush_client._ampl.options import KEYWORDS, parse_options


@pytest.fixture
def solver(client):
    return pyo.SolverFactory("karush_ampl")


def hs71(sense=pyo.minimize):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    cost = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    model.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def linear(**domain):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None), **domain), pyo.Var(bounds=(0, None))
    model.cost = pyo.Objective(expr=model.x - model.y)
    model.demand = pyo.Constraint(expr=model.x + model.y >= 2.5)
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_and_duals_have_ipopts_signs(solver, sense):
    model, sign = hs71(sense), int(sense)
    pyo.assert_optimal_termination(solver.solve(model))
    assert [x.value for x in model.x.values()] == approx([1, 4.7429996, 3.8211500, 1.3794083])
    assert model.dual[model.product] == approx(sign * 0.5522937, abs=1e-5)
    assert model.dual[model.sphere] == approx(sign * -0.1614686, abs=1e-5)
    assert model.ipopt_zL_out[model.x[0]] == approx(sign * 1.0878712, abs=1e-5)
    assert model.ipopt_zU_out[model.x[0]] == 0


def test_an_infeasible_model_names_its_conflict(solver):
    model = linear()
    model.supply = pyo.Constraint(expr=model.x + model.y <= 1)
    outcome = solver.solve(model, symbolic_solver_labels=True, load_solutions=False)
    assert outcome.solver.termination_condition == TerminationCondition.infeasible
    assert "demand (lower)" in outcome.solver.message and "supply (upper)" in outcome.solver.message


def test_an_unbounded_model(solver):
    outcome = solver.solve(linear(), load_solutions=False)
    assert outcome.solver.termination_condition == TerminationCondition.unbounded


def test_integers_are_whole_unless_relaxed(solver, caplog):
    model = linear(domain=pyo.Integers)
    model.y.setub(1)
    pyo.assert_optimal_termination(solver.solve(model))
    assert (model.x.value, model.y.value) == (2, 1)
    with pytest.raises(ApplicationError):
        solver.solve(model, options={"method": "sqp"})
    assert "relax_integers" in caplog.text
    solver.solve(model, options={"relax_integers": True})
    assert model.x.value == approx(1.5)
    model.between = pyo.Constraint(expr=(3.5, 2 * model.x, 3.8))
    outcome = solver.solve(model, load_solutions=False)
    assert outcome.solver.termination_condition == TerminationCondition.infeasible


def test_every_option_reaches_the_service(solver, client):
    earlier = solver.solve(hs71()).solver.message.rpartition("job ")[2]
    options = {
        "method": {"name": "sqp", "hessian": "bfgs"},
        "tolerance": 1e-13,
        "tolerance_mode": "absolute",
        "max_iterations": 0,
        "time_limit": 20,
        "history": "iterates",
        "warm_start": earlier,
        "relax_integers": True,
        "scope": "local",
        "search_gap": 0.01,
        "start_multipliers": True,
    }
    # A .sol file has no place for these.
    analyses = {"sensitivity", "sensitivity_variables", "ranges", "statistics"}
    assert set(options) == {*Options.model_fields, "warm_start"} - analyses <= set(KEYWORDS)
    model = hs71()
    model.x[0].setlb(1.1)
    outcome = solver.solve(model, options=options | {"method": "sqp", "method.hessian": "bfgs"})
    assert outcome.solver.termination_condition == TerminationCondition.maxIterations
    assert client.jobs(limit=1)[0].raw["options"] == options


@pytest.mark.parametrize(
    ("variable", "words", "expected"),
    [
        ("tol 1e-8  max_iter = 5", ["tol=1e-4"], {"tolerance": 1e-4, "max_iterations": 5}),
        ("", ["time_limit", "3"], {"time_limit": 3}),
        ("warm_start=12e3 relax_integers=1", [], {"warm_start": "12e3", "relax_integers": True}),
        (
            """method.working_set='["c[1]", "c[2]"]'""",
            ["method=active_set"],
            {"method": {"name": "active_set", "working_set": ["c[1]", "c[2]"]}},
        ),
    ],
)
def test_options_in_the_variable_and_as_arguments(variable, words, expected):
    assert parse_options(variable, words) == expected


def test_the_protocol_as_ampl_speaks_it(client, tmp_path, monkeypatch, capsys):
    stub = tmp_path / "at.123"
    hs71().write(f"{stub}.nl")
    monkeypatch.setenv("karush_ampl_options", "outlev=0 max_iterations=1")
    assert main([str(stub), "-AMPL"]) == 0
    assert capsys.readouterr().out == ""
    message, body = (tmp_path / "at.123.sol").read_text().split("\n\nOptions\n")
    assert message.startswith("karush_ampl 0.")
    assert body.split("\n")[:8] == ["3", "1", "1", "0", "2", "2", "4", "4"]
    assert body.split("\n")[14] == "objno 0 400"

    assert main([str(stub), "-AMPL", "tolerance"]) == 1
    assert "'tolerance' has no value" in capsys.readouterr().err


def test_ctrl_c_cancels_the_job_and_keeps_its_point(client, tmp_path):
    model, n = pyo.ConcreteModel(), 5000
    x = model.x = pyo.Var(range(n), initialize=-1.2)
    terms = (100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(n - 1))
    model.cost = pyo.Objective(expr=sum(terms))
    model.write(str(tmp_path / "long.nl"))
    command = ["karush_ampl", tmp_path / "long.nl", "-AMPL", "max_iterations=100000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert client.jobs(limit=1)[0].state == "cancelled"
    solution = (tmp_path / "long.sol").read_text()
    assert f"\n{n}\n{n}\n" in solution and "objno 0 402" in solution

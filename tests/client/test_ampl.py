import signal
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.solvers.ipopt import Ipopt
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
    assert parse_options({"karush_ampl_options": variable}, words) == (expected, [])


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


@pytest.mark.parametrize(
    ("words", "expected", "passed_over"),
    [
        (
            ['linear_solver="mumps"', "mu_strategy='adaptive'", 'url="http://a"', "tol=1d-8"],
            {"url": "http://a", "tolerance": 1e-8},
            ["linear_solver"],
        ),
        (
            ["warm_start_init_point=yes", "mu_init=1e-6", "bound_relax_factor=0", "resto.tol=1"],
            {
                "start_multipliers": True,
                "method": {"name": "interior_point", "initial_weight": 1e-6, "relax_bounds": False},
            },
            ["resto.tol"],
        ),
        (
            ["mu_strategy=monotone", "nlp_scaling_method=none", "ma57_pivtol=1e-4"],
            {"method": {"name": "interior_point", "barrier_update": "monotone", "scaling": False}},
            ["ma57_pivtol"],
        ),
        (["method=sqp", "mu_strategy=monotone"], {"method": "sqp"}, ["mu_strategy"]),
    ],
)
def test_ipopts_options_are_mapped_or_passed_over(words, expected, passed_over):
    assert parse_options({}, words) == (expected, passed_over)


@pytest.mark.parametrize(
    ("word", "words"),
    [("linear_sovler=ma27", "nearest is 'linear_solver'"), ("mu_strategy=fast", "adaptive")],
)
def test_a_misspelt_option_is_refused(word, words):
    with pytest.raises(ValueError, match=words):
        parse_options({}, [word])


def test_ipopts_file_of_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ipopt.opt").write_text("# Tight.\ntol 1e-9  # or more\nsb yes\n")
    options = parse_options({"ipopt_options": "max_iter=7"}, ["tol=1e-3"])
    assert options == ({"max_iterations": 7, "tolerance": 1e-9}, ["sb"])
    Path("ipopt.opt").write_text("url http://elsewhere\n")
    with pytest.raises(ValueError, match="may not set url"):
        parse_options({}, [])


def test_a_script_for_ipopt_runs_unchanged(client, service, tmp_path):
    (tmp_path / "ipopt").symlink_to(Path(sys.executable).with_name("karush_ampl"))
    solver, model = pyo.SolverFactory("ipopt", executable=str(tmp_path / "ipopt")), hs71()
    for name in ("ipopt_zL_in", "ipopt_zU_in", "scaling_factor"):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
    model.dual.direction = pyo.Suffix.IMPORT_EXPORT
    model.scaling_factor.update([(model.cost, 0.1), (model.sphere, 0.03), (model.x[1], 0.25)])
    solver.options.update(
        {"linear_solver": "ma27", "halt_on_ampl_error": "yes", "max_cpu_time": 1e20}
    )
    solver.options.update(
        {"OF_nlp_scaling_method": "user-scaling", "output_file": tmp_path / "log"}
    )
    outcome = solver.solve(model, symbolic_solver_labels=True)
    pyo.assert_optimal_termination(outcome)
    assert "linear_solver, halt_on_ampl_error." in outcome.solver.message
    job = client.job(client.jobs(limit=1)[0])
    assert not job.result.warnings
    assert job.result.variables["x"] == approx([x.value for x in model.x.values()])
    assert f"Iterations....: {job.result.stats['iterations']}\n" in (tmp_path / "log").read_text()
    assert "<code>sphere</code>" in service.http.get(f"/jobs/{job.id}").text

    model.ipopt_zL_in.update(model.ipopt_zL_out)
    solver.solve(model, options={"warm_start_init_point": "yes"})
    assert client.history(client.jobs(limit=1)[0])[0].stationarity < 1e-4


def test_pyomos_newer_interface(client, caplog):
    solver, model = Ipopt(executable="karush_ampl"), hs71()
    assert solver.available()
    outcome = solver.solve(model, solver_options={"linear_solver": "mumps", "max_wall_time": 50})
    assert outcome.incumbent_objective == approx(17.0140173)
    assert len(outcome.extra_info.iteration_log) == outcome.extra_info.iteration_count + 1 > 1
    assert outcome.solution_loader.get_reduced_costs()[model.x[0]] == approx(1.0878712)
    assert client.jobs(limit=1)[0].raw["options"] == {"time_limit": 50} and not caplog.text

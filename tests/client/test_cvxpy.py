import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from pytest import approx

from karush_client.cvxpy import Karush

GROUPS = standard.StandardTestLPs, standard.StandardTestQPs, standard.StandardTestSOCPs
STANDARD = {
    name: getattr(group, name)
    for group in GROUPS
    for name in vars(group)
    if name.startswith("test")
}
# CVXPY runs this one only beside SDPA, so its problem is solved below.
del STANDARD["test_lp_7"]
for name in ("test_lp_ineq_constraints", "test_lp_eq_constraints", "test_soc"):
    STANDARD[f"infeasible_{name}"] = getattr(standard.StandardTestInfeasibleProblems, name)


@pytest.fixture
def solver(client):
    return Karush(client)


@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_standard_problems(solver, name):
    STANDARD[name](solver)


def test_cvxpys_ill_posed_lp(solver):
    case = standard.lp_7()
    case.solve(solver)
    case.verify_objective(places=4)


def test_the_duals_at_the_tip_of_a_cone(solver):
    x, t = cp.Variable(2), cp.Variable()
    cone = cp.SOC(t, x - [1, 2])
    problem = cp.Problem(cp.Minimize(t + 0.5 * x[0] + 3), [cone])
    assert problem.solve(solver=solver) == approx(3.5)
    assert x.value == approx([1, 2]) and cone.dual_value[1].ravel() == approx([0.5, 0])
    assert problem.solver_stats.extra_stats.certificate.scope == "global"


def test_a_cone_that_contradicts_a_row(solver):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[1]), [cp.norm(x) <= 1, x[0] + x[1] >= 2])
    assert problem.solve(solver=solver) == np.inf and problem.status == cp.INFEASIBLE


def test_options_a_sweep_and_an_expired_start(client, capsys):
    x, cap = cp.Variable(2), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 2)), [cp.sum(x) <= cap])
    problem.solve(solver=Karush(method="active_set"), tolerance=1e-8, verbose=True)
    first = problem.solver_stats.extra_stats
    assert first.certificate.tolerance == 1e-8 and "active_set\n iter" in capsys.readouterr().out
    client.delete(first.job_id)
    cap.value = 2.0
    assert problem.solve(solver=Karush()) == approx(2)
    with pytest.raises(cp.SolverError, match="tolerence"):
        problem.solve(solver=Karush(), tolerence=1e-8)


def test_a_cone_that_we_do_not_take_is_refused_by_cvxpy():
    x = cp.Variable()
    with pytest.raises(cp.SolverError, match="KARUSH cannot solve this problem"):
        cp.Problem(cp.Minimize(cp.exp(x) - x)).solve(solver=Karush())


def test_the_rest_of_the_client_needs_only_httpx():
    script = (
        "import sys, karush_client._ctl, karush_client._ampl.driver;"
        "print({'numpy', 'scipy', 'cvxpy', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

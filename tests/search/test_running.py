from threading import Event

import numpy as np
import pyscipopt
import pytest

from karush import solve
from karush.search import highs, scip
from tests.formulas import formula

PROBLEM = formula("n", "2*n >= 3", n={"integer": True})


def test_a_library_that_does_not_stop_is_left_behind(monkeypatch):
    has_a_point, is_released = Event(), Event()

    def deaf(standing):
        standing.point, standing.bound = np.array([5.0]), 1.5
        has_a_point.set()
        is_released.wait()

    monkeypatch.setattr(highs, "load", lambda task: deaf)
    try:
        result = solve(PROBLEM, cancelled=has_a_point.is_set)
    finally:
        is_released.set()
    assert (result.status, result.objective) == ("cancelled", 5)
    assert result.certificate.search["bound"] == 1.5


def test_an_error_in_a_library_fails_only_that_solve(monkeypatch):
    def broken(standing):
        raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(highs, "load", lambda task: broken)
        solve(PROBLEM)
    assert solve(PROBLEM).objective == 2


def test_the_warnings_of_scips_lp_solver_are_silenced_for_a_search_alone(capfd):
    def provoke():
        model = pyscipopt.Model()
        model.hideOutput()
        model.setParams({"numerics/feastol": 1e-12, "presolving/maxrounds": 0})
        x, y = model.addVar(obj=1), model.addVar(obj=2)
        model.addCons(x + 3 * y >= 1)
        model.optimize()
        return capfd.readouterr().err

    with scip._quiet():
        assert provoke() == ""
    assert "tolerance" in provoke()

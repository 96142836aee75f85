import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import karush
from karush.core.sparse import Matrix
from karush.linalg.kkt import KktSystem
from karush.linalg.ldl.bordered import BorderedLdl, find_border
from tests.formulas import formula


def scenarios(rng):
    """Dense rows, each with a slack of its own, and a budget row."""
    budget = np.r_[np.ones(50), np.zeros(500)]
    return np.vstack([np.c_[rng.normal(size=(500, 50)), np.eye(500)], budget])


def transport(rng):
    J = np.vstack([np.kron(np.eye(24), np.ones(25)), np.kron(np.ones(24), np.eye(25))])
    return J * rng.uniform(1, 2, J.shape)


def dense_and_sparse_columns(rng):
    return np.c_[rng.normal(size=(45, 100)), np.eye(45), np.eye(45) + np.eye(45, k=1)]


@pytest.mark.parametrize("shape", [scenarios, transport, dense_and_sparse_columns])
@pytest.mark.parametrize("curvature", [1, -0.01])
def test_a_matrix_condensed_onto_its_border_keeps_its_solution_and_inertia(shape, curvature):
    rng = np.random.default_rng(0)
    J = shape(rng)
    m, n = J.shape
    H = np.diag(rng.uniform(1, 2, n) * np.where(np.arange(n) % 60 == 7, curvature, 1))
    K = np.block([[H, J.T], [J, -1e-9 * np.eye(m)]])
    lower, zero, rhs = Matrix.of(np.tril(K)), np.arange(n + m) >= n, rng.normal(size=n + m)
    border = find_border(lower.pattern, zero)
    assert border.rows.sum() <= 51
    backend, eigenvalues = BorderedLdl(lower.pattern, border.rows, zero), np.linalg.eigvalsh(K)
    assert backend.factor(lower.values) == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)
    assert K @ backend.solve(rhs) == pytest.approx(rhs, abs=1e-8)
    assert backend.factor(0 * lower.values) == (0, 0, n + m)


def test_scenarios_that_are_tied_to_each_other_have_no_border():
    J = scenarios(np.random.default_rng(0))
    J[0, 51] = 1
    lower = Matrix.of(np.tril(np.block([[np.eye(550), J.T], [J, -np.eye(501)]])))
    assert find_border(lower.pattern, np.zeros(1051, bool)) is None


def test_many_dense_rows_are_condensed():
    J = Matrix.of(scenarios(np.random.default_rng(0)))
    system = KktSystem(Matrix.of(sp.eye_array(550)).pattern, J.pattern)
    assert isinstance(system._backend, BorderedLdl)


def test_a_scenario_model_agrees_with_the_simplex_method():
    R = np.random.default_rng(1).normal(0.001, 0.02, (500, 45))
    risk = "a + mean(maximum(-R @ w - a, 0))/0.05"
    problem = formula(risk, "sum(w) == 1", data={"R": R}, w={"shape": 45, "lower": 0}, a=0)
    reference = linprog(
        np.r_[1, np.zeros(45), np.full(500, 1 / 25)],
        -np.c_[np.ones(500), R, np.eye(500)],
        np.zeros(500),
        [np.r_[0, np.ones(45), np.zeros(500)]],
        [1],
        [(None, None)] + [(0, None)] * 545,
    )
    result = karush.solve(problem)
    assert (result.status, result.method) == ("optimal", "qp_interior_point")
    assert result.objective == pytest.approx(reference.fun, rel=1e-6)

import numpy as np
import pytest
import scipy.sparse as sp

from karush.core.sparse import Matrix
from karush.linalg.kkt import KktSystem
from karush.linalg.ldl.condensed import Condensation, CondensedLdl
from karush.linalg.ldl.dense import DenseLdl
from karush.linalg.ldl.pivoting import PivotingLdl
from karush.linalg.ldl.quasidefinite import QuasidefiniteLdl
from karush.linalg.ldl.simplicial import SimplicialLdl
from karush.linalg.ldl.supernodal import SupernodalLdl

BACKENDS = {
    "dense": DenseLdl,
    "pivoting": PivotingLdl,
    "simplicial": lambda pattern: SimplicialLdl(pattern, np.zeros(pattern.rows, bool)),
    "supernodal": lambda pattern: SupernodalLdl(pattern, 0),
}


def true_inertia(matrix):
    eigenvalues = np.linalg.eigvalsh(matrix)
    return (eigenvalues > 1e-9).sum(), (eigenvalues < -1e-9).sum(), (abs(eigenvalues) <= 1e-9).sum()


def random_blocks(n, m, seed):
    rng = np.random.default_rng(seed)
    H = sp.random_array((n, n), density=3 / n, rng=rng)
    H = H + H.T + sp.diags_array(rng.normal(size=n))
    return H, sp.random_array((m, n), density=2 / n, rng=rng) + sp.eye_array(m, n), rng


@pytest.mark.parametrize("name", BACKENDS)
def test_each_backend_gives_the_inertia_and_the_solution(name):
    H, _, rng = random_blocks(80, 1, 0)
    lower = Matrix.of(sp.tril(H))
    backend, rhs = BACKENDS[name](lower.pattern), rng.normal(size=80)
    for scale in (1.0, -2.0):
        assert backend.factor(scale * lower.values) == true_inertia(scale * H.toarray())
        assert scale * H @ backend.solve(rhs) == pytest.approx(rhs, abs=1e-7)


@pytest.mark.parametrize("pivoting", [None, True, False])
@pytest.mark.parametrize(("n", "m"), [(5, 2), (60, 0), (250, 120)])
def test_saddle_point_system_with_a_zero_block(n, m, pivoting):
    H, J, rng = random_blocks(n, max(m, 1), 1)
    J = J.tocsr()[:m]
    hessian, jacobian, primal = Matrix.of(sp.tril(H)), Matrix.of(J), rng.uniform(size=n)
    system = KktSystem(hessian.pattern, jacobian.pattern, np.ones(m, bool), pivoting=pivoting)
    K = np.block([[H.toarray() + np.diag(primal), J.T.toarray()], [J.toarray(), np.zeros((m, m))]])
    assert system.factor(hessian.values, primal, jacobian.values, np.zeros(m)) == true_inertia(K)
    rhs = rng.normal(size=n + m)
    assert K @ system.solve(rhs) == pytest.approx(rhs, abs=1e-8)


def test_condensing_keeps_coupled_variables_and_long_columns_in_the_matrix():
    rng = np.random.default_rng(2)
    H = np.diag(rng.uniform(1, 2, 90) * np.where(np.arange(90) == 7, -1, 1))
    H[0, 1] = H[1, 0] = 0.5
    J = sp.random_array((60, 90), density=0.05, rng=rng).toarray() + np.eye(60, 90, 20)
    J[:, 2] = 1
    K = np.block([[H, J.T], [J, -1e-12 * np.eye(60)]])
    lower, rhs = Matrix.of(np.tril(K)), rng.normal(size=150)
    condensation = Condensation(lower.pattern, 90, np.arange(150) >= 90)
    leaves = set(condensation.leaves[0][0].tolist())
    assert len(leaves) > 70 and max(leaves) < 90 and 2 not in leaves and not {0, 1} <= leaves
    backend = CondensedLdl(condensation, DenseLdl(condensation.pattern))
    assert backend.factor(lower.values) == true_inertia(K)
    assert K @ backend.solve(rhs) == pytest.approx(rhs, abs=1e-9)
    assert backend.factor(0 * lower.values) == (0, 0, 150)


def test_an_lp_with_much_fill_is_factored_accurately_without_pivoting():
    rng, n, m = np.random.default_rng(3), 6000, 3000
    J = sp.random_array((m, n), density=3 / m, rng=rng) + sp.eye_array(m, n)
    jacobian, hessian = Matrix.of(J), Matrix.of(sp.csr_array((n, n)))
    system = KktSystem(
        hessian.pattern, jacobian.pattern, np.ones(m, bool), pivoting=False, pivot_floor=0.0
    )
    primal, rhs = rng.uniform(1, 2, n), rng.normal(size=n + m)
    assert system.factor(hessian.values, primal, jacobian.values, np.full(m, 1e-20)) == (n, m, 0)
    K = sp.block_array([[sp.diags_array(primal), J.T], [J, None]])
    assert K @ system.solve_once(rhs) == pytest.approx(rhs, abs=1e-9)
    assert isinstance(system._backend, CondensedLdl)


def test_dependent_rows_give_a_zero_eigenvalue():
    hessian, jacobian = Matrix.of(np.eye(2)), Matrix.of([[1.0, 1.0], [2.0, 2.0]])
    system = KktSystem(hessian.pattern, jacobian.pattern, pivoting=True)
    assert system.factor(hessian.values, np.zeros(2), jacobian.values, np.zeros(2)) == (2, 1, 1)


def test_a_fixed_order_that_breaks_down_falls_back_to_pivoting():
    swaps = sp.block_diag([np.array([[0.0, 1.0], [1.0, 0.0]])] * 150)
    hessian, jacobian = Matrix.of(sp.tril(swaps)), Matrix.of(np.zeros((0, 300)))
    system = KktSystem(hessian.pattern, jacobian.pattern, pivot_floor=0.0)
    system.factor(hessian.values, np.zeros(300), np.zeros(0), np.zeros(0))
    rhs = np.arange(300.0)
    assert swaps @ system.solve(rhs) == pytest.approx(rhs)
    assert system.inertia == (150, 150, 0)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("inner", ["simplicial", "quasidefinite", "supernodal"])
def test_leaves_may_be_variables_or_inequality_rows(inner, seed):
    H, J, rng = random_blocks(70, 90, seed)
    H, is_equality = H @ H.T * (seed % 2) + sp.eye_array(70), rng.random(90) < 0.3
    K = sp.block_array([[H, J.T], [J, -sp.diags_array(rng.uniform(0.1, 1, 90))]])
    lower, rhs = Matrix.of(sp.tril(K)), rng.normal(size=160)
    split = Condensation(lower.pattern, 70, np.r_[np.zeros(70, bool), is_equality])
    assert split.count and not np.isin(70 + np.flatnonzero(is_equality), split.leaves[0][0]).any()
    backend = {
        "simplicial": SimplicialLdl(split.pattern, split.zero_diagonal, split.leaves),
        "quasidefinite": CondensedLdl(split, QuasidefiniteLdl(split.pattern)),
        "supernodal": CondensedLdl(split, SupernodalLdl(split.pattern, 0)),
    }[inner]
    assert backend.factor(lower.values) == (70, 90, 0)
    assert K @ backend.solve(rhs) == pytest.approx(rhs, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("corner", [-1.0, 0.0, 1e3])
def test_a_dense_matrix_is_factored_whether_or_not_it_is_quasi_definite(sign, corner):
    rng = np.random.default_rng(4)
    root, B, rhs = rng.normal(size=(30, 30)), rng.normal(size=(5, 30)), rng.normal(size=35)
    K = sign * np.block([[root @ root.T + np.eye(30), B.T], [B, corner * np.eye(5)]])
    lower = Matrix.of(np.tril(K))
    backend = QuasidefiniteLdl(lower.pattern)
    assert backend.factor(lower.values) == true_inertia(K)
    assert K @ backend.solve(rhs) == pytest.approx(rhs, abs=1e-9)


@pytest.mark.parametrize("diagonal", [[2.0], [-1.0], [3.0, -2.0, 5.0], np.arange(-20.5, 30)])
def test_a_diagonal_matrix_is_condensed_to_nothing(diagonal):
    n, none = len(diagonal), np.zeros(0)
    hessian, no_rows = Matrix.of(sp.diags_array(diagonal)), Matrix.of(sp.csr_array((0, n)))
    system = KktSystem(hessian.pattern, no_rows.pattern, pivoting=False, pivot_floor=0.0)
    assert system.factor(hessian.values, np.zeros(n), none, none) == true_inertia(np.diag(diagonal))
    assert system.solve(np.array(diagonal)) == pytest.approx(np.ones(n))

"""The updated QR and Cholesky factors against fresh factorisations."""

import numpy as np
import pytest
import scipy.linalg

from karush.core.sparse import Matrix
from karush.linalg.held_kkt import HeldKkt, Projector
from karush.linalg.reduced_hessian import ReducedHessian
from karush.linalg.updated_qr import UpdatedQr

N, M = 12, 7


def data(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(N, N))
    return rng, root @ root.T + np.eye(N), rng.normal(size=(M, N))


def all_free(A):
    return UpdatedQr(Matrix.of(A), np.arange(A.shape[1], dtype=np.int32))


def change_at_random(rng, qr, reduced):
    fixed, loose = np.setdiff1d(np.arange(N), qr.free), np.setdiff1d(np.arange(M), qr.rows)
    kind = rng.integers(4)
    if kind == 0 and len(loose) and qr.nullity:
        assert qr.hold_row(int(rng.choice(loose)))
        reduced.follow_addition()
    elif kind == 1 and qr.nullity:
        qr.hold_variable(int(rng.choice(qr.free)))
        reduced.follow_addition()
    elif kind == 2 and qr.held:
        qr.release_row(int(rng.choice(qr.rows)))
    elif kind == 3 and len(fixed):
        qr.release_variable(int(rng.choice(fixed)))
    while reduced.rank < qr.nullity:
        assert reduced.widen(rng.normal(size=qr.nullity - reduced.rank)) is None


@pytest.mark.parametrize("seed", range(3))
def test_updates_agree_with_fresh_factorisations(seed):
    rng, H, A = data(seed)
    qr = all_free(A)
    reduced = ReducedHessian(qr, Matrix.of(np.tril(H)))
    for _ in range(120):
        change_at_random(rng, qr, reduced)
        held, curved, Z = A[np.ix_(qr.rows, qr.free)], H[np.ix_(qr.free, qr.free)], qr.null_space.T
        np.testing.assert_allclose(Z.T @ Z, np.eye(qr.nullity), atol=1e-12)
        np.testing.assert_allclose(held @ Z, 0, atol=1e-12)
        R = np.triu(reduced.factor[: reduced.rank, : reduced.rank])
        np.testing.assert_allclose(R.T @ R, Z.T @ curved @ Z, atol=1e-10)
        gradient, changes = rng.normal(size=N), rng.normal(size=qr.held)
        inverse, fresh = np.linalg.pinv(held), scipy.linalg.null_space(held)
        np.testing.assert_allclose(qr.multipliers(gradient), gradient[qr.free] @ inverse, atol=1e-8)
        np.testing.assert_allclose(qr.shortest_step(changes)[qr.free], inverse @ changes, atol=1e-8)
        newton = -fresh @ np.linalg.solve(fresh.T @ curved @ fresh, fresh.T @ gradient[qr.free])
        np.testing.assert_allclose(reduced.newton_step(gradient)[qr.free], newton, atol=1e-9)


def test_a_dependent_row_is_not_held():
    qr = all_free(np.array([[1.0, 2, 0], [0, 1, 1], [1, 3, 1]]))
    assert [qr.hold_row(row, 1e-8) for row in range(3)] == [True, True, False]
    assert qr.nullity == 1


def test_negative_curvature_stays_outside_the_factor_and_is_found():
    H = np.array([[1.0, 2, 0], [2, 1, 0], [0, 0, 0]])
    reduced = ReducedHessian(all_free(np.zeros((0, 3))), Matrix.of(np.tril(H)))
    direction = reduced.concave_direction()
    assert reduced.rank == 1
    assert direction @ H @ direction < 0


def test_a_semidefinite_hessian_has_no_concave_direction():
    root = np.random.default_rng(0).normal(size=(N, 3))
    reduced = ReducedHessian(all_free(np.zeros((0, N))), Matrix.of(np.tril(root @ root.T)))
    assert reduced.concave_direction() is None
    assert reduced.rank == 3


def test_the_sparse_system_of_a_working_set_meets_its_conditions():
    rng, H, A = data(0)
    hessian, jacobian = Matrix.of(np.tril(H)), Matrix.of(A)
    system = HeldKkt(hessian.pattern, jacobian.pattern)
    for _ in range(5):
        held = rng.random(N + M) < 0.3
        gradient, targets = rng.normal(size=N), rng.normal(size=N + M)
        assert system.factor(hessian, 0.0, jacobian, held)
        step, y, z = system.solve(gradient, targets)
        np.testing.assert_allclose(np.r_[step, A @ step][held], targets[held], atol=1e-9)
        np.testing.assert_allclose(gradient + H @ step, A.T @ y + z, atol=1e-8)
        assert not np.r_[z, y][~held].any()
    assert not system.factor(Matrix.of(-np.tril(H)), 0.0, jacobian, held)


def test_thousands_of_dependent_rows_are_thinned_out():
    t = np.linspace(0, 1, 5000)
    A, gradient = np.c_[t**0, t, t**2], np.array([1, 1 / 2, 1 / 3])
    jacobian = Matrix.of(A)
    projector = Projector(jacobian.pattern)
    projector.hold(jacobian, np.arange(5003) >= 3)
    y = projector.multipliers(gradient).y
    assert np.count_nonzero(y) < 200
    np.testing.assert_allclose(A.T @ y, gradient, atol=1e-6)

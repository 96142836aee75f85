"""Rank, null-space bases, projections and conjugate gradients."""

import numpy as np
import pytest
import scipy.sparse as sp

from karush.core.sparse import Matrix
from karush.linalg.blocks import map_blocks, neighbourhoods
from karush.linalg.conjugate_gradients import conjugate_gradients, negative_curvature
from karush.linalg.echelon import echelon
from karush.linalg.null_space import LuBasis, QrBasis
from karush.linalg.saddle_point import AugmentedSystem, NormalEquations


def unpreconditioned(residual):
    return residual, residual


@pytest.mark.parametrize("seed", range(8))
def test_rank_does_not_depend_on_the_rows_units(seed):
    rng = np.random.default_rng(seed)
    rank = 5 + 5 * seed
    A = rng.normal(size=(60, rank)) @ rng.normal(size=(rank, 50))
    rows, columns = echelon(Matrix.of(A * 10 ** rng.uniform(-8, 8, (60, 1))))
    assert len(rows) == np.linalg.matrix_rank(A[rows][:, columns]) == rank


def test_network_has_one_redundant_row():
    path = sp.eye_array(60, 59) - sp.eye_array(60, 59, k=-1)
    incidence = sp.hstack([sp.kron(path, sp.eye_array(60)), sp.kron(sp.eye_array(60), path)])
    assert len(echelon(Matrix.of(incidence)).rows) == 60 * 60 - 1


def test_tiny_coefficient_makes_a_row_independent():
    assert len(echelon(Matrix.of(np.array([[1, 0], [1, 1e-11]]))).rows) == 2


@pytest.mark.parametrize("kind", ["qr", "lu"])
def test_basis_identities(kind):
    rng = np.random.default_rng(0)
    A, b, u = rng.normal(size=(4, 7)), rng.normal(size=4), rng.normal(size=3)
    matrix = Matrix.of(A)
    basis = QrBasis(matrix) if kind == "qr" else LuBasis(matrix, echelon(matrix).columns)
    x = basis.particular(b) + basis.expand(u)
    np.testing.assert_allclose(A @ x, b)
    np.testing.assert_allclose(basis.coordinates(x), u)
    np.testing.assert_allclose(basis.multipliers(A.T @ b), b)
    np.testing.assert_allclose(basis.reduce(x), basis.expand(np.eye(3)).T @ x)
    np.testing.assert_allclose(basis.reduce(basis.lift(u)), u)


@pytest.mark.parametrize("solver", [AugmentedSystem, NormalEquations])
def test_saddle_point_solvers_agree_with_a_dense_solve(solver):
    rng = np.random.default_rng(1)
    half, A, right = rng.normal(size=(7, 7)), rng.normal(size=(3, 7)), rng.normal(size=10)
    K = np.block([[half + half.T, A.T], [A, np.zeros((3, 3))]])
    factors = solver(sp.csr_array(half + half.T), sp.csr_array(A))
    np.testing.assert_allclose(
        np.hstack(factors.solve(right[:7], right[7:])), np.linalg.solve(K, right)
    )
    positive = int((np.linalg.eigvalsh(K) > 0).sum())
    assert factors.inertia == (positive, 10 - positive, 0)


def test_refinement_rescues_the_normal_equations():
    A = sp.csr_array(np.array([[1, 1, 1, 0], [1, 1, 1 + 1e-5, 0]]))
    equations, top = NormalEquations(sp.eye_array(4, format="csr"), A), np.array([3.0, 1, 7, 2])
    exact = [1, -1, 0, 2]
    assert abs(equations.solve_once(top, np.zeros(2))[0] - exact).max() > 1e-7
    np.testing.assert_allclose(equations.project(top)[0], exact, atol=1e-9)


def test_blocks_follow_the_pattern_not_the_numbering():
    H = np.array([[2.0, 0, 1, 0], [0, 3, 0, 0], [1, 0, 2, 0], [0, 0, 0, 4]])
    matrix = sp.csr_array(H)
    inverse = map_blocks(matrix, neighbourhoods(matrix, 2), np.linalg.inv)
    np.testing.assert_allclose(inverse.toarray(), np.linalg.inv(H))
    np.testing.assert_array_equal(np.sort(neighbourhoods(matrix, 1)), range(4))


def test_cg_needs_one_step_for_each_distinct_eigenvalue():
    diagonal, gradient = np.tile([1.0, 4, 9], 10), np.arange(30.0)
    steps = list(conjugate_gradients(diagonal.__mul__, gradient, unpreconditioned, 1e-10))
    assert len(steps) == 3
    solution = sum(step.length * step.direction for step in steps)
    np.testing.assert_allclose(solution, -gradient / diagonal)


def test_one_small_negative_eigenvalue_is_found():
    diagonal = np.linspace(1, 50, 40)
    assert negative_curvature(diagonal.__mul__, unpreconditioned, 40, 200) is None
    diagonal[7] = -1e-3
    direction = negative_curvature(diagonal.__mul__, unpreconditioned, 40, 200)
    assert direction @ (diagonal * direction) < 0

"""The test for independent rows, against the singular values."""

import numpy as np
import scipy.sparse as sp

from karush.certificate.independence import has_independent_rows
from karush.core.sparse import Matrix


def test_sparse_matrices_of_whole_numbers_agree_with_their_rank():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(300):
        m = rng.integers(1, 14)
        n = m + rng.integers(0, 4)
        matrix = rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < rng.uniform(0.2, 0.7))
        if m > 2 and rng.random() < 0.3:
            matrix[0] = matrix[1] - matrix[2]
        verdicts.append(np.linalg.matrix_rank(matrix) == m)
        assert has_independent_rows(Matrix.of(matrix)) == verdicts[-1], matrix
    assert 50 < sum(verdicts) < 250


def test_a_long_chain_of_differences_is_independent_however_ill_conditioned():
    chain = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(20_000, 20_002))
    assert has_independent_rows(Matrix.of(chain))


def test_rounding_error_does_not_separate_two_rows():
    assert not has_independent_rows(Matrix.of([[1.0, 0.0], [1.0, 1e-16]]))

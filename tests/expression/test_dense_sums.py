import numpy as np
import pytest

from karush.core.sparse import Matrix
from karush.expression.hoisting import dense_sums
from karush.readers import read
from tests.formulas import formula


@pytest.mark.parametrize("weight", [1.0, 0.0, -2.5])
def test_sums_of_dense_squares_are_worked_out_once_and_scaled(weight):
    rng = np.random.default_rng(0)
    A, B, c = rng.normal(size=(200, 30)), rng.normal(size=(200, 30)), rng.uniform(1, 2, 200)
    functions = read(
        formula(
            "log(sum_squares(A @ x - 1))",
            "sum(c * (B @ x)^2) + x[0]^4 + (x[1]^2 + 1)^2 <= 1",
            data={"A": A, "B": B, "c": c},
            x={"shape": 30},
        )
    ).functions
    assert len(list(dense_sums(functions.tape, functions._gradients, functions._varies))) == 2
    for x, y in zip(rng.normal(size=(3, 30)), (0.7, 0.0, -3.0), strict=True):
        total, slope = np.sum((A @ x - 1) ** 2), 2 * A.T @ (A @ x - 1)
        objective = 2 * A.T @ A / total - np.outer(slope, slope) / total**2
        row = 2 * B.T @ (c[:, None] * B)
        row[[0, 1], [0, 1]] += 12 * x[0] ** 2, 12 * x[1] ** 2 + 4
        found = Matrix(functions.hessian_pattern, functions.hessian(x, weight, np.array([y])))
        assert found.symmetric_dense() == pytest.approx(weight * objective + y * row, abs=1e-9)

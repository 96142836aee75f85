import numpy as np
import pytest

import karush
from benchmarks import nonlinear_models, quadratic_models, workloads


@pytest.mark.parametrize("family", quadratic_models.FAMILIES)
def test_other_solvers_are_given_the_same_qp_as_karush(family, tmp_path):
    made, file = family(60, np.random.default_rng(0)), tmp_path / "problem.mps"
    quadratic_models.write(made, file)
    result = karush.solve(file)
    x = np.array(list(result.variables.values()))
    assert result.status == "optimal"
    for problem in (made, quadratic_models.read(file)):
        assert problem.objective(x) == pytest.approx(result.objective)
        assert np.all(problem.row_lower - 1e-6 <= problem.A @ x)
        assert np.all(problem.A @ x <= problem.row_upper + 1e-6)


def test_the_generated_nonlinear_problems_have_answers(tmp_path):
    nonlinear_models.write_all(tmp_path, 30)
    problems = [*tmp_path.iterdir(), workloads.optimal_control(100)["problem"]]
    assert [karush.solve(problem).status for problem in problems] == ["optimal"] * 6

import numpy as np
import pytest
from pydantic import ValidationError

import karush
from tests.qp import generated

DIRECT = [
    {"kkt_solver": "ldl"},
    {"kkt_solver": "schur_complement"},
    {"kkt_solver": "null_space"},
    {"kkt_solver": "null_space", "basis": "lu"},
]
CG = [
    {"kkt_solver": "reduced_cg"},
    {"kkt_solver": "reduced_cg", "basis": "lu"},
    {"kkt_solver": "projected_cg"},
]
KRYLOV = [{"kkt_solver": name} for name in ("gmres", "qmr", "lsqr")]
SOLVERS = DIRECT + CG + KRYLOV
WITHOUT_INVERSE = [solver for solver in SOLVERS if solver["kkt_solver"] != "schur_complement"]
VARIANTS = [
    solver | {"preconditioner": preconditioner, "projection": projection}
    for solver in CG + KRYLOV
    for preconditioner in ("diagonal", "block_diagonal", "identity", "hessian")
    for projection in ("augmented_system", "normal_equations")
]
TEXTBOOK = {
    "type": "qp",
    "P": [[6, 2, 1], [2, 5, 2], [1, 2, 4]],
    "q": [-8, -3, -3],
    "A": [[1, 0, 1], [0, 1, 1]],
    "row_lower": [3, 0],
    "row_upper": [3, 0],
}


def over(solvers):
    return pytest.mark.parametrize("solver", solvers, ids=lambda solver: "-".join(solver.values()))


def solve(problem, **settings):
    return karush.solve(problem, method={"name": "equality_qp", **settings}, history="iterates")


def with_row(problem, row, side):
    sides = [*problem["row_lower"], side]
    return problem | {"A": [*problem["A"], row], "row_lower": sides, "row_upper": sides}


def banded(n):
    """Its Hessian is tridiagonal, and each of its n/2 rows has two entries."""
    return {
        "type": "formula",
        "data": {"n": n},
        "variables": [{"name": "x", "shape": n}],
        "minimize": "sum((x[i] - i % 3)^2 + (x[i] - x[i + 1])^2 for i in range(n - 1))",
        "constraints": ["x[2*i] + 2*x[2*i + 1] == 1 for i in range(n // 2)"],
    }


@over(SOLVERS)
def test_textbook_answer(solver):
    result = solve(TEXTBOOK, **solver)
    assert (result.status, result.certificate.scope) == ("optimal", "global")
    np.testing.assert_allclose(result.variables["x"], [2, -1, 1])
    np.testing.assert_allclose(result.multipliers["constraints"]["c"], [3, -2])


@pytest.mark.parametrize("name", ["ldl", "schur_complement"])
def test_inertia(name):
    assert solve(TEXTBOOK, kkt_solver=name).history[1]["details"]["inertia"] == [3, 2, 0]


def test_inertia_counts_flat_directions():
    problem = {"type": "qp", "P": [[1, 1], [1, 1]], "q": [1, 1]}
    result = solve(with_row(problem | {"A": [], "row_lower": []}, [1, 1], 2))
    assert result.status == "optimal"
    assert result.history[1]["details"]["inertia"] == [1, 1, 1]


@pytest.mark.parametrize(("basis", "length"), [("qr", 1), ("lu", 3**0.5)])
def test_null_space(basis, length):
    (z,) = solve(TEXTBOOK, kkt_solver="null_space", basis=basis).history[1]["details"]["null_space"]
    np.testing.assert_allclose(np.divide(z, z[2]), [-1, -1, 1])
    assert np.linalg.norm(z) == pytest.approx(length)


@over(VARIANTS)
def test_every_preconditioner_and_projection(solver):
    qp = generated.solvable(1, 24, 9, shape="equalities", degenerate=True)
    generated.assert_solved(qp, solve(qp.request(), **solver), unique=True)


@over(CG)
def test_cg_stays_feasible_descends_and_ends_within_the_null_space_dimension(solver):
    qp = generated.solvable(2, 12, 6, shape="equalities")
    steps = solve(qp.request(), **solver, preconditioner="identity").history[1:]
    assert 4 <= len(steps) <= 1 + 6
    assert all(row["feasibility"] < 1e-12 for row in steps)
    assert (np.diff([row["objective"] for row in steps]) < 0).all()


def test_better_preconditioners_take_fewer_steps():
    problem = generated.solvable(3, 40, 5, shape="equalities", digits=1).request()
    steps = [
        solve(problem, kkt_solver="projected_cg", preconditioner=name).stats["iterations"]
        for name in ("hessian", "block_diagonal", "diagonal", "identity")
    ]
    assert steps[0] <= 3
    assert (np.diff(steps) > 0).all()


@over(SOLVERS)
def test_badly_scaled(solver):
    qp = generated.solvable(3, shape="equalities", degenerate=True, digits=2)
    generated.assert_solved(qp, solve(qp.request(), **solver))


@over(WITHOUT_INVERSE)
def test_singular_hessian(solver):
    qp = generated.solvable(4, shape="equalities", rank=2)
    generated.assert_solved(qp, solve(qp.request(), **solver))


@over(SOLVERS)
def test_hessian_that_is_definite_only_on_the_constraints(solver):
    problem = {"type": "qp", "P": [[4, 0], [0, -6]], "q": [1, 0], "A": [], "row_lower": []}
    result = solve(with_row(problem, [0, 1], 1), **solver)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.variables["x"], [-0.25, 1])


@over(SOLVERS)
def test_fixed_variables_and_no_freedom(solver):
    result = solve(TEXTBOOK | {"lower": [None, None, 2], "upper": [None, None, 2]}, **solver)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.variables["x"], [1, -2, 2])


@over(SOLVERS)
def test_no_constraints(solver):
    result = solve({"type": "qp", "P": [[2, 1], [1, 2]], "q": [-3, -3]}, **solver)
    np.testing.assert_allclose(result.variables["x"], [1, 1])


def test_redundant_rows_are_named_and_dropped():
    result = solve(with_row(with_row(TEXTBOOK, [0.1, 0.2, 0.3], 0.3), [0, 0, 0], 0))
    assert result.history[0]["details"] == {"rank": 2, "redundant_rows": ["c[2]", "c[3]"]}
    assert result.history[1]["details"]["inertia"] == [3, 2, 0]
    np.testing.assert_allclose(result.multipliers["constraints"]["c"], [3, -2, 0, 0])


def test_inconsistent_rows_give_a_proof():
    result = solve(with_row(TEXTBOOK, [1, 2, 3], 4))
    assert result.status == "infeasible"
    weights = result.certificate.farkas["constraints"]["c"]
    np.testing.assert_allclose(weights / weights[2], [-1, -2, 1])


@pytest.mark.parametrize("seed", range(6))
def test_random_inconsistent_rows(seed):
    qp = generated.infeasible(seed, shape="equalities", digits=seed % 3)
    generated.assert_proved_infeasible(qp, solve(qp.request()))


@over(WITHOUT_INVERSE)
def test_flat_descent_gives_a_ray(solver):
    qp = generated.unbounded(5, shape="equalities")
    generated.assert_proved_unbounded(qp, solve(qp.request(), **solver))


@over(SOLVERS)
def test_negative_curvature_is_never_optimal(solver):
    result = solve(TEXTBOOK | {"P": np.diag([-6, 1, 2]).tolist()}, **solver)
    if solver in KRYLOV:
        assert result.status == "saddle_point"
    else:
        assert result.status == "unbounded"
        np.testing.assert_allclose(abs(result.certificate.ray["x"]), 1)


@over([DIRECT[0], *CG[1:], *KRYLOV])
def test_sparse_problem_beyond_the_dense_limit(solver):
    assert solve(banded(8000), **solver).status == "optimal"


@over([*DIRECT[1:], CG[0]])
def test_dense_solvers_state_their_limit(solver):
    with pytest.raises(karush.UnsuitableMethodError, match=r"dense.*000.*use equality_qp"):
        solve(banded(8000), **solver)


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        ({"row_upper": [4, 0]}, {}, r"c\[0\] is an inequality; use active_set"),
        ({"lower": [None, 0, None]}, {}, r"x\[1\] has a bound; use active_set"),
        ({"P": np.ones((3, 3)).tolist()}, {"kkt_solver": "schur_complement"}, "singular.*'ldl'"),
    ],
)
def test_unsuitable_problems(change, settings, words):
    with pytest.raises(karush.UnsuitableMethodError, match=words):
        solve(TEXTBOOK | change, **settings)


@over(
    [
        {"kkt_solver": "projected_cg", "basis": "lu"},
        {"kkt_solver": "ldl", "preconditioner": "identity"},
        {"kkt_solver": "null_space", "projection": "normal_equations"},
    ]
)
def test_settings_that_the_solver_would_ignore_are_refused(solver):
    with pytest.raises(ValidationError, match="uses no"):
        solve(TEXTBOOK, **solver)

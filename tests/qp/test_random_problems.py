"""Random problems with known answers, by every method that takes them."""

from typing import get_args

import pytest

from karush import solve
from karush.settings import EqualityQp
from tests.qp import generated

SEEDS = range(4)
GENERAL = ["auto", "qp_interior_point", "active_set"]
KKT_SOLVERS = get_args(EqualityQp.model_fields["kkt_solver"].annotation)
EQUALITY = [{"name": "equality_qp", "kkt_solver": solver} for solver in KKT_SOLVERS]

VARIANTS = {
    "plain": {},
    "degenerate": {"degenerate": True},
    "badly scaled": {"digits": 2},
    "degenerate and badly scaled": {"degenerate": True, "digits": 2},
}
# Each family's own arguments, and the methods that take it.
FAMILIES = {
    "strictly convex": ({}, [*GENERAL, "dual_gradient_projection"]),
    "more rows than variables": ({"n": 25, "m": 40}, GENERAL),
    "rank deficient": ({"rank": 4}, GENERAL),
    "linear": ({"rank": 0}, [*GENERAL, "highs"]),
    "bounds": ({"shape": "bounds"}, [*GENERAL, "gradient_projection"]),
    "bounds, rank deficient": ({"shape": "bounds", "rank": 4}, [*GENERAL, "gradient_projection"]),
    "equalities": ({"shape": "equalities"}, [*GENERAL, *EQUALITY]),
    "equalities, rank deficient": ({"shape": "equalities", "rank": 2}, [*GENERAL, "equality_qp"]),
}


def cases(*names):
    return [
        pytest.param(FAMILIES[name][0], method, id=f"{name}-{method}")
        for name in names
        for method in FAMILIES[name][1]
    ]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("family", "method"), cases(*FAMILIES))
def test_the_known_solution_is_found(family, method, variant):
    unique = "rank" not in family and "digits" not in VARIANTS[variant]
    for seed in SEEDS:
        qp = generated.solvable(seed, **family, **VARIANTS[variant])
        generated.assert_solved(qp, solve(qp.request(), method=method), unique)


@pytest.mark.parametrize("digits", [0, 2])
@pytest.mark.parametrize(
    ("family", "method"), cases("strictly convex", "rank deficient", "linear", "equalities")
)
def test_an_infeasible_problem_gets_a_proof(family, method, digits):
    for seed in SEEDS[:3]:
        qp = generated.infeasible(seed, **family, digits=digits)
        generated.assert_proved_infeasible(qp, solve(qp.request(), method=method))


@pytest.mark.parametrize("method", [*GENERAL, "highs"])
def test_the_conflict_is_irreducible(method):
    for seed in SEEDS:
        qp = generated.infeasible(seed, n=10, m=16, rank=0, degenerate=True, margin=3.0)
        generated.assert_irreducible(qp, solve(qp.request(), method=method).certificate.conflict)


@pytest.mark.parametrize("digits", [0, 2])
@pytest.mark.parametrize(
    ("family", "method"),
    cases("rank deficient", "linear", "bounds, rank deficient", "equalities, rank deficient"),
)
def test_an_unbounded_problem_gets_a_ray(family, method, digits):
    for seed in SEEDS[:3]:
        qp = generated.unbounded(seed, **family, digits=digits)
        generated.assert_proved_unbounded(qp, solve(qp.request(), method=method))


@pytest.mark.parametrize("rank", [None, 10, 0])
def test_units_that_differ_by_eight_digits_do_no_harm(rank):
    for seed in SEEDS:
        qp = generated.solvable(seed, n=40, m=45, rank=rank, degenerate=True, digits=4)
        generated.assert_solved(qp, solve(qp.request(), method="qp_interior_point"))


@pytest.mark.parametrize(("seed", "rank"), [(182, None), (242, 2)])
def test_equalities_whose_first_pivot_order_is_unstable(seed, rank):
    qp = generated.solvable(seed, shape="equalities", rank=rank, digits=4)
    generated.assert_solved(qp, solve(qp.request(), method="qp_interior_point"))

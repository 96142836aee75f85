"""A large problem takes few more iterations than a small one of its kind."""

import karush
from benchmarks.workloads import optimal_control


def test_weakly_active_bounds_are_settled_by_the_polish():
    small, large = (karush.solve(optimal_control(n)["problem"]) for n in (2_000, 40_000))
    assert small.status == large.status == "optimal"
    assert large.history[-1]["method"] == "polish"
    assert large.stats["iterations"] <= small.stats["iterations"] + 2
    assert large.certificate.backward_error <= 1e-8

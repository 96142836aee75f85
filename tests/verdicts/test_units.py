"""A problem and its copy in other units, or with a constant or a large cost added, agree."""

import numpy as np
import pytest

import karush
from karush.certificate.audit import Audit
from karush.certificate.units import natural_units
from karush.core.iterate import Accuracy
from karush.readers import read
from tests.qp import generated
from tests.verdicts import models


def assert_alike(model, other, method="auto"):
    first, second = (
        karush.solve(m.request(), method=method, time_limit=600) for m in (model, other)
    )
    assert (first.status, second.status) == (model.status, model.status), second.message
    if model.status == "optimal":
        assert second.certificate.backward_error <= 1e-6
        # Zeros are exact but for the answers to a degenerate QP, whose entries are near 1.
        dust = 1e-8 if first.certificate.strict_complementarity is False else 0
        np.testing.assert_allclose(other.answer(second), model.answer(first), rtol=1e-5, atol=dust)


@pytest.mark.parametrize("change", models.CHANGES)
@pytest.mark.parametrize("family", models.FAMILIES)
def test_status_and_answer_are_the_same(family, change):
    for seed in range(1 if family is models.disc_out_of_reach else 3):
        model = family(np.random.default_rng(seed))
        assert_alike(model, models.CHANGES[change](model, np.random.default_rng([seed, 1])))


@pytest.mark.parametrize("method", ["interior_point", "sqp", "augmented_lagrangian"])
@pytest.mark.parametrize("family", [models.can, models.rosenbrock_in_a_disc, models.decay])
def test_a_named_method_finds_its_units_too(family, method):
    rng = np.random.default_rng(0)
    model = family(rng)
    assert_alike(model, model.in_other_units(rng, digits=8), method)


@pytest.mark.parametrize("rank", [0, 5, None])
@pytest.mark.parametrize("seed", range(4))
def test_matrices_in_wild_units(seed, rank):
    qp = generated.solvable(seed, rank=rank, digits=6)
    result = karush.solve(qp.request())
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(qp.objective(qp.x), rel=1e-6)


def test_natural_sizes_follow_the_units():
    rng = np.random.default_rng(1)
    model = models.capped_growth(rng)
    other = model.in_other_units(rng, digits=10)
    first, second = (natural_units(read(m.request())) for m in (model, other))
    assert np.abs(np.log2(second.variables * other.units / first.variables)).max() < 1


def test_the_backward_error_has_no_units():
    rng = np.random.default_rng(2)
    model, x = models.decay(rng), np.array([3.0, 0.4, 0.6])
    other = model.in_other_units(rng, digits=10)
    first, second = (
        Audit(read(m.request()), x / m.units, np.zeros(0), np.zeros(3), Accuracy())
        for m in (model, other)
    )
    assert 1e-3 < first.backward_error == pytest.approx(second.backward_error, rel=1e-5)

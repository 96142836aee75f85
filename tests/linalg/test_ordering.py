"""Every order is a permutation, and a shortcut never leaves much fill."""

import numpy as np
import pytest
import scipy.sparse as sp

from karush.core.sparse import Matrix
from karush.linalg.ldl.ordering import fill_reducing_order
from karush.linalg.ldl.simplicial import SimplicialLdl

SIDE = 50
SIZE = SIDE**2
CHAIN = sp.eye(SIZE, k=1)
PIECE = sp.eye(SIDE, k=1)
SHAPES = {
    "chain": (CHAIN, 2 * SIZE),
    "many chains": (sp.kron(sp.eye(SIDE), PIECE), 2 * SIZE),
    "arrow": (sp.csr_array(np.eye(SIZE, 1) * np.ones(SIZE)), SIZE),
    "grid": (sp.kron(sp.eye(SIDE), PIECE) + sp.kron(PIECE, sp.eye(SIDE)), 20 * SIZE),
}


def definite(links):
    links = abs(links + links.T)
    return sp.csr_array(sp.diags(1 + np.ravel(links.sum(0))) + links)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fill_is_low_and_the_solve_exact(shape, shuffled):
    (links, most), random = SHAPES[shape], np.random.default_rng(0)
    order = random.permutation(SIZE) if shuffled else np.arange(SIZE)
    whole = definite(links)[order][:, order]
    pattern, values = Matrix.of(sp.tril(whole))
    assert sorted(fill_reducing_order(pattern)) == list(range(SIZE))
    backend, x = SimplicialLdl(pattern, np.zeros(SIZE, bool)), random.normal(size=SIZE)
    assert backend.fill <= most
    assert backend.factor(values) == (SIZE, 0, 0)
    assert backend.solve(whole @ x) == pytest.approx(x, abs=1e-9)


def test_an_order_in_use_serves_the_same_pattern_again():
    first, second = (Matrix.of(sp.tril(definite(CHAIN))).pattern for _ in range(2))
    assert fill_reducing_order(first) is fill_reducing_order(second)

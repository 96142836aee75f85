"""Block-diagonal structure in a symmetric SciPy matrix: finding it, and using it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from karush.core.arrays import Floats, Indices

# Maps a stack of equally sized dense blocks to another.
BlockFunction = Callable[[Floats], Any]


def independent_blocks(matrix: Any) -> Indices:
    """The block of each variable, such that no entry joins two blocks."""
    blocks: Indices = connected_components(matrix, directed=False)[1]
    return blocks


def neighbourhoods(matrix: Any, size: int) -> Indices:
    """The block of each variable: the independent blocks, cut into pieces of at most `size`."""
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    blocks = independent_blocks(matrix)[order]
    pieces = np.empty(len(order), np.int32)
    pieces[order] = np.cumsum(_places(blocks) % size == 0) - 1
    return pieces


def map_blocks(matrix: Any, blocks: Indices, function: BlockFunction) -> Any:
    """The block-diagonal matrix that has `function` of each diagonal block."""
    sizes, places = np.bincount(blocks)[blocks], _places(blocks)
    entries = matrix.tocoo()
    inside = blocks[entries.row] == blocks[entries.col]
    result = sp.csr_array(matrix.shape)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        members = alike[np.argsort(blocks[alike], kind="stable")].reshape(-1, size)
        layer = np.zeros(len(blocks), np.int32)
        layer[members] = np.arange(len(members))[:, None]
        chosen = inside & (sizes[entries.row] == size)
        rows, columns = entries.row[chosen], entries.col[chosen]
        stack = np.zeros((len(members), size, size))
        stack[layer[rows], places[rows], places[columns]] = entries.data[chosen]
        where = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        result += sp.csr_array((function(stack).ravel(), where), shape=matrix.shape)
    return result


def _places(blocks: Indices) -> Any:
    """How many earlier variables are in the same block as each."""
    order = np.argsort(blocks, kind="stable")
    places = np.empty(len(blocks), np.int32)
    places[order] = np.arange(len(blocks)) - np.searchsorted(blocks[order], blocks[order])
    return places

"""Spells out a QP's elastic variables, for the solvers that cannot keep them implicit."""

import numpy as np

from karush.core.sparse import Matrix, Pattern
from karush.qp.active_set.working_set import Qp


def with_elastic_rows(qp: Qp, penalty: float) -> Qp:
    """The QP in (d, v, w) with rows Jd + v − w, where v, w ≥ 0 cost `penalty` each (17.31)."""
    (indptr, indices, n), values = qp.rows
    m = len(indptr) - 1
    ends, columns = np.repeat(indptr[1:], 2), n + np.arange(2 * m).reshape(2, m).T.ravel()
    starts = indptr + 2 * np.arange(m + 1, dtype=np.int32)
    rows = Pattern(starts, np.insert(indices, ends, columns), n + 2 * m)
    curved = qp.hessian.pattern
    hessian = Pattern(np.pad(curved.indptr, (0, 2 * m), mode="edge"), curved.indices, n + 2 * m)
    return Qp(
        Matrix(hessian, qp.hessian.values),
        np.concatenate((qp.linear, np.full(2 * m, penalty))),
        Matrix(rows, np.insert(values, ends, np.tile([1.0, -1.0], m))),
        np.concatenate((qp.lower[:n], np.zeros(2 * m), qp.lower[n:])),
        np.concatenate((qp.upper[:n], np.full(2 * m, np.inf), qp.upper[n:])),
        np.ones(n + 3 * m),
    )

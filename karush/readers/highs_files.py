"""Reads MPS, QPS and LP files with HiGHS."""

import tempfile

import highspy
import numpy as np
import scipy.sparse as sp

from karush.errors import InvalidProblemError
from karush.limits import Limits
from karush.names import Names
from karush.problem import QuadraticFunctions, QuadraticProblem
from karush.sparse import Matrix


def read_mps(content: bytes, relax_integers: bool, limits: Limits) -> QuadraticProblem:
    return _read(content, ".mps", relax_integers)


def read_lp(content: bytes, relax_integers: bool, limits: Limits) -> QuadraticProblem:
    return _read(content, ".lp", relax_integers)


def _read(content: bytes, suffix: str, relax_integers: bool) -> QuadraticProblem:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    with tempfile.NamedTemporaryFile(suffix=suffix) as file:
        file.write(content)
        file.flush()
        if highs.readModel(file.name) == highspy.HighsStatus.kError:
            raise InvalidProblemError("The file cannot be read.")
    model = highs.getModel()
    lp, hessian = model.lp_, model.hessian_
    if lp.integrality_ and not relax_integers:
        raise InvalidProblemError("The file has integer variables.")
    a, n = lp.a_matrix_, lp.num_col_
    sense = 1 if lp.sense_ == highspy.ObjSense.kMinimize else -1
    A = sp.csc_array((a.value_, a.index_, a.start_), shape=(lp.num_row_, n))
    P = sp.csc_array((n, n))
    if hessian.dim_:
        P = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(n, n))
    q = sense * np.array(lp.col_cost_)
    return QuadraticProblem(
        QuadraticFunctions(Matrix.of(sense * P), q, sense * lp.offset_, Matrix.of(A)),
        np.array(lp.col_lower_, float),
        np.array(lp.col_upper_, float),
        np.array(lp.row_lower_, float),
        np.array(lp.row_upper_, float),
        np.zeros(n),
        Names(lp.col_names_),
        Names(lp.row_names_),
        sense,
    )

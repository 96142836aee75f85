import json

import numpy as np
import pytest
import scipy.sparse as sp

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.readers import FormulaSpec, QpSpec, read
from tests.readers.builders import contents

P = [[2, 1], [1, 4]]
DENSE = {"type": "qp", "P": P, "q": [-2, -5], "A": [[1, -2]], "row_lower": [-2], "lower": [0, None]}


def triplets(shape, *entries):
    rows, cols, values = map(list, zip(*entries, strict=True))
    return {"shape": shape, "rows": rows, "cols": cols, "values": values}


@pytest.mark.parametrize(
    "matrix",
    [
        P,
        np.array(P),
        sp.csc_array(P),
        sp.coo_matrix(P),
        triplets([2, 2], (1, 1, 3), (0, 1, 1), (0, 0, 2), (1, 0, 1), (1, 1, 1)),
    ],
)
def test_every_form_of_a_matrix_gives_the_same_problem_and_survives_json(matrix):
    spec = QpSpec(**{**DENSE, "P": matrix, "sense": "maximize", "constant": 7, "upper": np.inf})
    for source in (spec, json.loads(spec.model_dump_json())):
        assert contents(read(source)) == {
            "sense": -1,
            "P": P,
            "q": [-2, -5],
            "constant": 7,
            "A": [[1, -2]],
            "bounds": [[0, np.inf], [-np.inf, np.inf]],
            "sides": [[-2, np.inf]],
            "columns": ["x[0]", "x[1]"],
            "rows": ["c[0]"],
        }


@pytest.mark.parametrize("extra", [{}, {"A": [], "row_lower": [], "row_upper": []}])
def test_only_q_is_required(extra):
    problem = read({"type": "qp", "q": [1], **extra})
    assert (problem.n, problem.m, problem.is_linear) == (1, 0, True)


def test_rounding_is_not_asymmetry():
    problem = read({**DENSE, "P": [[2, 1e-17], [0, 4]]})
    assert problem.functions.P.symmetric_dense() == pytest.approx(np.diag([2, 4]))


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"P": [[2, 1], [0, 4]]}, "P", "upper triangle"),
        ({"P": triplets([2, 2], (1, 0, 1e-14))}, "P", "lower triangle"),
        ({"P": [[2, 1], [3, 4]]}, "P", "not symmetric"),
        ({"P": [[2, 1]]}, "P", "2 by 2"),
        ({"P": []}, "P", "2 by 2"),
        ({"A": [[1, 2], [3]]}, "A", "row 1 has 1 entries"),
        ({"A": [1, 2]}, "A", "array of rows"),
        ({"A": None}, "A", "missing"),
        ({"A": triplets([1, 2], (0, 2, 1))}, "A.cols", "out of range"),
        ({"A": triplets([1, 2], (-1, 0, 1))}, "A.rows", "from 0"),
        ({"A": triplets([1, 3], (0, 0, 1))}, "A.shape", "does not fit"),
        ({"A": {**triplets([1, 2], (0, 0, 1)), "values": []}}, "A", "equally long"),
        ({"row_lower": [1, 2]}, "row_lower", "shape [1]"),
        ({"row_upper": [-3]}, None, "constraint c[0]"),
        ({"q": [1, True]}, "q", "true is not a number"),
        ({"q": [1, np.inf]}, "q", "infinite"),
        ({"lower": np.array([0, np.nan])}, "lower", "NaN"),
        ({"Q": P}, "Q", "no such field"),
    ],
)
def test_faults_name_their_field(change, field, words):
    with pytest.raises(InvalidProblemError) as caught:
        read({**DENSE, **change})
    assert caught.value.field == field
    assert words in str(caught.value)


def test_a_shape_that_claims_a_billion_rows_is_refused():
    with pytest.raises(LimitExceededError):
        read({**DENSE, "A": triplets([10**9, 2], (0, 0, 1))})


@pytest.mark.parametrize("model", [FormulaSpec, QpSpec])
def test_the_schema_describes_every_field_and_forbids_others(model):
    schema = model.model_json_schema()
    for part in (schema, *schema["$defs"].values()):
        assert part["additionalProperties"] is False
        assert all(field["description"] for field in part["properties"].values())

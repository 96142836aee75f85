"""Mutated .nl files, text and binary. `test_mutations.py` runs these with bounds checking."""

import os

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from karush.core.errors import InvalidProblemError
from karush.expression.steps import run_steps
from karush.readers.nl.opcodes import SUPPORTED
from tests.readers.nl_files import EVERYTHING, as_binary, header, objective_only, read

SEEDED = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "300")),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

# A long sum that many terms share takes the derivatives' other paths.
SHARED = (
    header(12, defined=1)
    + "V12 12 0\n"
    + "".join(f"{index} 0.5\n" for index in range(12))
    + "o44\nv3\nO0 0\no54\n12\n"
    + "".join(f"o41\no2\nv12\nv{index}\n" for index in range(12))
    + "b\n"
    + "3\n" * 12
)
TEXTS = [EVERYTHING, SHARED, objective_only("o3 o48 v0 v1 o12 3 v0 n2 o5 v1 o43 v0")]
BINARIES = [as_binary(text, order) for text in TEXTS for order in "<>"]

places = st.integers(0, 999)
NUMBERS = [*range(5), 12, -1, 0.5, 1e308, 1e-320, np.inf, 2**31 - 2, 10**11]
numbers = st.sampled_from(NUMBERS).map(str)
operators = st.sampled_from(sorted(SUPPORTED)).map("o{}".format)
records = st.one_of(
    operators,
    st.builds("{}{}".format, st.sampled_from([*"vnslCkxd", ""]), numbers),
    st.builds("{}{} {}".format, st.sampled_from([*"OJGVS", ""]), numbers, numbers),
)


def read_and_evaluate(content):
    try:
        problem = read(content, relax_integers=True)
    except InvalidProblemError as error:
        assert 10 < len(str(error)) < 400
        return
    for x in problem.start, np.linspace(-1, 2, problem.n):
        _, rows, gradient, jacobian = problem.evaluate(x)
        hessian = problem.lagrangian_hessian(x, np.ones(problem.m))
        assert (len(rows), len(gradient)) == (problem.m, problem.n)
        assert jacobian.dense().shape == (problem.m, problem.n)
        assert not np.triu(hessian.dense(), 1).any()


def test_bounds_are_checked():
    with pytest.raises(IndexError):
        run_steps(np.array([[1, 1, 2, 1]], np.int32), np.zeros(9)[:2], np.zeros(2, np.int32))


@SEEDED
@given(
    st.sampled_from(TEXTS),
    st.lists(st.tuples(places, st.integers(0, 2), st.none() | records), min_size=1, max_size=3),
)
def test_lines(text, edits):
    lines = text.splitlines()
    for place, removed, record in edits:
        at = place % len(lines)
        lines[at : at + removed] = [record] if record else []
    read_and_evaluate("\n".join(lines))


@SEEDED
@given(st.sampled_from(TEXTS), st.lists(st.tuples(places, numbers), min_size=1, max_size=4))
def test_last_numbers(text, edits):
    """These edits keep the file's shape, so most of them reach the derivatives."""
    lines = text.splitlines()
    for place, number in edits:
        line = lines[place % len(lines)]
        lines[place % len(lines)] = line.rstrip("0123456789.-") + number
    read_and_evaluate("\n".join(lines))


@SEEDED
@given(
    st.sampled_from(BINARIES + [text.encode() for text in TEXTS]),
    st.lists(st.tuples(places, st.sampled_from([None, 0, 4]), st.binary(max_size=4)), max_size=3),
)
def test_bytes(original, edits):
    content = bytearray(original)
    for place, removed, inserted in edits:
        at = -1 - place % len(content)
        content[at : at + (len(inserted) if removed is None else removed)] = inserted
    read_and_evaluate(bytes(content))


def joined(code, *operands):
    return " ".join([f"o{code}", *operands])


def combined(operand):
    counted = st.lists(operand, min_size=1, max_size=8).map(lambda x: f"{len(x)} {' '.join(x)}")
    return st.one_of(
        st.builds(joined, st.sampled_from([15, 16, 34, 39, 41, 43, 77]), operand),
        st.builds(joined, st.sampled_from([0, 1, 2, 3, 5, 6, 21, 22, 48]), operand, operand),
        st.builds(joined, st.just(35), operand, operand, operand),
        st.builds(joined, st.sampled_from([11, 54, 71]), counted),
    )


@SEEDED
@given(st.recursive(st.integers(0, 7).map("v{}".format) | numbers.map("n{}".format), combined))
def test_well_formed_expressions(expression):
    read_and_evaluate(as_binary(objective_only(expression, 8)))

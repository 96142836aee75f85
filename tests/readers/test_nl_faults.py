"""Files that must be refused, and what the refusal says."""

import struct
import sys

import pytest

from karush.core.errors import InvalidProblemError, LimitExceededError
from tests.readers.nl_files import EVERYTHING, as_binary, header, lines, objective_only, read


def edited(old, new):
    old, new = lines(old), lines(new)
    assert EVERYTHING.count("\n" + old) == 1
    return EVERYTHING.replace("\n" + old, "\n" + new)


@pytest.mark.parametrize(
    "content", [EVERYTHING.rstrip().encode(), as_binary(EVERYTHING)], ids=["text", "binary"]
)
def test_every_truncation_is_an_error(content):
    for length in range(len(content)):
        with pytest.raises(InvalidProblemError):
            read(content[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n-1", "n-1,5", "Expected a number"),
        ("n-1", "nNaN", "Expected a number"),
        ("n-1", "n1e", "Expected a number"),
        ("n-1", "n1 2", "more on the line"),
        ("n-1", "v0", "must be numbers"),
        ("v3", "v5", "5 is out of range"),
        ("v3", "v4", "v4 is used before its definition"),
        ("v3", "v-1", "whole number"),
        ("v3", "v" + "9" * 30, "absurdly large"),
        ("v3", "f0 1", "Imported functions"),
        ("v3", "?", "Expected an operator"),
        ("o41", "o13", "'floor'"),
        ("o41", "o74", "'alldiff'"),
        ("o41", "o7", "no operator o7"),
        ("o41", "o999", "no operator o999"),
        ("C1", "C0", "twice"),
        ("C1", "C2", "2 is out of range"),
        ("C1", "L0", "Logical constraints"),
        ("C1", "F0 1 -1 gsl_sf_gamma", "Imported functions"),
        ("C1", "Z1", "start of a segment"),
        ("V4 0 0", "V1 0 0", "v1 exists already"),
        ("4 -2", "5 1 2", "Complementarity"),
        ("4 -2", "0 1", "Expected a number"),
        ("0 0.25", "3 0.25", "3 is out of range"),
        ("0 0.25", "0 inf", "starting value"),
        ("1 0.5", "1 -inf", "coefficient"),
    ],
)
def test_a_fault_names_its_cause_and_line(old, new, message):
    text = edited(old, new)
    with pytest.raises(InvalidProblemError, match=message) as caught:
        read(text)
    assert caught.value.line == EVERYTHING.splitlines().index(old) + 1
    assert repr(new) in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 2 1 0 0", "3 2 1 0 0 1", "Logical constraints"),
        ("2 1", "2 1 1 0 0 0", "Complementarity"),
        ("0 0 0 1", "0 1 0 1", "Imported functions"),
        ("3 2 1 0 0", "3 2 999999999999 0 0", "cut short"),
        ("3 2 1 0 0", "9000000 2 1 0 0", "cut short"),
        ("5 3", "6 3", "6 Jacobian entries"),
        ("5 3", "5 2", "2 gradient entries"),
        ("C1 | n0", "# nothing", "2 constraints"),
        ("r | 0 1 9 | 4 -2", "# nothing", "r segment"),
        ("b | 2 -1.5 | 1 4 | 3", "# nothing", "b segment"),
    ],
)
def test_the_header_is_held_to(old, new, message):
    with pytest.raises(InvalidProblemError, match=message):
        read(edited(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (header(1, integers=1) + lines("O0 0 | v0 | b | 0 0 1"), "integer variables"),
        (objective_only("v0") + lines("S0 2 sosno | 0 1 | 1 1"), "special ordered sets"),
    ],
)
def test_discrete_parts_are_kept_unless_relaxed(content, message):
    assert read(content).discrete is not None
    assert message in read(content, relax_integers=True).warnings[0]


@pytest.mark.parametrize(
    ("content", "limits", "message"),
    [
        (header(10**9), {}, "1,000,000,000 variables"),
        (header(1, 10**15), {}, "constraints"),
        (header(1, defined=10**9), {}, "defined variables"),
        (objective_only("o16 " * 2000 + "v0"), {"nodes": 1000}, "1,000 expression nodes"),
        (as_binary(objective_only("o16 " * 2000 + "v0")), {"nodes": 1000}, "1,000 expression"),
    ],
    ids=range(5),
)
def test_limits(content, limits, message):
    with pytest.raises(LimitExceededError, match=message):
        read(content, **limits)


def test_faults_in_binary_files():
    content = as_binary(EVERYTHING)
    with pytest.raises(InvalidProblemError, match=r"NaN \(at byte"):
        read(content.replace(struct.pack("<d", 0.25), struct.pack("<d", float("nan"))))
    with pytest.raises(InvalidProblemError, match="IEEE"):
        read(content.replace(b"\n0 0 1 1\n", b"\n0 0 3 1\n"))


def test_a_refused_file_is_not_kept_in_memory():
    content = edited("o41", "o13").encode()
    references = sys.getrefcount(content)
    for _ in range(3):
        with pytest.raises(InvalidProblemError):
            read(content)
    assert sys.getrefcount(content) == references

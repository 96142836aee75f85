import numpy as np
import pytest

from karush.core.errors import InvalidProblemError
from tests.readers.builders import LP, contents, read_text

INF = np.inf
MODEL = {
    "sense": -1,
    "P": [[-2, -1], [-1, 0]],
    "q": [3, 2],
    "constant": 1,
    "A": [[1, 2], [1, -1]],
    "bounds": [[0, 3], [-INF, INF]],
    "sides": [[-INF, 4], [-1, INF]],
    "columns": ["x", "y"],
    "rows": ["hours", "c1"],
}


def edited(old, new):
    assert old in LP
    return LP.replace(old, new)


@pytest.mark.parametrize(
    "text", [LP, edited("x - y >= -1", "x\u00a0−y ≥ −1").replace("^2", "²").replace("<=", "≤")]
)
def test_an_lp_file_is_read(text):
    problem = read_text(text)
    assert (contents(problem), problem.warnings) == (MODEL, [])


@pytest.mark.parametrize(
    "rows",
    [
        " hours: x + 2 y - 1 <= 3\n x - y >= -1\n",
        " hours: 1e+1 + x + 2 y <= 14\n - 2 + x + 0.5 \\ half\n - y >= - 2.5\n",
        " hours: x+2y+.5<=4.5\n -1+x-y+2>=0\n",
    ],
)
def test_constants_on_the_left_move_to_the_right(rows):
    problem = read_text(
        edited(" hours: x + 2 y <= 4\n x - y >= -1\n", rows).replace(" x <= 3", " 0 <= x <= 3")
    )
    assert contents(problem) == MODEL
    assert "moved to the right" in problem.warnings[0]


def test_a_repeated_variable_adds_up():
    assert contents(read_text(edited("x + 2 y <=", "y + x + y <="))) == MODEL


def test_an_unnamed_row_does_not_take_a_name_in_use():
    assert contents(read_text(edited("hours", "c1")))["rows"] == ["c1", "c1_"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("x - y", "[ x * y ]", "Quadratic constraints"),
        ("End", "SOS\n s1: S1:: x:1 y:2\nEnd", "SOS"),
        ("End", "Semi-continuous\n x\nEnd", "Semi-continuous .*: x"),
        ("x - y >= -1", "x = 1 -> y >= 1", "Indicator"),
        (" x - y", " hours: x - y", "'hours' is a duplicate"),
        ("End\n", "", "cut short"),
        ("End\n", "End\nBounds\n x <= 1\nEnd\n", "line 11"),
        ("x + 2 y <=", "x + 2,5y <=", "decimal point"),
        ("x + 2 y <=", "x + 2,5 y <=", "decimal point"),
        ("x - y", "x y", "line 6, column 4"),
        ("x - y >= -1", "-1 <= x - y <= 5", "two rows"),
        ("<= 4", "<= nan", "line 5"),
        ("3 x", "1e999 x", "infinite|range"),
        ("x <= 3", "x <= -3", "x has its lower bound 0"),
        ("Subject To", "Minimize\n x\nSubject To", "line 4"),
    ],
)
def test_what_would_change_the_problem_is_refused(old, new, words):
    with pytest.raises(InvalidProblemError, match=words):
        read_text(edited(old, new), relax_integers=True)


def test_integers_are_refused_unless_relaxed():
    text = edited("End", "General\n y\nEnd")
    with pytest.raises(InvalidProblemError, match=r"integer variables \(y\)"):
        read_text(text)
    assert contents(read_text(text, relax_integers=True)) == MODEL

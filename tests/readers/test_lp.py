import re

import numpy as np
import pytest

import karush
from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers.lp import read_lp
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
        ("x - y", "x * y", r"inside \[ \]"),
        ("x - y", "[ x ^ 3 ]", "only power"),
        ("x - y", "[ x * y", "closes"),
        ("x - y >= -1", "x = 1 -> y >= 1", "line 6 .*x is not binary"),
        ("x - y >= -1", "x <= 1 -> y >= 1", "an indicator is written"),
        ("x + 2 y <=", "2 (x + y) <=", "line 5.*multiply them out"),
        ("x + 2 y <=", "2(x+y) <=", "multiply them out"),
        ("x + 2 y <=", "2 ( 3 x + y ) <=", "multiply them out"),
        ("x + 2 y <=", "x[0, 1] <=", "no spaces"),
        ("x + 2 y <= 4", "x <= 2 y", "line 5.*new line"),
        ("x + 2 y <= 4", "4 >= x + 2 y\n - y <= 7", "line 5.*two sides"),
        ("Subject To\n hours:", "+", "Subject To"),
        ("Maximize\n profit:", "max:", "lp_solve"),
        ("End", "General Constraints\n m: x = MAX ( y , 1 )\nEnd", "not supported"),
        ("End\n", "", "cut short"),
        ("End\n", "End\nBounds\n x <= 1\nEnd\n", "line 11"),
        ("x + 2 y <=", "x + 2,5y <=", "decimal point"),
        ("x + 2 y <=", "x + 2,5 y <=", "decimal point"),
        ("x - y", "x y", "line 6, column 4"),
        ("<= 4", ">= inf", "line 5.*no value"),
        ("x <= 3", "x <= -1e999", "line 8.*no value"),
        ("<= 4", "<= nan", "line 5"),
        ("3 x", "1e999 x", "infinite|range"),
        ("x <= 3", "x <= -3", "x has its lower bound 0"),
        ("Subject To", "Minimize\n x\nSubject To", "line 4"),
    ],
)
def test_what_would_change_the_problem_is_refused(old, new, words):
    with pytest.raises(InvalidProblemError, match=words):
        read_text(edited(old, new), relax_integers=True)


def test_integers_are_kept_unless_relaxed():
    text = edited("End", "General\n y\nEnd")
    assert read_text(text).discrete.integers.tolist() == [1]
    assert contents(read_text(text, relax_integers=True)) == MODEL


def renamed(name, text=LP):
    return re.sub(r"\by\b", name, text)


@pytest.mark.parametrize(
    "name",
    [
        *("y[0]", "y[0,1]", "y[-1][a:b]", "y(1_a)", "y(-1)", "y_(1,_'a')", "chair-oak", "y-1"),
        *("gen", "bin", "bound", "st", "max", "end", "sos", "free", "e1", "d1", "s1", "info"),
    ],
)
def test_names_that_tools_write(name):
    text = renamed(name, edited(" x - y >= -1\nBounds", " y - x <= 1\nBounds\n y >= 1"))
    found = contents(read_text(text))
    changes = {"A": [[1, 2], [-1, 1]], "sides": [[-INF, 4], [-INF, 1]], "columns": ["x", name]}
    assert found == {**MODEL, **changes}


@pytest.mark.parametrize("lists", ["Generals\ngen\nBinaries\nbin", "general\n gen\nbinary\n bin"])
def test_a_listed_variable_may_be_named_like_a_heading(lists):
    problem = read_lp(f"min\n x + gen +\n bin\n{lists}\nend".encode(), Limits())
    assert (problem.discrete.integers.tolist(), problem.upper.tolist()) == ([1, 2], [INF, INF, 1])
    assert problem.warnings == []


@pytest.mark.parametrize(
    ("text", "columns", "warning"),
    [
        ("min 3 chair-oak + chair-ash\nst\n chair-oak >= 1", "chair-oak chair-ash", "chair-oak"),
        ("min a-b + c\nbounds\n a-b <= 1", "a-b c", None),
        ("\\ LP format - for model browsing.\nmin a + b + a-b", "a b a-b", None),
        ("min a + b\nst\n my-row: a-b >= 1", "a b", "difference: a-b"),
        ("min x+y+z\nst\n x-2y-1e-3z>=1", "x y z", None),
        ("min x[a-b] + y\nst\n x[a-b]-y >= 1", "x[a-b] y", "difference: x[a-b]-y"),
        ("min steel\nbounds\n Steel <= 4", "steel Steel", "nearest known name is steel"),
        ("min steel\ngeneral\n stel", "steel stel", "nearest known name is steel"),
        ("min x + x/2 + 2 (x)", "x x/2 (x)", "one name: x/2, (x)"),
        ("min x + gen\ngen\n x", "x gen", "line 2, gen was read as a heading"),
    ],
)
def test_what_could_mean_two_things_is_named(text, columns, warning):
    problem = read_lp(f"{text}\nend".encode(), Limits())
    assert contents(problem)["columns"] == columns.split()
    assert [warning in text for text in problem.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("x - y >= -1", "-1 <= x - y <= 5", {"sides": [[-INF, 4], [-1, 5]]}),
        ("x - y >= -1", "inf >= x - y + 1 >= 0", {}),
        (" x - y", " hours: x - y", {"rows": ["hours", "hours_2"]}),
        (" x - y", "Lazy Constraints\n x - y", {}),
        ("End", "Binaries\nGenerals\nSemi-Continuous\nSOS\nEnd", {}),
        ("x + 2 y <=", "1e-300 x + 2 y <=", {"A": [[1e-300, 2], [1, -1]]}),
        ("x + 2 y <= 4", "0 <= 4", {"A": [[0, 0], [1, -1]]}),
        ("Subject To", "\\* constant term = 7.5 *\\\nSubject To", {"constant": 8.5}),
    ],
)
def test_what_other_tools_write(old, new, changes):
    assert contents(read_text(edited(old, new))) == {**MODEL, **changes}


def test_a_quadratic_row_is_solved():
    text = b"Maximize\n 3 x + 4 y + 1\nSubject To\n disc: [ x ^2 + y * y ] <= 4\nEnd"
    result = karush.solve(karush.Upload("disc.lp", text))
    assert (result.status, result.objective) == ("optimal", pytest.approx(11))
    assert result.multipliers["constraints"]["disc"] == pytest.approx(1.25, rel=1e-5)


def test_discrete_sections_are_kept():
    text = edited("x - y >= -1", "b = 0 -> x - y >= -1\n one: S1:: x:1 b:2\n two: 3 y <= 9")
    lists = "1 <= x\n b free\nBinary\n b\nSemis\n x\nSOS\n s: S2 :: x : 3\n y:-1 b:2\nEnd"
    problem = read_lp(text.replace("End", lists).encode(), Limits())
    integers, sets, semi_continuous, indicators = problem.discrete
    assert [(kind, members.tolist()) for kind, members, _ in sets] == [(1, [0, 2]), (2, [1, 2, 0])]
    assert (integers.tolist(), semi_continuous) == ([2], ((0, 1, 3),))
    assert indicators == ((1, 2, 0, -1, INF),)
    found = contents(problem)
    assert found["bounds"] == [[0, 3], [-INF, INF], [0, 1]]
    assert found["sides"] == [[-INF, 4], [-INF, INF], [-INF, 9]]
    assert found["A"] == [[1, 2, 0], [1, -1, 0], [0, 3, 0]]


def test_a_long_row_in_any_order_with_long_and_short_names():
    names = [f"{'x' * (1 + j % 12)}{j}" for j in range(2000)]
    row = " + ".join(f"{j + 1} {names[j]}" for j in np.random.default_rng(0).permutation(2000))
    problem = read_text(f"min {' + '.join(names)}\nst\n {row} >= 1\nend")
    assert problem.variable_names.names == names
    assert problem.functions.A.pattern.indices.tolist() == list(range(2000))
    assert problem.functions.A.values.tolist() == list(range(1, 2001))

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers.mps import read_mps
from tests.readers.builders import FIXED_MPS, PLANT, contents, read_text

INF = np.inf
FREE_MPS = re.sub(" +", " ", FIXED_MPS)
WOOD = " WOOD COST -4 DEMAND 5\n WOOD BLEND 1e-01\n"
MARKED = f" M1 'MARKER' 'INTORG'\n{WOOD} M2 'MARKER' 'INTEND'\n"
GLPK = "* Problem: p\n* Class: LP\n* Rows: 3\n* Columns: 2\n* Non-zeros: 4\n* Format: Free MPS\n"


def edited(old, new):
    assert old in FREE_MPS
    return FREE_MPS.replace(old, new)


@pytest.mark.parametrize(
    "text",
    [
        FIXED_MPS,
        re.sub("RHS1|RNG1|BND1", "    ", FIXED_MPS),
        FREE_MPS,
        FIXED_MPS.replace("1.5   DEMAND", "1.50000000000000000\n    STEEL     DEMAND"),
        edited("COST -4", "COST\u00a0−4"),
        edited("RHS\n", " * an indented comment\nRHS\n"),
        edited(" E BLEND", "LAZYCONS\n E BLEND"),
        edited("ENDATA", "SOS\nINDICATORS\nENDATA"),
        edited("1.5", "0.15D1"),
        re.sub("RHS1|RNG1|BND1", "", FREE_MPS),
        edited("RHS1", "HOURS"),
        edited("BND1", "WOOD"),
        edited("\n ", "\n"),
        edited("HOURS 3", "HOURS 3 $ a comment"),
        edited("QUADOBJ", "QMATRIX\n WOOD STEEL 1"),
        edited("QUADOBJ", "QSECTION COST"),
        edited("BOUNDS\n", "bounds\n pl BND1 STEEL\n"),
    ],
)
def test_every_layout_reads_the_same_model(text):
    problem = read_text(text)
    assert (contents(problem), problem.warnings) == (PLANT, [])


@pytest.mark.parametrize("name", ["name", "OBJSENSE", "QSECTION", "RHS", "MAX", "*W", "$W"])
@pytest.mark.parametrize("text", [FIXED_MPS, FREE_MPS])
def test_a_column_may_be_named_like_a_keyword(text, name):
    renamed = re.sub("WOOD {0,4}(?= |\n)", name.ljust(8), text)
    assert contents(read_text(renamed)) == {**PLANT, "columns": ["STEEL", name]}


@pytest.mark.parametrize(
    "opening",
    [
        "OBJSENSE\n MAX",
        "OBJSENSE MAXIMIZE",
        "objsense\nmaximise",
        "OBJSENS\n MAX",
        "*SENSE:Maximize",
    ],
)
def test_every_way_to_maximise(opening):
    assert contents(read_text(edited("ROWS", f"{opening}\nROWS"))) == {**PLANT, "sense": -1}


@pytest.mark.parametrize(
    ("text", "changes", "warning"),
    [
        (FIXED_MPS.replace("STEEL", "ST EL"), {"columns": ["ST EL", "WOOD"]}, "spaces"),
        (GLPK + FREE_MPS, {"constant": -10}, "GLPK"),
        (
            edited(" G ", " N NOTE\n G ").replace("HOURS 3", "HOURS 3 NOTE 9"),
            {},
            "were dropped: NOTE",
        ),
        (edited(" G ", " N NOTE\n G ").replace("RANGES", " RHS1 NOTE 9\nRANGES"), {}, "NOTE"),
        (edited("ROWS", "OBJNAME COST\nROWS\n N OTHER"), {}, "OTHER"),
        (edited("RANGES", " RHS2 HOURS 99\nRANGES"), {}, "RHS2"),
        (edited("QUADOBJ", " UP BND2 STEEL 99\nQUADOBJ"), {}, "BND2"),
        (edited("STEEL 8", "STEEL -8"), {"bounds": [[-INF, -8], [-INF, INF]]}, "negative upper"),
        (FREE_MPS + "Sent from my phone\n", {}, "after ENDATA"),
    ],
)
def test_what_is_passed_over_is_reported(text, changes, warning):
    problem = read_text(text)
    assert contents(problem) == {**PLANT, **changes}
    assert [warning in text for text in problem.warnings] == [True]


@pytest.mark.parametrize("text", [FIXED_MPS, FREE_MPS, edited("1.5", "1.5D0")])
def test_large_sides_are_none_and_large_coefficients_stay(text):
    text = re.sub(r"(STEEL +)8", r"\g<1>1e30", re.sub(r"(HOURS +)3", r"\g<1>1e21", text))
    found = contents(read_text(re.sub(r"   6|(?<=DEMAND )6", "1e30", text)))
    assert (found["bounds"][0], found["sides"][0]) == ([0, INF], [-INF, INF])
    assert found["A"][1] == [1e21, 0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ENDATA", "QCMATRIX HOURS\n STEEL WOOD 1\nENDATA", "line 26 .*not symmetric"),
        ("ENDATA", "QCMATRIX DAYS\nENDATA", "'DAYS' is not listed under ROWS"),
        ("ENDATA", "SOS\n STEEL 1\nENDATA", "starts with S1 or S2"),
        ("ENDATA", "SOS\n S1\n STEEL 1\n STEEL 2\nENDATA", "variable twice"),
        ("ENDATA", "INDICATORS\n IF HOURS STEEL 1\nENDATA", "STEEL is not binary"),
        ("ENDATA", "CSECTION k 0 QUAD\n STEEL\nENDATA", "conic"),
        ("ENDATA\n", "ENDATA\nQUADOBJ\n WOOD WOOD 1\nENDATA\n", "follows ENDATA"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "line 4 .* MAX or MIN"),
        ("RANGES", "RANGE", "not a known section"),
        (" L HOURS", " L HOURS\n G HOURS", "line 7 .* duplicate"),
        ("RHS\n", " STEEL BLEND 1\nRHS\n", "'STEEL' is a duplicate"),
        ("HOURS 3", "HOURS 3 COST 1", "duplicate"),
        ("RANGES", " RHS1 HOURS 1\nRANGES", "duplicate"),
        ("QUADOBJ", " UP BND1 STEEL 9\nQUADOBJ", "duplicate"),
        ("ENDATA", " WOOD STEEL 1\nENDATA", "one triangle"),
        ("QUADOBJ", "QMATRIX", "not symmetric"),
        ("RHS1 COST", "RHS2 COST", "second RHS set"),
        ("HOURS 3", "HOUSR 3", "line 10 .*'HOUSR' is not listed under ROWS"),
        ("WOOD WOOD", "WOOD WOD", "'WOD' is not listed under COLUMNS"),
        ("BND1 STEEL 8", "BND1 STEEL", "not a number"),
        ("HOURS 3", "HOURS 3\0\0", "line 10 .*control character"),
        ("1.5", "1,5", "decimal point"),
        ("1.5", "NaN", "not a number"),
        ("1.5", "1e999", "infinite"),
        ("QUADOBJ", " LO BND1 STEEL 9\nQUADOBJ", "STEEL has its lower bound 9"),
    ],
)
def test_what_would_change_the_problem_is_refused(old, new, words):
    with pytest.raises(InvalidProblemError, match=words):
        read_text(edited(old, new), relax_integers=True)


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        (edited(WOOD, MARKED), [-INF, INF]),
        (edited(WOOD, MARKED).replace(" MI BND1 WOOD\n", ""), [0, 1]),
        (edited(" MI BND1 WOOD", " BV BND1 WOOD"), [0, 1]),
        (edited(" MI BND1 WOOD", " UI BND1 WOOD 5"), [0, 5]),
    ],
)
def test_integers_are_kept_unless_relaxed(text, bounds):
    assert read_text(text).discrete.integers.tolist() == [1]
    problem = read_text(text, relax_integers=True)
    assert contents(problem) == {**PLANT, "bounds": [[0, 8], bounds]}
    assert "relaxed" in problem.warnings[-1]


def test_a_file_cut_anywhere_is_refused():
    for length in range(len(FIXED_MPS) - 1):
        with pytest.raises(InvalidProblemError):
            read_text(FIXED_MPS[:length], "a.mps")


def test_many_short_names_share_buckets():
    text = "ROWS\n N c\nCOLUMNS\n" + "".join(f" x{j} c {j}\n" for j in range(3000)) + "ENDATA"
    assert read_text(text).functions.q.tolist() == list(range(3000))
    with pytest.raises(LimitExceededError):
        read_text(text, limits=Limits(variables=2999))


def test_threads_do_not_mix_their_files():
    texts = [edited("1.5", str(cost)) for cost in range(40)]
    with ThreadPoolExecutor(4) as pool:
        assert [problem.functions.q[0] for problem in pool.map(read_text, texts)] == list(range(40))


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ({"HOURS": "H O R", "DEMAND": "DE M D", "STEEL": "S T L"}, ["DE M D", "H O R", "BLEND"]),
        ({"RHS1   ": "  HOURS", "BLEND": "  MIX"}, ["DEMAND", "HOURS", "MIX"]),
    ],
)
def test_names_that_only_the_fixed_columns_make_clear(names, rows):
    text = FIXED_MPS
    for old, new in names.items():
        text = text.replace(old, new)
    columns = [names.get("STEEL", "STEEL"), "WOOD"]
    assert contents(read_text(text)) == {**PLANT, "rows": rows, "columns": columns}


def test_every_nonzero_is_kept():
    text = edited("HOURS 3", "HOURS 3 BLEND 1e-300").replace("WOOD WOOD 4", "WOOD WOOD 4e-13")
    found = contents(read_text(text))
    assert (found["A"][2], found["P"][1]) == ([1e-300, 0.1], [1, 4e-13])


def test_a_bound_on_an_unlisted_column_adds_it_with_the_nearest_name():
    problem = read_text(edited("BND1 STEEL", "BND1 STEAL"))
    assert contents(problem)["bounds"] == [[0, INF], [-INF, INF], [0, 8]]
    assert "STEAL (the nearest known name is STEEL)" in problem.warnings[0]


@pytest.mark.parametrize(
    "section",
    [
        "QCMATRIX HOURS\n STEEL STEEL 2\n STEEL WOOD 1.5\n WOOD STEEL 1.5",
        "QCMATRIX HOURS\n STEEL STEEL 1\n STEEL STEEL 1\n STEEL WOOD 1.5\n WOOD STEEL 1.5",
        "QSECTION HOURS\n STEEL STEEL 4\n STEEL WOOD 3",
    ],
)
def test_a_quadratic_row(section):
    problem = read_text(edited("ENDATA", f"{section}\nENDATA"))
    objective, rows = problem.functions.values(np.array([2.0, 10.0]))
    assert (objective, rows.tolist()) == (3 - 40 + 10 + 4 + 20 + 200, [54, 6 + 8 + 60, 1])
    assert problem.functions.linear_rows.tolist() == [True, False, True]


@pytest.mark.parametrize(
    "sets",
    [
        "SOS\n S2 SOS s 1\n STEEL 2\n WOOD 1",
        "SOS\n S2\n STEEL:2\n WOOD:1",
        "SETS\n S2 s\n S1 empty\n s STEEL 2\n s WOOD 1",
    ],
)
def test_discrete_sections_are_kept(sets):
    text = edited(" UP BND1 STEEL 8\n MI", " LO BND1 STEEL 2\n SC BND1 STEEL 8\n BV")
    text = text.replace("ENDATA", f"{sets}\nINDICATORS\n IF HOURS WOOD 0\nENDATA")
    problem = read_mps(text.encode(), Limits())
    integers, (ordered,), semi_continuous, indicators = problem.discrete
    assert (integers.tolist(), ordered.kind, ordered.members.tolist()) == ([1], 2, [1, 0])
    assert (semi_continuous, indicators) == (((0, 2, 8),), ((1, 1, 0, 5, 7),))
    relaxation = read_text(text, relax_integers=True)
    sides = [[6, INF], [-INF, INF], [-0.75, 0.25]]
    assert contents(relaxation) == {**PLANT, "bounds": [[0, 8], [0, 1]], "sides": sides}
    assert (relaxation.discrete, len(relaxation.warnings)) == (None, 4)

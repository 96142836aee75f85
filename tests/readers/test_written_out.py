"""Reading in bulk gives what the parser gives, faults included."""

import numpy as np
import pytest

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers import FormulaSpec, read
from karush.readers.formula import written_out
from karush.readers.formula.model import Model
from tests.readers.builders import formula

VARIABLES = [{"name": "x", "shape": 4}, *({"name": name} for name in ("a", "b", "exp", "e1"))]
TERMS = [
    "#*V",
    "V",
    "#",
    "-V",
    "x[I]",
    "#*x[I]**2",
    "c[I]*V/#",
    "(V - #)^2",
    "V*V",
    "2^-V",
    "k*V",
    "exp(V + #)",
    "max(V, #)",
    "V^I",
    "x[-1]",
]
RARE = [
    "x[-I]",
    "sum(x)",
    "x[4]",
    "2V",
    "1e19",
    "1/0",
    "(V",
    "V)",
    "zz",
    "",
    "1,5",
    "é",
    "x",
    "V < 1",
    "1e999",
]


def random_text(random, comparisons):
    def side():
        terms = [
            random.choice(RARE if random.random() < 0.004 else TERMS)
            for _ in range(random.integers(1, 4))
        ]
        return "".join(random.choice([" + ", "-"]) + term for term in terms)

    sign = random.choice([" <= ", ">="] + [" == ", "="] * int(comparisons == 1))
    sides = [side() for _ in range(comparisons + 1)]
    if comparisons == 2 and random.random() < 0.8:
        sides[0], sides[2] = ("-#", "# + 1") if "<" in sign else ("#", "-#")
    fill = {"#": ["2", "0.5", "1e-1", "3.", "1.5E+1"], "V": ["a", "b", "exp", "e1"], "I": "0123"}
    return "".join(
        random.choice(list(fill[letter])) if letter in fill else letter
        for letter in sign.join(sides)
    )


def outcome(given):
    try:
        problem = read(given)
    except InvalidProblemError as error:
        return str(error)
    found = problem.evaluate(np.linspace(0.3, 1.2, problem.n))
    numbers = found.objective, found.gradient, found.rows, found.jacobian.dense().ravel()
    return np.hstack(
        [*numbers, problem.row_lower, problem.row_upper]
    ).tolist(), problem.constraint_names.shapes


@pytest.mark.parametrize("seed", range(30))
def test_both_ways_of_reading_agree(seed, monkeypatch):
    random = np.random.default_rng(seed)
    constraints = [random_text(random, random.choice([1, 1, 2])) for _ in range(25)]
    given = formula(random_text(random, 0), *constraints, variables=VARIABLES, c=[1, 2, 3, 4], k=7)
    monkeypatch.setattr(written_out, "LEAST_TEXT", 10**9)
    expected = outcome(given)
    monkeypatch.setattr(written_out, "LEAST_TEXT", 0)
    found = outcome(given)
    assert found == (
        expected if isinstance(expected, str) else (pytest.approx(expected[0]), expected[1])
    )
    assert Model(FormulaSpec(**given), Limits()).written_out.is_parsed.sum() > 20

"""Whatever is typed, the outcome is a sound problem or a clear error."""

import random
import re

import numpy as np
import pytest

from karush.core.errors import InvalidProblemError
from tests.readers.builders import FIXED_MPS, LP, read_text

MPS_WORDS = [
    *("STEEL", "WOOD", "COST", "HOURS", "DEMAND", "BLEND", "RHS", "RHS1", "name", "'MARKER'"),
    *("UP", "LO", "FX", "FR", "PL", "MI", "N", "E", "G", "L", "ENDATA", "BOUNDS", "RANGES"),
    *("0", "-0", "-3", "+2.", "1e30", "-1e30", "1e-13", "1e-400", "1e400", "1D1", "1,5", "0x1"),
    *("", "*", "$", "é", "LONGERTHAN8", "1234567890.12345678", "\t", "\r", "\0", "x" * 130),
]
LP_WORDS = ["+", "-", "3", "x", "z", "<=", ">=", "=", "[", "]", "/", "^", ":", "inf", "free", "\n"]
LP_WORDS += ["gen", "bounds", "st", "S1::", "->", "(x", "y)", "x-y", "x[", "{", "\\"]


def mutated(text, words, chance):
    """Swap a word while keeping the columns, or drop, copy or shift a line."""
    lines = text.splitlines()
    for _ in range(chance.randint(1, 3)):
        at, action = chance.randrange(len(lines)), chance.random()
        found = list(re.finditer(r"\S+", lines[at]))
        if action < 0.6 and found:
            start, end = chance.choice(found).span()
            word = chance.choice(words)
            tail = lines[at][end:]
            spare = min(
                max(len(word) - (end - start), 0), max(len(tail) - len(tail.lstrip()) - 1, 0)
            )
            lines[at] = lines[at][:start] + word.ljust(end - start) + tail[spare:]
        elif action < 0.75:
            del lines[at]
        elif action < 0.9:
            lines.insert(chance.randrange(len(lines)), lines[at])
        else:
            lines[at] = chance.choice([" " + lines[at], lines[at][1:], lines[at][:-4]])
    return "\n".join(lines) + "\n"


DISCRETE_MPS = FIXED_MPS.replace(" MI ", " BV ").replace(
    "ENDATA",
    "SOS\n S1 s\n STEEL 1\n WOOD 2\nQCMATRIX HOURS\n WOOD WOOD 1\n"
    "INDICATORS\n IF BLEND WOOD 1\nENDATA",
)
DISCRETE_LP = LP.replace("x - y >= -1", "b = 1 -> -1 <= x[0] - a-z + [ x * y ] <= 2").replace(
    "End", "Binary\n b\nSemis\n x\nSOS\n s: S2:: x:1 y:2\nEnd"
)
SAMPLES = {
    "fixed.mps": FIXED_MPS,
    "free.mps": re.sub(" +", " ", FIXED_MPS),
    "spaced.mps": FIXED_MPS.replace("HOURS", "HO RS").replace("STEEL", "ST EL"),
    "discrete.mps": DISCRETE_MPS,
    "plain.lp": LP,
    "discrete.lp": DISCRETE_LP,
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_mutated_file_is_read_or_clearly_refused(name, trials=500):
    chance, outcomes = random.Random(1), set()
    words = MPS_WORDS if name.endswith("mps") else LP_WORDS + MPS_WORDS[23:]
    for trial in range(trials):
        text = mutated(SAMPLES[name], words, chance)
        if trial % 4 == 0:
            at = chance.randrange(len(text))
            text = text[:at] + chr(chance.randrange(256)) + text[at + chance.randrange(2) :]
        try:
            problem = read_text(text, name, relax_integers=True)
        except InvalidProblemError as error:
            assert 20 < len(str(error)) < 400, text
            assert error.line or re.search("no variables|no value fits", str(error)), text
            outcomes.add("refused")
        else:
            objective, rows, gradient, jacobian = problem.evaluate(np.ones(problem.n))
            assert np.isfinite(np.r_[objective, rows, gradient, jacobian.values]).all(), text
            assert not np.isnan(np.concatenate(problem.sides)).any(), text
            assert len(set(problem.variable_names.names)) == problem.n, text
            assert len(set(problem.constraint_names.names)) == problem.m, text
            outcomes.add("read")
    assert outcomes == {"read", "refused"}

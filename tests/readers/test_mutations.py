"""Whatever is typed, the outcome is a problem or a clear error, and never a different problem."""

import random
import re

import pytest

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers.mps import mps_file
from tests.readers.builders import FIXED_MPS, LP, contents, read_text

MPS_WORDS = [
    *("STEEL", "WOOD", "COST", "HOURS", "DEMAND", "BLEND", "RHS", "RHS1", "name", "'MARKER'"),
    *("UP", "LO", "FX", "FR", "PL", "MI", "N", "E", "G", "L", "ENDATA", "BOUNDS", "RANGES"),
    *("0", "-0", "-3", "+2.", "1e30", "-1e30", "1e-13", "1e-400", "1e400", "1D1", "1,5", "0x1"),
    *("", "*", "$", "é", "LONGERTHAN8", "1234567890.12345678", "\t", "\r", "\0", "x" * 130),
]
LP_WORDS = ["+", "-", "3", "x", "z", "<=", ">=", "=", "[", "]", "/", "^", ":", "inf", "free", "\n"]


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


LAYOUTS = {
    "fixed": FIXED_MPS,
    "free": re.sub(" +", " ", FIXED_MPS),
    "spaced": FIXED_MPS.replace("HOURS", "HO RS").replace("STEEL", "ST EL"),
    "indented": FIXED_MPS.replace("RHS1   ", "  HOURS").replace("BLEND", "  MIX"),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_the_quick_route_never_differs_from_the_careful_one(text, trials=500):
    chance, compared = random.Random(1), 0
    for _ in range(trials):
        content = mutated(text, MPS_WORDS, chance).encode()
        try:
            careful = mps_file._read_irregular(content, True, Limits())
        except InvalidProblemError:
            careful = None
        try:
            quick = mps_file._read_plain(content, Limits())
        except InvalidProblemError:
            assert careful is None, content.decode()
            continue
        if quick is not None:
            assert careful is not None, content.decode()
            assert contents(quick) == contents(careful), content.decode()
            assert quick.warnings == careful.warnings, content.decode()
            compared += 1
    assert compared > 20


def test_a_mutated_lp_file_is_read_or_refused(trials=500):
    chance, outcomes = random.Random(2), set()
    for _ in range(trials):
        text = mutated(LP, LP_WORDS + MPS_WORDS[23:], chance)
        try:
            problem = read_text(text, "a.lp")
        except InvalidProblemError:
            outcomes.add("refused")
        else:
            assert "karush" not in str(contents(problem)), text
            outcomes.add("read")
    assert outcomes == {"read", "refused"}

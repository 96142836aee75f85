"""Small .nl files, and a translator from their text to the binary form."""

import struct

from karush.core.limits import Limits
from karush.readers.nl import read_nl
from karush.readers.relaxation import relaxed


def lines(text):
    """One line for each piece between bars."""
    return "".join(piece.strip() + "\n" for piece in text.split("|"))


def header(n, m=0, objectives=1, jacobian=0, gradient=0, defined=0, integers=0):
    return lines(
        f"g3 1 1 0 # problem | {n} {m} {objectives} 0 0 | {m} {objectives} | 0 0 | {n} {n} {n}"
        f"| 0 0 0 1 | 0 {integers} 0 0 0 | {jacobian} {gradient} | 0 0 | {defined} 0 0 0 0"
    )


def objective_only(expression, n=2):
    """Spaces part the expression's lines."""
    return header(n) + "O0 0\n" + "\n".join(expression.split()) + "\nb\n" + "3\n" * n


# With d = 2·x0 + x1·x2 and e = d², maximise (if x0 < 1 then sin e else |x1|) + 3·x2 subject to
# 1 ≤ e + p(x2) + 0.5·x1 ≤ 9 and x0 − x2 = −2, where p has slope −1 up to 1, and then slope 2.
EVERYTHING = header(3, 2, jacobian=5, gradient=3, defined=2) + lines(
    """S0 1 priority | 0 -7 | S5 2 scale | 0 0.5 | 1 2
    | V3 1 0 | 0 2 | o2 | v1 | v2
    | V4 0 0 | o5 | v3 | s2
    | C0 | o54 | 3 | v4 | l0 | o64 | 2 | n-1 | n1 | n2 | v2
    | C1 | n0
    | O0 1 | o35 | o22 | v0 | n1 | o41 | v4 | o15 | v1
    | d1 | 0 1.5
    | x2 | 0 0.25 | 2 1e-1
    | r | 0 1 9 | 4 -2
    | b | 2 -1.5 | 1 4 | 3
    | k2 | 2 | 3
    | J0 3 | 0 0 | 1 0.5 | 2 0
    | J1 2 | 0 1 | 2 -1
    | G0 3 | 0 0 | 1 0 | 2 3"""
)


def as_binary(text, order="<"):
    records = [line.partition("#")[0].strip() for line in text.splitlines()]
    records[5] = "0 0 1 1" if order == "<" else "0 0 2 1"
    pieces = [("b" + "\n".join(records[:10])[1:] + "\n").encode()]
    segment, value = "", "d"
    for record in records[10:]:
        letter = record[0] if record[0].isalpha() else ""
        fields, name = record[len(letter) :].split(), b""
        if letter and letter not in "nslvo":
            segment, value = letter, "d"
        if letter == "S":
            word = fields.pop().encode()
            name = struct.pack(order + "i", len(word)) + word
            value = "d" if int(fields[0]) & 4 else "i"
        if letter:
            kinds = {"n": "d", "s": "h"}.get(letter, "i" * len(fields))
        elif segment in "rb":
            letter, kinds = fields.pop(0), "d" * len(fields)
        else:
            kinds = ("i" + value)[: len(fields)]
        numbers = [(float if k == "d" else int)(f) for k, f in zip(kinds, fields, strict=True)]
        pieces.append(letter.encode() + struct.pack(order + kinds, *numbers) + name)
    return b"".join(pieces)


def read(content, relax_integers=False, **limits):
    content = content.encode() if isinstance(content, str) else content
    problem = read_nl(content, Limits(**limits))
    return relaxed(problem) if relax_integers else problem

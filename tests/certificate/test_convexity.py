"""What is proved convex from the graph, and that nothing else ever is."""

import numpy as np
import pytest

import karush
from karush.certificate.convexity import is_proved_convex
from karush.readers import read
from tests.formulas import boxed, formula

DATA = {"S": [[2, -1], [-1, 1]], "N": [[1, 2], [2, 1]], "q": [0.3, 0.7]}
VARIABLES = {
    "x": 0,
    "p": boxed(0),
    "m": boxed(None, -1),
    "w": {"shape": 2},
    "v": {"shape": 2, "lower": 0},
}


def is_proved(text):
    rows = [text] if "=" in text else []
    return is_proved_convex(
        read(formula("exp(x)" if rows else text, *rows, data=DATA, **VARIABLES))
    )


@pytest.mark.parametrize(
    "text",
    [
        *("softplus(x) + x^4", "log(1 + exp(-2*x))", "log(sum(exp(w)))", "logsumexp([x, p^2])"),
        *("sum(v*log(v/q))", "(1 - p)*log2(1 - p)", "-log(p) - sqrt(min(p, x))", "p^3 + 1/p - m^3"),
        *("m^-2 - 1/m", "p^1.5 + p^-0.5", "2^x + 0.5^p", "exp(x^2 + p)", "huber(x - p, 2)"),
        *("w @ S @ w + exp(x)", "exp(w @ S @ w)", "sum_squares(w)/p", "quad_form(w, S)/(p + 1)"),
        *("norm(w - 1) <= x", "sqrt(w @ S @ w) <= p", "x*x - x*p + p^2 <= 1", "-w @ S @ w >= x"),
        *(
            "norm(exp(w))",
            "max(abs(x), p)^2",
            "sqrt(1 + x^2)",
            "-sigmoid(p) + tanh(m)",
            "log(p) >= x",
        ),
    ],
)
def test_a_convex_problem_is_proved(text):
    assert is_proved(text)


@pytest.mark.parametrize(
    "text",
    [
        *("x^4 - 2*x^2", "x^3", "1/x", "1/x^2", "sqrt(p)", "-p*log(p)", "p*log(x)", "x*p + exp(x)"),
        *("w @ N @ w + exp(x)", "exp(-x^2)", "abs(x^2 - 1)", "(x^2 - 1)^2", "norm([x^2 - 1, p])"),
        *("x^2 + p^2 == 1", "norm(w) >= 1", "1 <= exp(x) + p <= 2", "sqrt(w @ N @ w) <= 1"),
        *("sqrt(x^2 - 1) <= p", "sqrt(x^2 + p) <= 1", "x^2/x", "(x^2 - 1)/p", "(x^2 - 1)^1.5"),
        *("sigmoid(x)", "log(1 - exp(x))", "sin(p)", "x^p", "huber(x, p)", "x^2/(1 + p^2)"),
        "exp(x) + x*p + (0*x + 1)*(-x^2) + x^2 + p^2",
    ],
)
def test_a_nonconvex_problem_is_not(text):
    assert not is_proved(text)


FORMS = [
    *("(U + V)", "(U - V)", "(U - 0.5)", "(2 - U)", "(U*V)", "(U/V)", "(1/U)", "(-U)", "(U)^2"),
    *(
        "(U)^3",
        "(U)^0.5",
        "(U)^1.5",
        "(U)^-1",
        "(U)^-2",
        "2^(U)",
        "0.5^(U)",
        "max(U, V)",
        "min(U, V)",
    ),
    *("hypot(U, V)", "logsumexp([U, V])", "huber(U, 0.5)", "((U)^2 + U*V + 0.3*(V)^2)"),
    *(
        f"{operator.name.lower()}(U)"
        for operator in karush.expression.Operator
        if operator.entry.named and operator.entry.arity == 1
    ),
]
BOXES = [(-3, 3), (0, 3), (0.5, 2), (-2, 0), (-3, -1), (-0.9, 0.9)]


def random_formula(random, depth):
    if depth == 0:
        return str(random.choice(["x", "y", "(x - 2*y)"]))
    parts = random_formula(random, depth - 1), random_formula(random, random.integers(depth))
    return str(random.choice(FORMS)).replace("U", "{0}").replace("V", "{1}").format(*parts)


@pytest.mark.parametrize("seed", range(2))
def test_nothing_nonconvex_is_ever_called_convex(seed):
    """Between two points that have values, a convex function has one, and not above the chord."""
    random, proved = np.random.default_rng(seed), 0
    for _ in range(300):
        text = random.choice(["", "-"]) + random_formula(random, random.integers(1, 4))
        x, y = (boxed(*BOXES[k]) for k in random.integers(len(BOXES), size=2))
        problem = read(formula(text, x=x, y=y))
        if not is_proved_convex(problem):
            continue
        proved += 1
        for a, b in random.uniform(problem.lower, problem.upper, (60, 2, 2)):
            first, middle, last = (problem.functions.values(z)[0] for z in (a, (a + b) / 2, b))
            if np.isfinite(first + last):
                assert middle <= (first + last) / 2 + 1e-9 * (1 + abs(first) + abs(last)), (
                    text,
                    x,
                    y,
                )
    assert proved > 30


def test_a_convex_problem_that_fails_gets_no_restarts():
    convex, other = (
        karush.solve(formula("x", f"{text} <= -1", x=1))
        for text in ("exp(x) + x^2", "exp(x) + sin(x)^2")
    )
    assert convex.status == "locally_infeasible"
    assert convex.stats["iterations"] < other.stats["iterations"] / 2

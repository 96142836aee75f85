"""Mutated formulas. `test_mutations.py` runs these with bounds checking."""

import re

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from karush.core.errors import InvalidProblemError
from karush.core.limits import Limits
from karush.readers import read
from tests.readers.builders import formula

DATA = {"n": 4, "a": [2, 0, 3, 1], "G": [[1, 2, 0], [3]], "empty": []}
DATA |= {"S": {"shape": [2, 4], "rows": [0, 1], "cols": [1, 3], "values": [1, 2]}}
DATA |= {"F": {"p": {"c": 1, "l": [1, 2]}, "q": {"c": 2, "l": [0]}}, "E": [["p", "q"], ["q", "p"]]}
SEEDS = [
    "sum(100*(x[i + 1] - x[i]^2)^2 + (1 - x[i])^2 for i in range(n - 1)) <= t",
    "0 <= m[i, j]*x[a[j]]/t <= G[0][j] for i in range(2) for j in range(i, 3) if i != j or not i",
    "prod(x[j] - sum(a[k] for k in range(j)) for j in range(i)) == i % 2 for i in range(3, 0, -1)",
    "max(t, x[0], 1) + atan2(t, 2)*abs(-x[n // 2]) >= sqrt(2 + sin(pi*t))^-a[0] - log(3)",
    "-t <= norm(S @ x - m[:, 0], 1) + sum(m, axis=0)[1]*cumsum(x[a])[::-1][:2, None] <= t",
    "sum(F[i].c*x[F[j].l[0]] for i, j in E if j == v) <= logsumexp(x[F[v].l]) for v in F",
]
# A word is mostly swapped for one of its own kind, so that many mutants get past the parser.
KINDS = [
    ["t", "i", "j", "n", "pi", "x[1]", "a[0]", "0", "1", "2", "3", "0.5", "1e308", "1e-320", "99"],
    ["+", "-", "*", "/", "^", "//", "%", "@"],
    ["<=", ">=", "==", "!=", "<"],
    ["x", "a", "m", "G", "empty", "S", "F", "E"],
    ["sum", "prod", "mean", "norm", "len", "cumsum", "diff", "logsumexp"],
    ["sqrt", "log", "abs", "sin", "exp", "acosh", "atanh", "erf"],
    ["max", "min", "atan2"],
]
ANY_WORD = st.sampled_from([*"()[],²−", "", "for", "if", "and", "not", "range"]) | st.text(
    max_size=2
)


@st.composite
def mutants(draw):
    words = re.findall(r"\w+|[<>=!]=|//|\S", draw(st.sampled_from(SEEDS)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(words) - 1))
        kind = next((kind for kind in KINDS if words[at] in kind), None)
        if kind and draw(st.integers(0, 9)):
            words[at] = draw(st.sampled_from(kind))
        elif not draw(st.integers(0, 3)):
            words[at] = draw(ANY_WORD)
    return " ".join(words)


@settings(
    max_examples=300,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(mutants())
def test_a_mutated_formula_is_evaluated_or_refused_with_its_place(text):
    try:
        problem = read(formula("t", text, **DATA), limits=Limits(nodes=100_000))
    except InvalidProblemError as error:
        assert "c0" in str(error)
        return
    x = np.linspace(0.1, 1.1, problem.n)
    evaluation = problem.evaluate(x)
    hessian = problem.lagrangian_hessian(x, np.ones(problem.m))
    assert evaluation.objective == x[-1]
    assert evaluation.jacobian.dense().shape == (problem.m, problem.n)
    assert hessian.symmetric_dense().shape == (problem.n, problem.n)

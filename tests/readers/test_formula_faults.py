import tracemalloc

import pytest

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.limits import Limits
from karush.readers import FormulaSpec, check_formulas, read
from tests.readers.builders import formula

WIDE = [{"name": "x", "shape": 10**4}]


def fault(problem, **options):
    with pytest.raises(InvalidProblemError) as caught:
        read(problem, **options)
    return caught.value


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("2t <= 1", 2, "write * for a product"),
        ("2(t + 1) <= 1", 2, "write * for a product"),
        ("t <= 1,5", 7, "decimal point"),
        ("t <= 1.000.000", 11, "one decimal point"),
        ("sqrt(1,5) <= t", 1, "a decimal needs a point"),
        ("t < 1", 3, "write <="),
        ("t != 1", 3, "cannot be a constraint"),
        ("t =< 1", 3, "write <="),
        ("t + 1", 6, "a comparison"),
        ("t <= NaN", 6, "NaN is not a value"),
        ("t <= 1e999", 6, "too large"),
        ("t <= capp[0]", 6, "nearest known name is 'cap'"),
        ("T <= 1", 1, "nearest known name is 't'"),
        ("sqr(t) <= 1", 1, "nearest known function is 'sqrt'"),
        ("x(0) <= 1", 1, "x[…]"),
        ("x[0, 1] <= 1", 1, "takes 1 index"),
        ("t[0] <= 1", 1, "takes no index"),
        ("x[t] <= 1", 3, "cannot stand in an index"),
        ("t % 2 <= 1", 3, "indices and data only"),
        ("(t + 1 <= 2", 8, "unbracketed"),
        ("t <= (1", 8, ") is missing"),
        ("t) <= 1", 2, "closes no bracket"),
        ("t <= ", 6, "the formula ends"),
        ("t²^3 <= 1", 3, "ambiguous"),
        ("t€ <= 1", 2, "euro sign"),
        ("|t| <= 1", 1, "abs(x)"),
        ("0 <= t >= 1", 8, "two-sided"),
        ("t >= 0 and t <= 1", 8, "its own entry"),
        ("sum(m, 0) <= 1", 1, "axis=0"),
        ("maximum(t) <= 1", 1, "two arguments"),
        ("u <= 1 for u in x", 17, "range(len(x))"),
        ("np.sum(x) <= 1", 1, "write just sum"),
        ("np.linalg.norm(x) <= 1", 1, "write just norm"),
        ("cp.pos(t) <= 1", 1, "maximum(u, 0)"),
        ("norm1(x) <= 1", 1, "norm(u, 1)"),
        ("x.sum() <= 1", 2, "sum(x)"),
        ("t <= x.shape[0]", 7, "len(u)"),
        ("x .* cap <= 1", 3, "entry by entry"),
        ("sum{i in cap} x[i] <= 1", 1, "sum(x[i] for i in I)"),
        ("m >> 0", 3, "semidefinite"),
        ("sum(m, axis=0, keepdims=True) <= 1", 1, "u[:, None]"),
        ("t <= inf", 6, "leave that side out"),
        ("(t if t > 0 else 0) <= 1", 4, "no if … else"),
        ("t <= cap[i] for i, c in enumerate(cap)", 25, "range(len(a))"),
        ("x['a] <= 1", 3, "a quote at both ends"),
        ("x[i] <= 1 for i in range(2) if x[i] > 0", 32, "cannot stand in an if"),
        ("t <= i for i in range(2) for i in range(2)", 30, "duplicate"),
        ("t <= 1 for cap in range(2)", 12, "duplicate"),
        ("sum(x[i] for i in range(2)) <= i", 32, "outside its for clause"),
        ("t <= j for i in range(j) for j in range(2)", 23, "before it"),
        ("__import__('os') <= 1", 1, "is unknown"),
    ],
)
def test_faults_of_syntax_and_names_are_found_without_expanding(text, column, words):
    spec = FormulaSpec(**formula("0", "t >= 0", {"name": "budget", "formula": text}, cap=[1, 2]))
    with pytest.raises(InvalidProblemError) as caught:
        check_formulas(spec)
    error = caught.value
    assert words in str(error)
    assert f"constraint budget, column {column} " in str(error)
    assert (error.field, error.column) == ("constraints[1].formula", column)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sum(x[i + 1] for i in range(4))", "index 4 of x is out of range where i = 3"),
        ("sum(x[i - 1] for i in range(4))", "-1 of x is negative"),
        ("sum(sum(x[i - 1 :]) for i in range(4))", "-1 of x is negative"),
        ("x[-5]", "index -5 of x is out of range"),
        ("x", "shape [4]; write sum"),
        ("sum(m @ x)", 'column 7 of "sum(m @ x)": shape [2, 3] @ shape [4] do not match'),
        ("sum(m @ m)", ".T"),
        ("sum(t + x - m)", 'column 11 of "sum(t + x - m)": shape [4] and shape [2, 3]'),
        ("sum(m, axis=2)", "from 0 to 1"),
        ("norm(x, 3)", "1, 2 or inf"),
        ("max(x[:0])", "max of nothing"),
        ("sum(x / range(4))", "divides by zero at entry [0]"),
        ("quad_form(m, x)", "a vector and then a square matrix"),
        ("sum(r * t)", "differ in their length"),
        ("sum(sum(x[:i] for i in range(3)))", "shape differs"),
        ("sum(sum(r[i]*t for i in range(2)))", "shape differs"),
        ("t*sum(sum(r[i] for i in range(j + 1)) for j in range(2))", "shape differs"),
        ("sum(t for i in 4)", "range(n)"),
        ("m[0, 3]", "run from 0 to 2"),
        ("sum(x[i/2] for i in range(4))", "0.5 of x is not a whole number where i = 1"),
        ("sum(r[i, j] for i in range(2) for j in range(2))", "where i = 1, j = 1"),
        ("x[1e300]", "out of range"),
        ("t/(1 - 1)", "divides by zero"),
        ("sum(t*log(i) for i in range(2))", "log(0) has no value where i = 0"),
        ("t + (-8)^0.5", "(-8)^0.5 has no value"),
        ("9^9^9^9", "too large"),
        ("1e200*t*1e200", "too large"),
        ("prod(10 for i in range(400))", "too large"),
        ("sum(t for i in range(2.5))", "whole numbers"),
        ("sum(t for i in range(0, 4, 0))", "step"),
    ],
)
def test_faults_of_expansion_name_the_indices(text, words):
    assert words in str(fault(formula(text, r=[[1, 2], [3]])))


def test_a_fault_on_a_later_line_gives_the_line():
    error = fault(formula("t +\n  2 t"))
    assert (error.field, error.line, error.column) == ("minimize", 2, 5)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (formula(variables=[{"name": "x"}, {"name": "x"}]), "duplicate"),
        (formula(t=1), "duplicate of the variable 't'"),
        (formula("0", {"name": "c1", "formula": "t >= 0"}, "t <= 1"), "duplicate"),
        (formula(variables=[{"name": "x y"}]), "cannot be written"),
        (formula(variables=[{"name": "for"}]), "word of the formula language"),
        (formula(variables=[{"name": "x", "shape": 3, "lower": [0, 0]}]), "shape [3]"),
        (formula(variables=[{"name": "x", "shape": 2, "lower": [0, 2], "upper": 1}]), "x[1]"),
        (formula("0", "2 <= t <= 1"), "constraint c0 has its lower side 2"),
        (formula(variables=[{"name": "x", "shape": 0}]), "no variables"),
        (formula(variables=[{"name": "x", "lowr": 0}]), "variables[0].lowr"),
        (formula(variables=[{"name": "x", "lower": "1,5"}]), "decimal point"),
        (formula(variables=[{"name": "x", "shape": True}]), "whole number"),
        (formula(a=[1, float("nan")]), "NaN"),
        (formula(a=[1, None]), "null"),
        (formula(a=[1, [2]]), "mixed"),
        ({**formula(), "maximize": "t"}, "exactly one"),
        ({"minimize": "t"}, '"type"'),
    ],
)
def test_faults_of_declaration(problem, words):
    assert words in str(fault(problem))


@pytest.mark.parametrize(
    "problem",
    [
        formula("sum(t for i in range(10^12))"),
        formula("sum(t for i in range(10^30))"),
        formula("sum(t for i in range(10^7) for j in range(10^7))"),
        formula("sum(sum(t for j in range(i)) for i in range(10^7))"),
        formula("sum(t*t*t*t*t*t*t for i in range(10^7))"),
        formula("sum(t for i in range(sum(1 for j in range(10^12))))"),
        formula("0", *["t >= i for i in range(3*10^6)"] * 4),
        formula("sum(x[:, None] * x)", variables=[{"name": "x", "shape": 10**5}]),
        formula("sum(x[:, None] @ x[None, :])", variables=[{"name": "x", "shape": 10**5}]),
        formula("sum(sum(x) * sum(x * i) for i in range(10^4))", variables=WIDE),
        formula("0", "x[:, None] <= x[:2000]", variables=WIDE),
        formula("0", "x >= i for i in range(2000)", variables=WIDE),
        formula("sum(range(10^12)) * t"),
        formula("sum(exp(A))", A={"shape": [10**5, 10**5], "rows": [], "cols": [], "values": []}),
        formula("t", A={"shape": [10**12, 1], "rows": [], "cols": [], "values": []}),
        formula(variables=[{"name": "x", "shape": "n^2"}], n=10**5),
        formula(variables=[{"name": "x", "over": ["a", "a", "a"]}], a=list(range(1000))),
        formula("t" + ".T" * 200_000),
        formula("[" * 200_000),
        formula("(" * 200_000),
        formula("-" * 200_000 + "t"),
        formula("t^" * 200_000 + "t"),
        formula(variables=[{"name": "x", "shape": [10**5, 10**4]}]),
    ],
)
def test_beyond_a_limit_the_refusal_takes_little_memory(problem):
    tracemalloc.start()
    try:
        error = fault(problem)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert isinstance(error, LimitExceededError)
    assert peak < 20e6


@pytest.mark.parametrize("limit", ["nodes", "variables", "constraints", "formula_depth"])
def test_limits_are_configurable(limit):
    problem = formula("((((t))))", "x[i] >= 0 for i in range(4)")
    assert read(problem).m == 4
    assert isinstance(fault(problem, limits=Limits(**{limit: 3})), LimitExceededError)


def test_a_written_out_formula_beyond_the_limit_is_not_parsed():
    spec = FormulaSpec(**formula("t" + "+t" * 2000))
    with pytest.raises(LimitExceededError, match="more operators"):
        check_formulas(spec, Limits(nodes=1000))

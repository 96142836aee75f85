"""Random models, as real tools write them, read back as the same matrices."""

from types import SimpleNamespace

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest

from karush.core.limits import Limits
from karush.readers.lp import read_lp
from karush.readers.mps import read_mps
from karush.readers.nl import read_nl

INF = np.inf
READERS = {".lp": read_lp, ".mps": read_mps, ".nl": read_nl}


def random_model(seed):
    """Numbers have few digits, since the writers round. Every variable has a cost."""
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 9, 2)

    def numbers(*shape):
        digits = random.integers(1, 999, shape) * random.choice([-1, 1], shape)
        powers = random.integers(-5, 3, shape)
        return np.vectorize(lambda digit, power: float(f"{digit}e{power}"))(digits, powers)

    def sides(count, kinds):
        low = random.integers(-9, 9, count).astype(float)
        kind = random.choice(kinds, count)
        high = np.select([kind == "=", np.isin(kind, [">", "free"])], [low, INF], low + 3)
        return np.where(np.isin(kind, ["<", "free"]), -INF, low), high

    A = numbers(m, n) * (random.random((m, n)) < 0.6)
    A[np.arange(m), random.integers(n, size=m)] = numbers(m)
    return SimpleNamespace(
        A=A,
        q=numbers(n),
        constant=float(random.integers(-3, 3)),
        bounds=np.transpose(sides(n, ["<", ">", "=", "both", "free"])),
        sides=np.transpose(sides(m, ["<", ">", "=", "both"])),
        whole=random.random(n) < 0.3,
        maximise=bool(random.random() < 0.5),
    )


def finite(side):
    return float(side) if np.isfinite(side) else None


def dot(weights, variables):
    return sum(float(w) * x for w, x in zip(weights, variables, strict=True) if w)


def by_highs(model, path):
    highs = highspy.Highs()
    highs.silent()
    kinds = [highspy.HighsVarType(int(whole)) for whole in model.whole]
    x = [
        highs.addVariable(*model.bounds[j], model.q[j], kind, f"x{j}")
        for j, kind in enumerate(kinds)
    ]
    for i, row in enumerate(model.A):
        highs.addConstr(dot(row, x) == list(model.sides[i]), f"row{i}")
    highs.changeObjectiveOffset(model.constant)
    highs.changeObjectiveSense(highspy.ObjSense(-1 if model.maximise else 1))
    highs.writeModel(str(path))


def by_scip(model, path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    x = [
        scip.addVar(f"x[{j}]", "I" if model.whole[j] else "C", *map(finite, bounds))
        for j, bounds in enumerate(model.bounds)
    ]
    for i, row in enumerate(model.A):
        scip.addCons(pyscipopt.ExprCons(dot(row, x), *map(finite, model.sides[i])), f"row[{i}]")
    scip.setObjective(
        dot(model.q, x) + model.constant, "maximize" if model.maximise else "minimize"
    )
    scip.writeProblem(str(path), verbose=False)


def by_pyomo(model, path):
    built = pyo.ConcreteModel()
    built.x = pyo.Var(
        range(len(model.q)),
        bounds=lambda _, j: tuple(map(finite, model.bounds[j])),
        domain=lambda _, j: pyo.Integers if model.whole[j] else pyo.Reals,
    )
    x = list(built.x.values())
    built.row = pyo.Constraint(
        range(len(model.A)),
        rule=lambda _, i: (
            finite(model.sides[i, 0]),
            dot(model.A[i], x),
            finite(model.sides[i, 1]),
        ),
    )
    sense = pyo.maximize if model.maximise else pyo.minimize
    model.constant = 0.0  # Pyomo gives it a variable of its own.
    built.cost = pyo.Objective(expr=dot(model.q, x), sense=sense)
    built.write(str(path), io_options={"symbolic_solver_labels": True})


def by_pulp(model, path):
    built = pulp.LpProblem("plan", pulp.LpMaximize if model.maximise else pulp.LpMinimize)
    x = [
        built.add_variable(f"x_{j}", *map(finite, bounds), "Integer" if whole else "Continuous")
        for j, (bounds, whole) in enumerate(zip(model.bounds, model.whole, strict=True))
    ]
    model.constant = 0.0  # PuLP leaves it out.
    built += dot(model.q, x)
    for i, (row, (lower, upper)) in enumerate(zip(model.A, model.sides, strict=True)):
        if lower > -INF:
            built += dot(row, x) >= lower, f"low{i}"
        if upper < INF:
            built += dot(row, x) <= upper, f"high{i}"
    (built.writeLP if path.suffix == ".lp" else built.writeMPS)(str(path))


def numbered(names):
    """The number in each name, which is its position in the model."""
    return np.array([int("".join(filter(str.isdigit, name))) for name in names.names])


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("write", [by_highs, by_scip, by_pyomo, by_pulp])
def test_a_written_model_reads_back(write, suffix, tmp_path, seeds=25):
    path = tmp_path / f"model{suffix}"
    for seed in range(seeds):
        model = random_model(seed)
        write(model, path)
        problem, text = READERS[suffix](path.read_bytes(), Limits()), path.read_text()
        rows, columns = numbered(problem.constraint_names), numbered(problem.variable_names)
        functions, sense = problem.functions, -1 if model.maximise else 1
        assert sorted(columns) == list(range(len(model.q))), text
        assert np.array_equal(functions.A.dense(), model.A[np.ix_(rows, columns)]), text
        assert np.array_equal(sense * functions.q, model.q[columns]), text
        assert (problem.sense, sense * functions.constant) == (sense, model.constant), text
        assert np.array_equal(np.c_[problem.lower, problem.upper], model.bounds[columns]), text
        # Some tools write a row with two sides as two rows.
        lower, upper = np.full((2, len(model.A)), [[-INF], [INF]])
        np.maximum.at(lower, rows, problem.row_lower)
        np.minimum.at(upper, rows, problem.row_upper)
        assert np.array_equal(np.c_[lower, upper], model.sides), text
        integers = problem.discrete.integers if problem.discrete else []
        assert sorted(columns[integers]) == model.whole.nonzero()[0].tolist(), text


@pytest.mark.parametrize("suffix", READERS)
def test_products_integers_and_sets_from_pyomo(suffix, tmp_path):
    model, path = pyo.ConcreteModel(), tmp_path / f"model{suffix}"
    whole = {1, 3, 5, 7}
    model.x = pyo.Var(
        range(8), bounds=(0, 9), domain=lambda _, j: pyo.Integers if j in whole else pyo.Reals
    )
    x = model.x
    model.row = pyo.Constraint(expr=3 * x[0] * x[1] + x[2] ** 2 - x[2] * x[3] + x[6] <= 4)
    model.cost = pyo.Objective(expr=x[0] * x[1] + 2 * x[4] ** 2 + 5 * x[4] * x[5] + x[7])
    model.set = pyo.SOSConstraint(var=x, index=[0, 4, 6], sos=2, weights={6: 1, 0: 2, 4: 3})
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    problem = READERS[suffix](path.read_bytes(), Limits())
    names = problem.variable_names
    if suffix == ".nl":
        names = SimpleNamespace(names=path.with_suffix(".col").read_text().split())
    columns = numbered(names)
    objective, rows = problem.functions.values(columns + 1.0)
    assert (objective, rows.tolist()) == (2 + 50 + 150 + 8, [6 + 9 - 12 + 7])
    integers, ((kind, members, _),), _, _ = problem.discrete
    assert (set(columns[integers]), kind, columns[members].tolist()) == (whole, 2, [6, 0, 4])


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_products_sets_and_indicators_from_scip(suffix, tmp_path):
    scip, path = pyscipopt.Model(), tmp_path / f"model{suffix}"
    scip.hideOutput()
    x = [scip.addVar(f"x[{j}]", kind, obj=1) for j, kind in enumerate("CCB")]
    scip.addCons(x[0] * x[0] + 3 * x[0] * x[1] <= 4, "curved")
    scip.addConsIndicator(x[0] + 2 * x[1] <= 3, x[2], activeone=False, name="switched")
    scip.addConsSOS1(x[:2], [2, 1], "either")
    scip.writeProblem(str(path), verbose=False)
    problem = READERS[suffix](path.read_bytes(), Limits())
    columns = numbered(problem.variable_names)
    assert problem.functions.values(columns + 2.0)[1].tolist() == [4 + 18, 2 + 6]
    _, ((kind, members, _),), _, ((row, switch, *rest),) = problem.discrete
    assert (kind, columns[members].tolist()) == (1, [1, 0])
    assert (row, columns[switch], rest) == (1, 2, [0, -INF, 3])

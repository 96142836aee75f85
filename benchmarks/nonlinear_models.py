"""Nonlinear test problems of any size, written as .nl files by Pyomo."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

Model = Any


def chained_rosenbrock(size: int) -> Model:
    """A curved valley inside a box."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), bounds=(-2, 0.95), initialize=0.5)
    model.cost = pyo.Objective(
        expr=sum(100 * (x[i + 1] - x[i] ** 2) ** 2 + (1 - x[i]) ** 2 for i in range(size - 1))
    )
    return model


def oscillator_control(size: int) -> Model:
    """Bring a Van der Pol oscillator to rest with a bounded force."""
    steps = size // 3
    h = 10 / max(steps, 100)
    model = pyo.ConcreteModel()
    p = model.position = pyo.Var(range(steps + 1), bounds=(-0.25, None), initialize=0)
    v = model.speed = pyo.Var(range(steps + 1), initialize=0)
    u = model.force = pyo.Var(range(steps), bounds=(-1, 1), initialize=0)
    p[0].fix(1)
    v[0].fix(0)
    model.cost = pyo.Objective(expr=sum(p[k + 1] ** 2 + v[k + 1] ** 2 + u[k] ** 2 for k in u))
    model.motion = pyo.ConstraintList()
    for k in range(steps):
        model.motion.add(p[k + 1] == p[k] + h * v[k])
        model.motion.add(v[k + 1] == v[k] + h * ((1 - p[k] ** 2) * v[k] - p[k] + u[k]))
    return model


def hanging_chain(size: int) -> Model:
    """Links of unit length between two hooks, at their lowest energy above a floor."""
    links = max(size // 2, 3)
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(links + 1), initialize=lambda _, i: 0.8 * i)
    y = model.y = pyo.Var(
        range(links + 1),
        bounds=(-0.22 * links, None),
        initialize=lambda _, i: i * (i / links - 1) / 2,
    )
    for hook in (x[0], y[0], x[links], y[links]):
        hook.fix()
    model.energy = pyo.Objective(expr=sum(y.values()) / links)
    model.length = pyo.Constraint(
        range(links), rule=lambda _, i: (x[i + 1] - x[i]) ** 2 + (y[i + 1] - y[i]) ** 2 <= 1
    )
    return model


def heated_plate(size: int) -> Model:
    """Control a semilinear elliptic equation on a square, with a cap on the temperature."""
    side = max(int((size / 2) ** 0.5), 2)
    h = 1 / (side + 1)
    cells = [(i, j) for i in range(side) for j in range(side)]
    model = pyo.ConcreteModel()
    t = model.temperature = pyo.Var(cells, bounds=(None, 0.8), initialize=0)
    u = model.heat = pyo.Var(cells, bounds=(0, 25), initialize=1)
    model.cost = pyo.Objective(expr=sum((t[c] - 1) ** 2 + 1e-3 * u[c] ** 2 for c in cells))
    model.balance = pyo.ConstraintList()
    for i, j in cells:
        around = sum(t[c] for c in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)) if c in t)
        model.balance.add(4 * t[i, j] - around + h * h * (t[i, j] ** 3 - u[i, j]) == 0)
    return model


def maximum_entropy(size: int) -> Model:
    """The flattest weights that match sparse random measurements."""
    random = np.random.default_rng(size)
    truth = random.uniform(0.1, 2, size).tolist()
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(size), bounds=(1e-9, None), initialize=1)
    model.cost = pyo.Objective(expr=sum(x[i] * pyo.log(x[i]) for i in x))
    model.measured = pyo.ConstraintList()
    for first in range(0, size - 3, 3):
        near = np.arange(first, min(first + 40, size))
        seen = random.choice(near, min(5, len(near)), replace=False).tolist()
        model.measured.add(sum(x[i] for i in seen) == sum(truth[i] for i in seen))
    return model


FAMILIES: list[Callable[[int], Model]] = [
    chained_rosenbrock,
    oscillator_control,
    hanging_chain,
    heated_plate,
    maximum_entropy,
]


def write_all(folder: Path, size: int) -> None:
    for family in FAMILIES:
        family(size).write(str(folder / f"{family.__name__}_{size}.nl"))

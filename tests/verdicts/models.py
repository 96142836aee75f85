"""Seeded formula models with one answer each, and the same models in other units."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from tests.formulas import formula
from tests.qp import generated


@dataclass
class Model:
    """Variables are x0, x1, …; a row is (lower, formula, upper), with ±inf for a missing side."""

    objective: str
    start: np.ndarray
    lower: np.ndarray = None
    upper: np.ndarray = None
    rows: list = field(default_factory=list)
    status: str = "optimal"
    # The answer in the first units is this times the answer here.
    units: np.ndarray = None

    def __post_init__(self):
        n = len(self.start)
        self.lower = np.broadcast_to(-np.inf if self.lower is None else self.lower, n) + 0.0
        self.upper = np.broadcast_to(np.inf if self.upper is None else self.upper, n) + 0.0
        self.units = np.ones(n) if self.units is None else self.units

    def request(self):
        def side(value):
            return float(value) if np.isfinite(value) else None

        variables = {
            f"x{j}": {"lower": side(low), "upper": side(high), "start": float(start)}
            for j, (low, high, start) in enumerate(
                zip(self.lower, self.upper, self.start, strict=True)
            )
        }
        rows = []
        for low, text, high in self.rows:
            if low == high:
                rows.append(f"{text} == {low:.17g}")
            else:
                rows += [f"{text} >= {low:.17g}"] * bool(low > -np.inf)
                rows += [f"{text} <= {high:.17g}"] * bool(high < np.inf)
        return formula(self.objective, *rows, **variables)

    def answer(self, result):
        return self.units * [result.variables[f"x{j}"] for j in range(len(self.units))]

    def in_other_units(self, rng, digits):
        sizes = len(self.start), len(self.rows), 1
        units, factors, (cost,) = (10 ** rng.uniform(-digits, digits, size) for size in sizes)

        def restated(text, factor):
            inner = re.sub(r"x(\d+)", lambda name: f"({units[int(name[1])]:.17g}*{name[0]})", text)
            return f"{factor:.17g}*({inner})"

        pairs = zip(self.rows, factors, strict=True)
        return Model(
            restated(self.objective, cost),
            self.start / units,
            self.lower / units,
            self.upper / units,
            [(low * f, restated(text, f), high * f) for (low, text, high), f in pairs],
            self.status,
            self.units * units[: len(self.units)],
        )

    def with_a_constant(self, rng):
        return replace(self, objective=f"{self.objective} + {10 ** rng.uniform(6, 14):.17g}")

    def with_a_large_cost(self, rng):
        """On a further variable that has nothing to do with the others."""
        name, price = f"x{len(self.start)}", 10 ** rng.uniform(6, 12)
        lower, term = [(0, name), (1, name), (-np.inf, f"({name} - 3)^2")][rng.integers(3)]
        return replace(
            self,
            objective=f"{self.objective} + {price:.17g}*{term}",
            start=np.r_[self.start, rng.choice([0, 2])],
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, np.inf],
        )


def _dot(weights):
    return "(" + (" + ".join(f"{w:.17g}*x{j}" for j, w in enumerate(weights) if w) or "0*x0") + ")"


def _of_matrices(qp, status="optimal"):
    curved = "".join(f" + 0.5*x{j}*{_dot(row)}" for j, row in enumerate(qp.P) if row.any())
    rows = list(zip(qp.row_lower, map(_dot, qp.A), qp.row_upper, strict=True))
    return Model(_dot(qp.q) + curved, np.zeros(len(qp.q)), qp.lower, qp.upper, rows, status)


def diet(rng):
    """An LP whose random data have a single best vertex."""
    nutrients = rng.uniform(0.1, 3, (4, 7))
    rows = [(rng.uniform(5, 20), _dot(row), np.inf) for row in nutrients]
    return Model(_dot(rng.uniform(1, 5, 7)), np.zeros(7), 0, None, rows)


def convex_qp(rng):
    return _of_matrices(
        generated.solvable(rng.integers(2**31), 7, 4, degenerate=rng.random() < 0.5)
    )


def infeasible_qp(rng):
    return _of_matrices(generated.infeasible(rng.integers(2**31), 7, 4), "infeasible")


def unbounded_lp(rng):
    model, gain = diet(rng), rng.uniform(0.01, 1)
    return replace(model, objective=f"{model.objective} - {5 + gain:.17g}*x0", status="unbounded")


def _fit(shape, truth, times, rng, start, **sides):
    names = {f"x{j}": value for j, value in enumerate(truth)} | {"exp": np.exp}
    terms = []
    for t in times:
        text = shape.replace("T", f"{t:.17g}")
        reading = eval(text.replace("^", "**"), names) * (1 + 0.01 * rng.normal())
        terms.append(f"({text} - {reading:.17g})^2")
    return Model(" + ".join(terms), np.array(start, float), **sides)


def parabola_through_years(rng):
    years = np.arange(2005, 2025)
    return _fit("x0 + x1*T + x2*T^2", [0.2 * 2010**2 + 120, -804, 0.2], years, rng, [0, 0, 0])


def bounded_polynomial(rng):
    kelvin, sides = np.linspace(273, 373, 12), {"rows": [(-np.inf, "x0 + 273*x1 + 273^2*x2", 3)]}
    return _fit("x0 + x1*T + x2*T^2 + x3*T^3", [4, 1e-3, 1e-6, 1e-9], kelvin, rng, [0] * 4, **sides)


def decay(rng):
    truth = rng.uniform([2, 0.2, 0.3], [4, 0.6, 1])
    return _fit("x0*exp(-x1*T) + x2", truth, np.arange(12), rng, [2, 1, 1])


def enzyme(rng):
    truth, doses = rng.uniform([50, 1], [200, 5]), np.geomspace(0.2, 30, 9)
    return _fit("x0*T/(x1 + T)", truth, doses, rng, [10, 10], lower=0)


def capped_growth(rng):
    truth, cap = rng.uniform([90, 0.4, 4], [110, 0.8, 7]), [(-np.inf, "x0*x1", 30)]
    return _fit("x0/(1 + exp(-x1*(T - x2)))", truth, np.arange(14), rng, [80, 0.3, 5], rows=cap)


def entropy(rng):
    faces, mean = np.arange(1, 7), rng.uniform(2, 5)
    rows = [(1, _dot(np.ones(6)), 1), (mean, _dot(faces), mean)]
    objective = " + ".join(f"x{j}*log(x{j})" for j in range(6))
    return Model(objective, np.full(6, 0.5), 0, None, rows)


def ball(rng):
    """A smooth convex cost, on a ball that cuts off its minimum."""
    costs = " + ".join(f"exp({_dot(row)})" for row in rng.normal(size=(5, 4)))
    square = " + ".join(f"x{j}^2" for j in range(4))
    lower = np.where(rng.random(4) < 0.5, 0, -np.inf)
    return Model(
        f"{costs} + {_dot(rng.normal(size=4))}", np.zeros(4), lower, None, [(-np.inf, square, 0.5)]
    )


def can(rng):
    """The least metal that holds a volume."""
    rows = [(rng.uniform(1, 5), "3.14159*x0^2*x1", np.inf)]
    return Model("6.28318*x0^2 + 6.28318*x0*x1", np.ones(2), 0.01, None, rows)


def rosenbrock_in_a_disc(rng):
    rows = [(-np.inf, "x0^2 + x1^2", rng.uniform(0.5, 3))]
    return Model("(1 - x0)^2 + 100*(x1 - x0^2)^2", np.array([0.1, 0.1]), rows=rows)


def disc_out_of_reach(rng):
    rows = [(-np.inf, "x0^2 + x1^2", 1), (rng.uniform(1.5, 3), "x0 + x1", np.inf)]
    return Model("x0", np.ones(2), rows=rows, status="locally_infeasible")


def fading_gain(rng):
    objective = f"exp(-{rng.uniform(0.5, 2):.17g}*x0) + (x1 - 2)^2"
    return Model(objective, np.zeros(2), status="stalled")


FAMILIES = [
    diet, convex_qp, infeasible_qp, unbounded_lp, parabola_through_years, bounded_polynomial, decay,
    enzyme, capped_growth, entropy, ball, can, rosenbrock_in_a_disc, disc_out_of_reach, fading_gain,
]  # fmt: skip
CHANGES = {
    "units": lambda model, rng: model.in_other_units(rng, digits=8),
    "constant": Model.with_a_constant,
    "large cost": Model.with_a_large_cost,
    "both": lambda model, rng: model.with_a_large_cost(rng).in_other_units(rng, digits=4),
}

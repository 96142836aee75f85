"""Seeded QPs whose answers are known by construction, and checks that share no solver code."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog


@dataclass
class Qp:
    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    # A minimiser, or for a problem with none, the point that it was built around.
    x: np.ndarray

    def objective(self, x):
        return 0.5 * x @ self.P @ x + self.q @ x

    def request(self):
        problem = {"type": "qp", "q": self.q.tolist(), "P": self.P.tolist()}
        sides = ["lower", "upper"]
        if len(self.A):
            problem["A"] = self.A.tolist()
            sides += ["row_lower", "row_upper"]
        for name in sides:
            problem[name] = [v if np.isfinite(v) else None for v in getattr(self, name).tolist()]
        return problem

    def rescaled(self, rng, digits):
        """The same problem with variables, rows and objective in other units."""
        m, n = self.A.shape
        column, row, (cost,) = (10 ** rng.uniform(-digits, digits, size) for size in (n, m, 1))
        return Qp(
            cost * self.P * np.outer(column, column),
            cost * self.q * column,
            self.A * np.outer(row, column),
            self.row_lower * row,
            self.row_upper * row,
            self.lower / column,
            self.upper / column,
            self.x / column,
        )


def _sparse(rng, m, n):
    matrix = rng.normal(size=(m, n)) * (rng.random((m, n)) < min(0.6, 5 / n))
    matrix[np.arange(m), rng.integers(n, size=m)] = rng.choice([-1.0, 1.0], m)
    return matrix


def _sides_around(rng, values, kinds):
    """Sides for which `values` is of the given kinds, and multipliers of the right signs."""
    count = len(values)
    kind = rng.choice(kinds, count)
    below, above = rng.uniform(0.5, 3, (2, count))
    below[rng.random(count) < 0.4] = np.inf
    above[rng.random(count) < 0.4] = np.inf
    below[np.isin(kind, ["lower", "weak", "equal"])] = 0
    above[np.isin(kind, ["upper", "equal"])] = 0
    below[kind == "free"] = above[kind == "free"] = np.inf
    signs = [kind == "lower", kind == "upper", kind == "equal"]
    sign = np.select(signs, [1, -1, rng.choice([-1, 1], count)], 0)
    return values - below, values + above, sign * rng.uniform(0.5, 2, count)


def solvable(seed, n=12, m=8, *, rank=None, shape="general", degenerate=False, digits=0):
    """A convex QP with the minimiser `x`. `shape` is general, equalities or bounds.

    A degenerate one has weakly active sides, rows that depend on others, and maybe more active
    sides than variables. `digits` spreads the units over that many powers of ten either way.
    """
    rng = np.random.default_rng(seed)
    factor = _sparse(rng, n if rank is None else rank, n)
    P = factor.T @ factor + (0.1 * np.eye(n) if rank is None else 0)
    A = _sparse(rng, 0 if shape == "bounds" else m, n)
    if degenerate and len(A) > 1:
        A = np.vstack([A, A[0], A[0] - 2 * A[1]])
    x = rng.normal(size=n)
    kinds = ["lower", "upper", "inside", "inside", "inside"] + ["weak"] * 2 * degenerate
    row_kinds, bound_kinds = [*kinds, "equal"], kinds * 3 + ["equal"]
    if shape == "equalities":
        row_kinds, bound_kinds = ["equal"], ["free"]
    row_lower, row_upper, y = _sides_around(rng, A @ x, row_kinds)
    lower, upper, z = _sides_around(rng, x, bound_kinds)
    qp = Qp((P + P.T) / 2, A.T @ y + z - P @ x, A, row_lower, row_upper, lower, upper, x)
    return qp.rescaled(rng, digits) if digits else qp


def infeasible(seed, n=12, m=8, *, margin=0.1, digits=0, **kind):
    """A solvable problem with one more row, which contradicts a sum of its sides."""
    rng = np.random.default_rng([seed, 1])
    qp = solvable(seed, n, m, **kind)
    rows, lower = np.vstack([qp.A, np.eye(n)]), np.r_[qp.row_lower, qp.lower]
    having = np.flatnonzero(np.isfinite(lower))
    chosen = rng.choice(having, min(4, len(having)), replace=False)
    weights = rng.uniform(0.5, 2, len(chosen))
    level = weights @ lower[chosen] - margin
    qp = replace(
        qp,
        A=np.vstack([qp.A, weights @ rows[chosen]]),
        row_lower=np.r_[qp.row_lower, level if kind.get("shape") == "equalities" else -np.inf],
        row_upper=np.r_[qp.row_upper, level],
    )
    return qp.rescaled(rng, digits) if digits else qp


def unbounded(seed, n=12, m=8, *, rank=4, shape="general", digits=0):
    """A feasible problem with a direction that has no curvature, descends and meets no side."""
    rng = np.random.default_rng([seed, 2])
    qp = solvable(seed, n, m, rank=rank, shape=shape)
    ray = rng.choice([-1.0, 0.0, 1.0], n)
    ray[0] = 1

    def level(matrix):
        """Whole numbers keep the product with the ray exactly zero."""
        whole = np.round(3 * matrix)
        whole[:, 0] -= whole @ ray
        return whole

    factor = level(_sparse(rng, rank, n))
    A = np.where((qp.row_lower == qp.row_upper)[:, None], level(qp.A), np.round(3 * qp.A))
    drift, shift = A @ ray, (A - qp.A) @ qp.x
    qp = Qp(
        factor.T @ factor,
        qp.q - ray * (qp.q @ ray + 1) / (ray @ ray),
        A,
        np.where(drift < 0, -np.inf, qp.row_lower + shift),
        np.where(drift > 0, np.inf, qp.row_upper + shift),
        np.where(ray < 0, -np.inf, qp.lower),
        np.where(ray > 0, np.inf, qp.upper),
        qp.x,
    )
    return qp.rescaled(rng, digits) if digits else qp


def assert_feasible(qp, x, tolerance=1e-6):
    values = np.r_[qp.A @ x, x]
    nearest = np.clip(values, np.r_[qp.row_lower, qp.lower], np.r_[qp.row_upper, qp.upper])
    assert (abs(values - nearest) <= tolerance * np.maximum(1, abs(nearest))).all()


def assert_solved(qp, result, unique=False):
    assert result.status == "optimal", result.message
    assert result.certificate.scope == "global"
    x, best = result.variables["x"], qp.objective(qp.x)
    assert_feasible(qp, x)
    assert abs(qp.objective(x) - best) <= 1e-5 * max(1, abs(best))
    if unique:
        np.testing.assert_allclose(x, qp.x, rtol=1e-4, atol=1e-5)


def assert_proved_infeasible(qp, result, tolerance=1e-6):
    assert result.status == "infeasible", result.message
    farkas = result.certificate.farkas
    y, z = farkas["constraints"]["c"], farkas["bounds"]["x"]
    weights = np.r_[y, z]
    sides = np.where(weights > 0, np.r_[qp.row_lower, qp.lower], np.r_[qp.row_upper, qp.upper])
    margin = weights[weights != 0] @ sides[weights != 0]
    residual = abs(qp.A.T @ y + z)
    assert 0 < margin < np.inf
    assert residual.max() <= tolerance * min(margin, abs(weights).max())
    assert (residual <= tolerance * (abs(qp.A.T) @ abs(y) + abs(z))).all()


def assert_irreducible(qp, conflict):
    """The sides cannot all hold, and they can once any one is dropped."""
    rows, levels = [], []
    for side in conflict:
        index = int(side["name"][2:-1])
        if side["kind"] == "bound":
            row, low, high = np.eye(len(qp.q))[index], qp.lower[index], qp.upper[index]
        else:
            row, low, high = qp.A[index], qp.row_lower[index], qp.row_upper[index]
        halves = {"lower": [(-row, -low)], "upper": [(row, high)]}
        pairs = halves.get(side["side"], halves["lower"] + halves["upper"])
        rows.append([pair[0] for pair in pairs])
        levels.append([pair[1] for pair in pairs])

    def can_hold(kept):
        matrix = [row for i in kept for row in rows[i]]
        sides = [level for i in kept for level in levels[i]]
        return not kept or linprog(0 * qp.q, matrix, sides, bounds=(None, None)).status == 0

    everything = set(range(len(conflict)))
    assert not can_hold(everything)
    assert all(can_hold(everything - {dropped}) for dropped in everything)


def assert_proved_unbounded(qp, result, tolerance=1e-8):
    assert result.status == "unbounded", result.message
    assert_feasible(qp, result.variables["x"])
    ray = result.certificate.ray["x"]
    assert abs(ray).max() == 1
    rows = np.vstack([qp.A, np.eye(len(ray))])
    drift, noise = rows @ ray, tolerance * (abs(rows) @ abs(ray))
    assert (drift >= -noise)[np.isfinite(np.r_[qp.row_lower, qp.lower])].all()
    assert (drift <= noise)[np.isfinite(np.r_[qp.row_upper, qp.upper])].all()
    assert (abs(qp.P @ ray) <= tolerance * (abs(qp.P) @ abs(ray))).all()
    assert qp.q @ ray < 0

"""Convex QPs and LPs as matrices: generated at any size, and kept in files by HiGHS."""

import gzip
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

Array = Any


@dataclass
class Quadratic:
    """Minimise ½xᵀPx + qᵀx + constant. The file's own objective is `sense` times that."""

    P: Any
    q: Array
    A: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    constant: float = 0.0
    sense: int = 1
    integers: Sequence[int] = ()

    def objective(self, x: Array) -> float:
        return self.sense * float(x @ (self.P @ x) / 2 + self.q @ x + self.constant)


def _highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    return highs


def write(problem: Quadratic, path: Path) -> None:
    A, P = sp.csc_array(problem.A), sp.csc_array(sp.tril(problem.P))
    model = highspy.HighsModel()
    lp, hessian = model.lp_, model.hessian_
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = problem.q, problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    if P.nnz:
        hessian.dim_ = A.shape[1]
        hessian.start_, hessian.index_, hessian.value_ = P.indptr, P.indices, P.data
    highs = _highs()
    highs.passModel(model)
    for column in problem.integers:
        highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
    highs.writeModel(str(path))


def read(path: Path) -> Quadratic:
    highs = _highs()
    if path.suffix in (".mps", ".lp"):
        status = highs.readModel(str(path))
    else:  # HiGHS goes by the extension.
        content = path.read_bytes()
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, "model.lp" if ".lp." in path.name.lower() + "." else "model.mps")
            plain.write_bytes(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content)
            status = highs.readModel(str(plain))
    if status == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path.name}")
    model = highs.getModel()
    lp, hessian, n = model.lp_, model.hessian_, model.lp_.num_col_
    entries = lp.a_matrix_
    A = sp.csc_matrix((entries.value_, entries.index_, entries.start_), shape=(lp.num_row_, n))
    P = sp.csc_matrix((n, n))
    if hessian.dim_:
        P = sp.csc_matrix((hessian.value_, hessian.index_, hessian.start_), shape=(n, n))
        P = P + sp.tril(P, -1).T
    sense = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1
    sides = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    row_lower, row_upper, lower, upper = sides
    q, constant = sense * np.array(lp.col_cost_), sense * lp.offset_
    return Quadratic(sense * P, q, A, row_lower, row_upper, lower, upper, constant, sense)


def _sparse_normal(rows: int, columns: int, per_row: int, random: np.random.Generator) -> Any:
    density = min(1.0, per_row / columns)
    shape = rows, columns
    return sp.random_array(shape, density=density, rng=random, data_sampler=random.standard_normal)


def factor_portfolio(size: int, random: np.random.Generator) -> Quadratic:
    """Long-only weights x with the factor exposures y = Fᵀx as variables."""
    factors = max(size // 50, 2)
    exposures = _sparse_normal(size, factors, 4, random).T
    A = sp.block_array([[exposures, -sp.eye_array(factors)], [np.ones((1, size)), None]])
    P = sp.diags_array(np.r_[random.uniform(0.5, 2, size), np.ones(factors)])
    q = np.r_[-random.normal(0.05, 0.05, size), np.zeros(factors)]
    sides, free = np.r_[np.zeros(factors), 1], np.full(factors, np.inf)
    return Quadratic(
        P, q, A, sides, sides, np.r_[np.zeros(size), -free], np.r_[np.ones(size), free]
    )


def linear_control(size: int, random: np.random.Generator) -> Quadratic:
    """Track a random walk with four states and two bounded inputs."""
    steps = max(size // 6, 2)
    motion = 0.95 * np.linalg.qr(random.standard_normal((4, 4)))[0]
    states = sp.kron(sp.eye_array(steps, k=-1), motion) - sp.eye_array(4 * steps)
    A = sp.hstack([states, sp.kron(sp.eye_array(steps), random.standard_normal((4, 2)))])
    P = sp.diags_array(np.r_[np.ones(4 * steps), np.full(2 * steps, 0.1)])
    q = np.r_[np.sin(np.cumsum(random.normal(0, 0.3, (steps, 4)), 0)).ravel(), np.zeros(2 * steps)]
    limit, zero = np.r_[np.ones(4 * steps), np.full(2 * steps, 0.2)], np.zeros(4 * steps)
    return Quadratic(P, q, A, zero, zero, -limit, limit)


def support_vectors(size: int, random: np.random.Generator) -> Quadratic:
    """A soft-margin linear classifier."""
    features = max(size // 25, 2)
    samples = _sparse_normal(size, features, 6, random)
    labels = np.sign(samples @ random.standard_normal(features) + random.standard_normal(size))
    A = sp.hstack([sp.diags_array(labels) @ samples, sp.eye_array(size)])
    weights = np.r_[np.ones(features), np.zeros(size)]
    lower, upper = np.where(weights, -np.inf, 0), np.full(features + size, np.inf)
    P = sp.diags_array(weights)
    return Quadratic(P, 1 - weights, A, np.ones(size), upper[:size], lower, upper)


def obstacle(size: int, random: np.random.Generator) -> Quadratic:
    """A loaded membrane over a rough floor."""
    side = max(int(size**0.5), 2)
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    n, none = side * side, np.zeros(0)
    floor, load = random.uniform(-0.6, -0.3, n), np.full(n, 20 / n)
    A = sp.csc_array((0, n))
    return Quadratic(sp.kronsum(line, line), load, A, none, none, floor, np.full(n, np.inf))


def transport(size: int, random: np.random.Generator) -> Quadratic:
    """An LP: meet every demand from limited supplies at the least cost."""
    side = max(int(size**0.5), 2)
    n, ones, eye = side * side, np.ones((1, side)), sp.eye_array(side)
    A = sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye)])
    demand = random.uniform(1, 2, side)
    row_lower = np.r_[np.full(side, -np.inf), demand]
    row_upper = np.r_[1.1 * random.permutation(demand), demand]
    P, cost = sp.csc_array((n, n)), random.uniform(1, 10, n)
    return Quadratic(P, cost, A, row_lower, row_upper, np.zeros(n), np.full(n, np.inf))


FAMILIES: list[Callable[[int, np.random.Generator], Quadratic]] = [
    factor_portfolio,
    linear_control,
    support_vectors,
    obstacle,
    transport,
]


def write_all(folder: Path, size: int) -> None:
    for family in FAMILIES:
        write(family(size, np.random.default_rng(size)), folder / f"{family.__name__}_{size}.mps")

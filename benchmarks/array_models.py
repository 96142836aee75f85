"""Convex models with dense data, each as a formula problem and as CVXPY states it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy
import numpy as np

# Its functions are not typed.
cp: Any = cvxpy


class ArrayModel(NamedTuple):
    problem: dict[str, Any]
    # Builds the objective to minimise, and the constraints.
    in_cvxpy: Callable[[], tuple[Any, list[Any]]]


def _formula(variables: dict[str, Any], objective: str, *rows: str, **data: Any) -> dict[str, Any]:
    return {
        "type": "formula",
        "data": {name: array.tolist() for name, array in data.items()},
        "variables": [{"name": name, **fields} for name, fields in variables.items()],
        "minimize": objective,
        "constraints": list(rows),
    }


def index_tracking(size: int, random: np.random.Generator) -> ArrayModel:
    """Follow an index under a full covariance, and pay for each trade."""
    loadings = random.normal(0, 0.1, (size, 8))
    C = loadings @ loadings.T + np.diag(random.uniform(0.02, 0.09, size))
    index, held = random.dirichlet(np.ones(size), 2)
    x = cp.Variable(size, nonneg=True)
    objective = "(x - index) @ C @ (x - index) + 1e-4*norm(x - held, 1)"
    variables = {"x": {"shape": size, "lower": 0}}
    return ArrayModel(
        _formula(variables, objective, "sum(x) == 1", C=C, index=index, held=held),
        lambda: (
            cp.quad_form(x - index, cp.psd_wrap(C)) + 1e-4 * cp.norm1(x - held),
            [cp.sum(x) == 1],
        ),
    )


def bounded_misfit(size: int, random: np.random.Generator) -> ArrayModel:
    """The least total emission that explains the readings to within their noise."""
    A = random.normal(size=(size, size // 2))
    b, radius = A @ random.exponential(size=size // 2) + random.normal(size=size), 2 * size**0.5
    x, row = cp.Variable(size // 2, nonneg=True), f"norm(A @ x - b) <= {radius}"
    return ArrayModel(
        _formula({"x": {"shape": size // 2, "lower": 0}}, "sum(x)", row, A=A, b=b),
        lambda: (cp.sum(x), [cp.norm(A @ x - b) <= radius]),
    )


def median_regression(size: int, random: np.random.Generator) -> ArrayModel:
    A = random.normal(size=(4 * size, size // 5))
    b, x = A.sum(axis=1) + random.standard_t(2, len(A)), cp.Variable(size // 5)
    return ArrayModel(
        _formula({"x": {"shape": size // 5}}, "norm(A @ x - b, 1)", A=A, b=b),
        lambda: (cp.norm1(A @ x - b), []),
    )


def poisson_regression(size: int, random: np.random.Generator) -> ArrayModel:
    A = random.normal(0, 0.1, (8 * size, size // 10))
    counts, x = random.poisson(np.exp(A.sum(axis=1))), cp.Variable(size // 10)
    return ArrayModel(
        _formula({"x": {"shape": size // 10}}, "sum(exp(A @ x) - k * (A @ x))", A=A, k=counts),
        lambda: (cp.sum(cp.exp(A @ x)) - counts @ A @ x, []),
    )


def trend_filter(size: int, random: np.random.Generator) -> ArrayModel:
    steps = 20 * size
    y, x = np.cumsum(random.normal(size=steps)), cp.Variable(steps)
    objective = "sum_squares(x - y) + 20*norm(diff(diff(x)), 1)"
    return ArrayModel(
        _formula({"x": {"shape": steps}}, objective, y=y),
        lambda: (cp.sum_squares(x - y) + 20 * cp.norm1(cp.diff(x, 2)), []),
    )


def assignment(size: int, random: np.random.Generator) -> ArrayModel:
    shape = [size // 2, size // 2]
    cost, X = random.uniform(1, 100, shape), cp.Variable(shape, nonneg=True)
    rows = "sum(X, axis=0) == 1", "sum(X, axis=1) <= 1.5"
    return ArrayModel(
        _formula({"X": {"shape": shape, "lower": 0}}, "sum(cost * X)", *rows, cost=cost),
        lambda: (cp.sum(cp.multiply(cost, X)), [cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) <= 1.5]),
    )


FAMILIES: list[Callable[[int, np.random.Generator], ArrayModel]] = [
    index_tracking,
    bounded_misfit,
    median_regression,
    poisson_regression,
    trend_filter,
    assignment,
]

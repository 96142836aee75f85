"""What the methods solve: minimise f(x) with row_lower ≤ c(x) ≤ row_upper and lower ≤ x ≤ upper."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from math import isfinite
from typing import Any, NamedTuple, Protocol

import numpy as np

from karush.core.arrays import Floats, Mask, kernel, largest
from karush.core.discrete import Discrete
from karush.core.hints import Hints
from karush.core.lazy import lazy
from karush.core.names import Names
from karush.core.sparse import Matrix, Pattern

NO_BOUND = 1e19
# The lower and upper bounds, and then the rows' lower and upper sides.
Sides = tuple[Floats, Floats, Floats, Floats]


class Functions(Protocol):
    """The objective to minimise and the constraint rows, with exact derivatives.

    Where a function has no value the result holds NaN or inf; nothing is raised. A caller never
    changes an array that it is given.
    """

    @property
    def jacobian_pattern(self) -> Pattern: ...

    @property
    def hessian_pattern(self) -> Pattern:
        """The lower triangle."""

    @property
    def linear_rows(self) -> Mask:
        """The rows that are affine in x."""

    @property
    def is_quadratic(self) -> bool:
        """Whether every row is affine and the objective is a polynomial of degree two at most."""

    def values(self, x: Floats) -> tuple[float, Floats]:
        """f(x) and c(x)."""

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """The gradient of f, and the Jacobian's values on its pattern."""

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        """The values of ∇²(objective_weight·f + Σ row_weights[i]·c[i]) on the Hessian pattern."""


class Evaluation(NamedTuple):
    """The functions and their first derivatives at one point."""

    objective: float
    rows: Floats
    gradient: Floats
    jacobian: Matrix


@dataclass(eq=False)
class Problem:
    """A nonlinear program. A missing side is ±inf.

    `functions` always describes a minimisation: where `sense` is −1 the caller maximises, and the
    objective here is the negative of theirs.
    """

    functions: Functions
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    start: Floats
    variable_names: Names
    constraint_names: Names
    sense: int = 1
    warnings: list[str] = field(default_factory=list)
    discrete: Discrete | None = None
    # Gives the values of the caller's named expressions at a point.
    expressions: Callable[[Floats], dict[str, Any]] | None = None
    # The formulas as they were given, which sensitivities read again.
    spec: Any = None
    hints: Hints = field(default_factory=Hints)

    def __post_init__(self) -> None:
        self.lower, self.upper = _sides(self.lower, self.upper)
        self.row_lower, self.row_upper = _sides(self.row_lower, self.row_upper)

    @lazy
    def n(self) -> int:
        return len(self.lower)

    @lazy
    def m(self) -> int:
        return len(self.row_lower)

    @property
    def sides(self) -> Sides:
        return self.lower, self.upper, self.row_lower, self.row_upper

    @property
    def all_sides(self) -> tuple[Floats, Floats]:
        """The lower and upper sides of the rows, and then of the variables."""
        lower = np.concatenate([self.row_lower, self.lower])
        return lower, np.concatenate([self.row_upper, self.upper])

    @property
    def has_inequalities(self) -> bool:
        """Whether any bound or row has a side at which it is not fixed."""
        lower, upper = self.all_sides
        return bool(((lower < upper) & (np.isfinite(lower) | np.isfinite(upper))).any())

    @property
    def has_kinks(self) -> bool:
        """Whether a formula has abs, min, max or a condition."""
        return getattr(self.functions, "has_kinks", False)

    def clip(self, x: Floats) -> Floats:
        """The nearest point inside the bounds."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def evaluate(self, x: Floats) -> Evaluation:
        objective, rows = self.functions.values(x)
        gradient, jacobian = self.functions.derivatives(x)
        pattern = self.functions.jacobian_pattern
        return Evaluation(objective, rows, gradient, Matrix(pattern, jacobian))

    def lagrangian_hessian(self, x: Floats, y: Floats) -> Matrix:
        """The lower triangle of ∇²(f − yᵀc), for shadow prices y."""
        return Matrix(self.functions.hessian_pattern, self.functions.hessian(x, 1.0, -y))

    @lazy
    def quadratic(self) -> "QuadraticProblem | None":
        """The same problem as matrices, if it is an LP or a QP. Row constants move to the sides."""
        if isinstance(self, QuadraticProblem):
            return self
        if not self.functions.is_quadratic:
            return None
        origin = np.zeros(self.n)
        constant, offsets, q, A = self.evaluate(origin)
        P = self.lagrangian_hessian(origin, np.zeros(self.m))
        if not isfinite(constant + sum(map(largest, (offsets, q, A.values, P.values)))):
            return None
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        parts["functions"] = QuadraticFunctions(P, q, constant, A)
        parts["row_lower"], parts["row_upper"] = self.row_lower - offsets, self.row_upper - offsets
        return QuadraticProblem(**parts)


@dataclass(eq=False)
class QuadraticFunctions:
    """f = ½xᵀPx + qᵀx + constant and c = Ax. `P` is a lower triangle."""

    P: Matrix
    q: Floats
    constant: float
    A: Matrix

    @property
    def jacobian_pattern(self) -> Pattern:
        return self.A.pattern

    @property
    def hessian_pattern(self) -> Pattern:
        return self.P.pattern

    @property
    def linear_rows(self) -> Mask:
        return np.ones(self.A.pattern.rows, np.bool_)

    @property
    def is_quadratic(self) -> bool:
        return True

    def values(self, x: Floats) -> tuple[float, Floats]:
        return self.evaluate(x)[:2]

    def evaluate(self, x: Floats) -> Evaluation:
        gradient = self.P.symmetric_times(x)
        objective = _objective_and_gradient(x, self.q, gradient) + self.constant
        return Evaluation(objective, self.A.times(x), gradient, self.A)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        return self.P.symmetric_times(x) + self.q, self.A.values

    def hessian(self, x: Floats, objective_weight: float, row_weights: Floats) -> Floats:
        return objective_weight * self.P.values


@dataclass(eq=False)
class QuadraticProblem(Problem):
    """A linear or quadratic program, given by its matrices."""

    functions: QuadraticFunctions

    def evaluate(self, x: Floats) -> Evaluation:
        return self.functions.evaluate(x)

    @lazy
    def is_linear(self) -> bool:
        return not self.functions.P.values.any()


@kernel
def _objective_and_gradient(x: Floats, q: Floats, product: Floats) -> float:
    """Gives ½xᵀPx + qᵀx, and turns the product Px into the gradient."""
    objective = 0.0
    for i in range(len(x)):
        objective += x[i] * (0.5 * product[i] + q[i])
        product[i] += q[i]
    return objective


@kernel
def _sides(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    lower, upper = lower.copy(), upper.copy()
    for i in range(len(lower)):
        if abs(lower[i]) >= NO_BOUND:
            lower[i] = -np.inf
        if abs(upper[i]) >= NO_BOUND:
            upper[i] = np.inf
    return lower, upper

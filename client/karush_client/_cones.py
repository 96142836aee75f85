"""A cone program as one of the service's problems. Only the CVXPY plug-in imports this."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from karush_client._models import Json, Result, Weights


@dataclass(frozen=True)
class ConeProgram:
    """Minimise ½xᵀPx + qᵀx with b − Ax zero, then nonnegative, then in second-order cones."""

    P: Any
    q: Any
    A: Any
    b: Any
    zeros: int
    nonnegatives: int
    cones: list[int]
    lower: Any
    upper: Any
    integers: list[int]

    def problem(self) -> Json:
        return self._as_formulas(is_elastic=False) if self.cones else self._as_matrices()

    def least_widening(self) -> Json:
        """By how much the cones must be widened for a point to be feasible."""
        return self._as_formulas(is_elastic=True)

    def point(self, result: Result) -> Any:
        values = result.expressions if self.cones and self.integers else result.variables
        return np.array(values["x"], np.float64)

    def duals(self, weights: Weights) -> Any:
        """CVXPY's are the negatives of the rows' shadow prices."""
        blocks = weights["constraints"]
        names = [name for name in ("c", "zero", "nonnegative", "cones") if name in blocks]
        return -np.concatenate([[], *(np.array(blocks[name], np.float64) for name in names)]) + 0.0

    def _as_matrices(self) -> Json:
        problem = {"type": "qp", "q": self.q, "lower": self.lower, "upper": self.upper}
        if self.P is not None:
            problem["P"] = self.P
        if len(self.b):
            is_equality = np.arange(len(self.b)) < self.zeros
            problem |= {"A": self.A, "row_upper": self.b}
            problem["row_lower"] = np.where(is_equality, self.b, -np.inf)
        return problem | ({"integers": self.integers} if self.integers else {})

    def _as_formulas(self, is_elastic: bool) -> Json:
        """Each cone is on slacks of its own, so their equations' multipliers are its whole dual."""
        data: Json = {"q": self.q}
        variables, expressions = self._variables(data)
        constraints, A, linear = [], sp.csr_array(self.A), self.zeros + self.nonnegatives
        for name, rows, rest in (
            ("zero", slice(self.zeros), "=="),
            ("nonnegative", slice(self.zeros, linear), "<="),
            ("cones", slice(linear, None), "+ s =="),
        ):
            if len(self.b[rows]):
                data[f"A_{name}"], data[f"b_{name}"] = A[rows], self.b[rows]
                constraints.append({"name": name, "formula": f"A_{name} @ x {rest} b_{name}"})
        sizes = np.array(self.cones)
        heads, lower = np.cumsum(sizes) - sizes, np.full(sizes.sum(), -np.inf)
        lower[heads[(sizes == 1) | (not is_elastic)]] = 0.0
        variables.append({"name": "s", "shape": len(lower), "lower": lower})
        for size in np.unique(sizes[sizes > 1]):
            data[f"head{size}"] = own = heads[sizes == size]
            data[f"tail{size}"] = own[:, None] + np.arange(1, size)
            formula = f"norm(s[tail{size}], axis=1) <= s[head{size}]" + " + width" * is_elastic
            constraints.append({"name": f"cones_of_{size}", "formula": formula})
        objective = "q @ x"
        if is_elastic:
            variables.append({"name": "width", "lower": 0})
            objective = "width"
        elif self.P is not None:
            data["P"], objective = self.P, "0.5 * quad_form(x, P) + q @ x"
        return {
            "type": "formula",
            "data": data,
            "variables": variables,
            "expressions": expressions,
            "minimize": objective,
            "constraints": constraints,
        }

    def _variables(self, data: Json) -> tuple[list[Json], list[Json]]:
        """A formula's variable is whole or not throughout, so x may be put together from two."""
        n = len(self.q)
        if not self.integers:
            return [{"name": "x", "shape": n, "lower": self.lower, "upper": self.upper}], []
        variables, is_whole = [], np.isin(np.arange(n), self.integers)
        for name, own in ("real", ~is_whole), ("whole", is_whole):
            if count := int(own.sum()):
                bounds = {"lower": self.lower[own], "upper": self.upper[own]}
                variables.append(
                    {"name": name, "shape": count, "integer": name == "whole", **bounds}
                )
                data[f"{name}_places"] = sp.eye_array(n, format="csc")[:, own]
        parts = (f"{each['name']}_places @ {each['name']}" for each in variables)
        return variables, [{"name": "x", "formula": " + ".join(parts)}]

"""Restates convex uses of abs, max, min and the 2-norm with further variables, without kinks.

| term | becomes | with |
| |u| | p + q | u − p + q = 0, and p, q ≥ 0 |
| max(u₁, u₂, …) | t | t − uᵢ ≥ 0, where a constant uᵢ is a bound; min likewise |
| ‖u‖ | (t + Σuᵢ²/t)/2 | t ≥ 0, which a barrier turns into that of the second-order cone |
| ‖u‖, held at 0 | t | uᵢ = 0, and t ≥ 0 |
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from karush.certificate.kinks import Kinks
from karush.core.arrays import Floats, Mask
from karush.core.iterate import Iterate
from karush.core.names import Names
from karush.core.problem import Problem
from karush.expression import Operator, TapeFunctions
from karush.expression.rewriting import Rewriting
from karush.reformulations.base import Reformulation


class LiftedKinks(Reformulation):
    """The new variables are a t or p for each kink, and then the q's. New rows follow the old."""

    def __init__(self, kinks: Kinks, held: Mask | None = None) -> None:
        self.kinks, self.original, tape = kinks, kinks.problem, kinks.functions.tape
        n, count, owners = self.original.n, len(kinks.nodes), kinks.owners
        self.is_split = ~kinks.is_choice & (kinks.counts == 1)
        self.is_held = np.zeros(count, np.bool_) if held is None else held
        self.is_cone = ~(kinks.is_choice | self.is_split | self.is_held)
        self._signs = np.where(kinks.kinds == Operator.MIN, -1.0, 1.0)
        self._t, self._q = slice(n, n + count), slice(n + count, None)
        is_constant = kinks.is_constant
        # The operands that get a row, and those that are a bound.
        self._rows = np.flatnonzero(~self.is_cone[owners] & ~is_constant)
        self._floors = np.where(
            is_constant, self._signs[owners] * tape.graph.constants[kinks.operands], -np.inf
        )
        floors = np.where(kinks.is_choice, np.maximum.reduceat(self._floors, kinks.starts), 0.0)
        self._is_floor = is_constant & kinks.is_choice[owners] & (self._floors == floors[owners])

        split, rows = np.flatnonzero(self.is_split), owners[self._rows]
        extra = count + len(split)
        # Where the sign of u is known, one of p and q is u itself. Bounds on it would only repeat
        # the caller's, and take a share of their multipliers.
        signs = np.r_[kinks.known_signs, -kinks.known_signs[split]]
        lower = np.where(signs > 0, -np.inf, np.r_[floors, np.zeros(len(split))])
        self.problem = Problem(
            self._functions(extra),
            np.r_[self.original.lower, lower],
            np.r_[self.original.upper, np.where(signs < 0, 0.0, np.inf)],
            np.r_[self.original.row_lower, np.zeros(len(rows))],
            np.r_[self.original.row_upper, np.where(kinks.is_choice[rows], np.inf, 0.0)],
            self._lift(self.original.clip(self.original.start)),
            _Extended(self.original.variable_names, kinks, np.r_[np.arange(count), split]),
            _Extended(self.original.constraint_names, kinks, rows),
            self.original.sense,
            self.original.warnings,
        )

    def forward(self, iterate: Iterate, weights: Floats | None = None) -> Iterate:
        """A warm start also gets the multipliers that a subgradient implies."""
        kinks, x, m = self.kinks, self._lift(iterate.x), self.original.m
        y, z = (
            np.r_[iterate.y, np.zeros(len(self._rows))],
            np.r_[iterate.z, np.zeros(len(x) - len(iterate.x))],
        )
        if iterate.warm:
            owners = kinks.owners[self._rows]
            worth = self._remainder(x, y)[self._t][owners]
            slopes = (kinks.slopes(iterate.x) if weights is None else weights)[self._rows]
            y[m:] = np.nan_to_num(np.where(kinks.is_choice[owners], 1, -1) * worth * slopes)
            z[self._t.start :] = np.nan_to_num(
                np.maximum(self._remainder(x, y)[self._t.start :], 0)
            )
        return Iterate(x, y, z, warm=iterate.warm)

    def back(self, iterate: Iterate) -> Iterate:
        n, m = self.original.n, self.original.m
        return replace(iterate, x=iterate.x[:n], y=iterate.y[:m], z=iterate.z[:n], evaluation=None)

    def subgradients(self, iterate: Iterate) -> Floats:
        """The weights that the multipliers give the kinks' operands; NaN where they give none."""
        kinks, owners = self.kinks, self.kinks.owners
        prices, at_floor = np.zeros(len(owners)), np.maximum(iterate.z[self._t], 0)
        prices[self._rows] = iterate.y[self.original.m :]
        shares = (
            np.maximum(prices, 0)
            + self._is_floor * (at_floor / np.maximum(kinks.totals(self._is_floor), 1))[owners]
        )
        weights = np.where(
            kinks.is_choice[owners],
            shares / kinks.totals(shares)[owners],
            -prices / at_floor[owners],
        )
        below, above = at_floor[self.is_split], np.maximum(iterate.z[self._q], 0)
        weights[self.is_split[owners]] = (above - below) / (above + below)
        if self.is_cone.any():
            values = kinks.functions.node_values(iterate.x[: self.original.n])[kinks.operands]
            weights = np.where(self.is_cone[owners], values / iterate.x[self._t][owners], weights)
        return np.where(np.isfinite(kinks.totals(weights))[owners], weights, np.nan)

    def ties(self, is_active: Mask) -> Mask:
        """The operands at which a kink is met, from the active rows and then the active bounds."""
        kinks, owners = self.kinks, self.kinks.owners
        rows, bounds = is_active[self.original.m : self.problem.m], is_active[self.problem.m :]
        at_floor, tied = bounds[self._t].copy(), np.zeros(len(owners), np.bool_)
        at_floor[self.is_split] &= bounds[self._q]
        tied[self._rows] = rows
        tied |= self._is_floor & at_floor[owners]
        is_met = np.where(kinks.is_choice, kinks.totals(tied) > 1, at_floor | self.is_held)
        met: Mask = is_met[owners] & (tied | ~kinks.is_choice[owners])
        return met

    def heights(self, x: Floats) -> Floats:
        """The variable t of each kink."""
        return x[self._t]

    def _remainder(self, x: Floats, y: Floats) -> Floats:
        evaluation = self.problem.evaluate(x)
        return evaluation.gradient - evaluation.jacobian.transposed_times(y)

    def _lift(self, x: Floats) -> Floats:
        values = np.nan_to_num(self.kinks.functions.node_values(x), posinf=0.0, neginf=0.0)
        t, u = (
            self._signs * values[self.kinks.nodes],
            values[self.kinks.operands[self.kinks.starts]],
        )
        t = np.where(self.is_split, np.maximum(u, 0), t) * ~self.is_held
        t[self.is_cone & (t == 0)] = 1.0
        return np.concatenate([x, t, np.maximum(-u[self.is_split], 0)])

    def _functions(self, extra: int) -> TapeFunctions:
        kinks, tape, limits = self.kinks, self.kinks.functions.tape, self.kinks.functions.limits
        copy, count = Rewriting(tape.graph, limits, extra), len(kinks.nodes)
        t, operands = self._t.start + np.arange(count), copy.ids[kinks.operands]
        q = t.copy()
        q[self.is_split] = self._q.start + np.arange(extra - count)
        split = 1.0 * self.is_split
        terms = copy.sums(np.c_[t, q], np.full(count, 2), np.c_[self._signs, split])
        if (cones := self.is_cone).any():
            squares = copy.apply(Operator.SQUARE, operands[cones[kinks.owners]])
            ratios = copy.apply(Operator.DIVIDE, copy.sums(squares, kinks.counts[cones]), t[cones])
            terms[cones] = copy.sums(np.c_[t[cones], ratios], np.full(len(ratios), 2), 0.5)
        copy.replace(kinks.nodes, terms)
        owners = kinks.owners[self._rows]
        choice, split = kinks.is_choice[owners], split[owners]
        weights = np.c_[np.where(choice, -self._signs[owners], 1.0), choice - split, split]
        rows = copy.sums(
            np.c_[operands[self._rows], t[owners], q[owners]], np.full(len(owners), 3), weights
        )
        graph, roots = copy.finish(np.r_[copy.ids[tape.root_nodes], rows])
        return TapeFunctions(graph, roots[0], roots[1:], limits)


class _Extended(Names):
    """The caller's names, followed by entries that only a message can mention."""

    def __init__(self, own: Names, kinks: Kinks, owners: Any) -> None:
        super().__init__(own.names, own.shapes)
        self.entries, self._kinks, self._owners = own.entries, kinks, owners

    def label(self, index: int) -> str:
        return (
            super().label(index)
            if index < self.size
            else self._kinks.place(self._owners[index - self.size])
        )

    def labels(self, indices: Iterable[int]) -> list[str]:
        chosen = list(indices)
        return (
            super().labels(chosen)
            if max(chosen, default=0) < self.size
            else list(map(self.label, chosen))
        )

    def split(self, vector: Floats) -> dict[str, Any]:
        return super().split(vector[: self.size])

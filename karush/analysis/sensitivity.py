"""Derivatives of the answer by its data, from the KKT system on the active set (Fiacco 1976).

A derivative is given only if it holds in both directions. Where the system is singular or a side
is only weakly active, that is decided for each number of the data apart.
"""

from functools import cached_property

import numpy as np

from karush.analysis.active_system import ActiveSystem, Change
from karush.analysis.kinked import is_on_a_kink, lifted_with_data
from karush.analysis.sensitivity_request import Request
from karush.analysis.shapes import Unavailable, chosen
from karush.analysis.tangents import Tangents
from karush.analysis.verify import exact_point, judge
from karush.certificate.activity import BOTH, INACTIVE, LOWER
from karush.certificate.audit import Audit
from karush.certificate.ties import tie_normals
from karush.core.arrays import Floats, Mask
from karush.core.interrupts import checkpoint
from karush.core.result import Sensitivity
from karush.core.tolerances import SOLVE_ROUNDING
from karush.readers.formula.tracing import STILL, Trace

# A sum below this share of its terms is 0, and so is an entry below that share of a vector.
_CANCELLED, _DUST = 1e-6, 1e-8
_CLEARLY = 100


def _active_and_binding(here: Audit) -> tuple[Mask, Mask]:
    """The certificate tells them by the tolerance. On a fine grid some side is always in doubt by
    that measure, and the answer's own accuracy often settles it."""
    active, binding = here.activity.sides != INACTIVE, here.activity.binding
    error = max(here.backward_error, here.outlook.forward_error or 0.0, SOLVE_ROUNDING)
    distance, force = here.balance.distance, here.balance.force
    is_clear = distance > _CLEARLY * np.maximum(force, error)
    is_firm = force > _CLEARLY * np.maximum(distance, error)
    return binding | (active & ~is_clear), binding | (active & is_firm)


class _Dependence:
    """How the KKT conditions change with the data: the force ∇ₓL, and each side's miss."""

    def __init__(self, here: Audit, trace: Trace) -> None:
        problem, sides = here.problem, here.activity.sides
        self._n, self._m, self.count = problem.n, problem.m, len(trace.numbers)
        prices = np.concatenate([here.y, here.z]) * (sides != INACTIVE)
        self._linearise(here, trace, prices, pushes=prices)
        slopes = self._tangents.gradient[: self._n]
        self.is_steep: Mask = ~np.isfinite(slopes)
        if self.is_steep.any():  # The multipliers leave those slopes out, and may have any sign.
            pushes = np.append(here.y, np.where(self.is_steep, slopes, here.z))
            self._linearise(here, trace, prices, pushes)
        self.objective = problem.sense * self._tangents.gradient[self._n :]

    def _linearise(self, here: Audit, trace: Trace, prices: Floats, pushes: Floats) -> None:
        """Of two sides that coincide, the one that counts is the one that `pushes` selects."""
        sides = here.activity.sides
        nodes = np.where(
            np.where(sides == BOTH, pushes > 0, sides == LOWER), trace.lower, trace.upper
        )
        self._moved = np.flatnonzero((sides != INACTIVE) & (nodes != STILL))
        roots = np.concatenate([[trace.objective], trace.rows, nodes[self._moved]]).astype(np.int32)
        weights = self._weights(prices)
        weights[0] = here.problem.sense
        self._tangents = Tangents(trace.graph, roots, np.append(here.x, trace.numbers), weights)

    def of_number(self, place: int) -> tuple[Floats, Floats]:
        """The force and the misses that a unit more of one number brings."""
        direction = np.zeros(self._n + self.count)
        direction[self._n + place] = 1.0
        rates, bent = self._tangents.along(direction)
        misses = np.append(rates[1 : 1 + self._m], np.zeros(self._n))
        misses[self._moved] -= rates[1 + self._m :]
        return bent[: self._n], misses

    def against(self, change: Change) -> Floats:
        """change.x · force − change.prices · misses, for every number."""
        direction = np.append(change.x, np.zeros(self.count))
        return self._tangents.along(direction, self._weights(change.prices))[1][self._n :]

    def disturbs(self, change: Change, system: ActiveSystem) -> Mask:
        """The numbers for which `against` is not 0."""
        dust = system.uniform(_DUST * system.size_of(change))
        x, prices = (_CANCELLED * np.abs(a) + b for a, b in zip(change, dust, strict=True))
        direction = np.append(x, np.zeros(self.count))
        noise = self._tangents.magnitudes().along(direction, np.abs(self._weights(prices)))[1]
        return ~(np.abs(self.against(change)) <= noise[self._n :])

    def _weights(self, prices: Floats) -> Floats:
        return np.concatenate([[0.0], -prices[: self._m], prices[self._moved]])


class _Answer:
    def __init__(self, here: Audit, request: Request, trace: Trace) -> None:
        self._here, self._request = here, request
        self._data = _Dependence(here, trace)
        self._active, self._binding = _active_and_binding(here)

    def derivatives(self) -> dict[str, Sensitivity]:
        request, data = self._request, self._data
        objective, variables = data.objective + 0.0, np.zeros((len(request.wanted), data.count))
        lost, free = np.zeros(data.count, np.bool_), np.zeros(self._here.problem.n, np.bool_)
        lost[request.trace.lost] = True
        self._warn(lost, "sensitivity", "they are read as labels; keep numbers apart from text")
        cornered = self._cornered() & ~lost
        self._warn(
            cornered, "sensitivity", "the answer is degenerate, and a rise and a fall differ"
        )
        lost |= cornered
        steep = self._steep() & ~lost
        self._warn(steep, "sensitivity", "it moves a variable at which a slope is infinite")
        lost |= steep
        objective[lost] = np.nan
        if len(request.wanted) and self._is_ill_conditioned():
            self._warn(~lost, "sensitivity of the variables", "the fit is too ill-conditioned")
            variables[:], lost[:] = np.nan, True
        elif len(request.wanted):
            one_sided = self._one_sided() & ~lost
            cause = "a side is active without a multiplier, so a rise and a fall differ"
            self._warn(one_sided, "sensitivity of the variables", cause)
            if (null := self._null_vector) is not None:
                free = np.abs(null.x) > self._system.uniform(_DUST * self._system.size_of(null)).x
            lost |= one_sided
            variables = self._variables(~free[request.wanted], ~lost)
        if free[request.wanted].any():
            is_wanted = np.isin(np.arange(len(free)), request.wanted)
            names = chosen(self._here.problem.variable_names, free & is_wanted)
            self._note(f"There is no sensitivity of {names}, which the optimum does not determine.")
        broken = ~np.isfinite(objective) | ~np.isfinite(variables[~free[request.wanted]]).all(
            axis=0
        )
        cause = "a formula has no derivative there, or rounding hides it"
        self._warn(broken & ~lost, "sensitivity", cause)
        return request.laid_out(objective, variables)

    @cached_property
    def _system(self) -> ActiveSystem:
        here, binding = self._here, self._binding
        face = here.curvature.face if (binding == here.activity.binding).all() else None
        return ActiveSystem(here, binding, face=face)

    @cached_property
    def _null_vector(self) -> Change | None:
        here = self._here
        return None if here.outlook.isolated and here.curvature.licq else self._system.null_vector()

    def _is_ill_conditioned(self) -> bool:
        """A fit's residuals may determine it although its Hessian is singular to rounding."""
        here = self._here
        is_in_doubt = here.outlook.isolated and here.curvature.licq and here.curvature.face is None
        return bool(is_in_doubt) and self._system.null_vector() is not None

    def _cornered(self) -> Mask:
        """Where the point or the multipliers are not unique, and the choice matters to a number."""
        cornered = np.zeros(self._data.count, np.bool_)
        if self._null_vector is not None:
            cornered |= self._data.disturbs(self._null_vector, self._system)
        if not self._here.curvature.licq and (self._active != self._binding).any():
            system = ActiveSystem(self._here, self._active, flat=True)
            if (null := system.null_vector()) is not None:
                cornered |= self._data.disturbs(null, system)
        return cornered

    def _steep(self) -> Mask:
        """The numbers that move a variable which is pinned at a cusp, as sqrt(x) is at 0."""
        if not (is_steep := self._data.is_steep).any():
            return np.zeros(self._data.count, np.bool_)
        mixture = is_steep * np.random.default_rng(0).uniform(1, 2, len(is_steep))
        return self._data.disturbs(
            self._system.solve(mixture / self._here.around.scale), self._system
        )

    def _one_sided(self) -> Mask:
        """The numbers that move a weakly active side, found at once by a random sum of those."""
        here, m, weak = self._here, self._here.problem.m, self._active & ~self._binding
        if not weak.any():
            return np.zeros(self._data.count, np.bool_)
        scale = np.concatenate([here.around.row_scale, here.around.scale])
        mixture = weak * np.random.default_rng(0).uniform(1, 2, len(weak)) / scale
        normal = here.evaluation.jacobian.transposed_times(mixture[:m]) + mixture[m:]
        change = self._system.solve(normal)
        return self._data.disturbs(Change(change.x, change.prices - mixture), self._system)

    def _variables(self, rows: Mask, columns: Mask) -> Floats:
        """One solve for each number, or for each variable if those are fewer."""
        wanted, data = self._request.wanted, self._data
        table = np.full((len(wanted), data.count), np.nan)
        if np.count_nonzero(columns) <= np.count_nonzero(rows):
            for place in np.flatnonzero(columns).tolist():
                checkpoint()
                table[:, place] = self._system.solve(*data.of_number(place)).x[wanted]
        else:
            for place in np.flatnonzero(rows).tolist():
                checkpoint()
                unit = np.zeros(self._here.problem.n)
                unit[wanted[place]] = 1.0
                table[place] = data.against(self._system.solve(unit))
        table[~rows], table[:, ~columns] = np.nan, np.nan
        table += 0.0  # −0 becomes 0.
        return table

    def _warn(self, numbers: Mask, what: str, cause: str) -> None:
        if numbers.any():
            self._note(f"There is no {what} to {self._request.data_with(numbers)}, since {cause}.")

    def _note(self, warning: str) -> None:
        self._here.problem.warnings.append(warning)


def sensitivities(request: Request, here: Audit) -> dict[str, Sensitivity]:
    trace = request.trace
    if is_on_a_kink(here):
        here, trace = _smooth(here, trace)
    return _Answer(here, request, trace).derivatives()


def _smooth(here: Audit, trace: Trace) -> tuple[Audit, Trace]:
    """In the lifted problem, staying on a kink is one more active side."""
    if (lifted := lifted_with_data(here, trace)) is not None:
        problem, x, trace = lifted
        unknown = np.full(problem.m + problem.n, np.nan)
        there = exact_point(judge(problem, x, unknown, here.accuracy)[0])
        if there.fault is None and tie_normals(there, here.accuracy.tolerance) is None:
            return there, trace
    raise Unavailable("the answer lies on a kink that has no smooth form")

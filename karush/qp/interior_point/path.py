"""The state of the method, one step along the central path, and the leap to its end."""

from math import inf, log2

import numpy as np

from karush.core.iterate import Accuracy, Iterate, Stalled
from karush.linalg.shifted_kkt import suits_kernels
from karush.qp.interior_point.layout import PrimalDual, Vectors
from karush.qp.interior_point.measures import measure
from karush.qp.interior_point.mehrotra import (
    advance,
    compiled_predictor_corrector,
    predictor_corrector,
)
from karush.qp.interior_point.model import ScaledQp
from karush.qp.interior_point.newton import newton_equations
from karush.qp.interior_point.polish import polished
from karush.qp.interior_point.saddle import SaddleSystem
from karush.settings.qp import QpInteriorPoint

_RETRIES = 12
# Of a linear solve, as a part of the room for errors: what refinement aims for, and what will do.
_PRECISION, _TOLERATED_ERROR = 0.05, 3.0
# After this many steps without progress, a lesser error may be the cause, and calls for more care.
_IDLE, _IDLE_ERROR = 2, 0.3
# Solves go unchecked while their error is expected to be negligible. That expectation starts from
# the last check, and grows by this factor with each step.
_NEGLIGIBLE_ERROR, _ERROR_GROWTH = 1e-3, 300.0
# A proximal weight is cut once it keeps a step from removing this part of the residual.
_HINDRANCE = 0.3
_MOST_CORRECTORS = 5
# A polish is tried at this error, or at the second if the guess of the active set has settled.
# After each try both fall by the third.
_POLISH_ERROR, _EARLY_POLISH_ERROR, _POLISH_BACKOFF = 1e-6, 1e-2, 1e-2
# Without the barrier's diagonal the equations are nearer to singular, and need larger weights.
_POLISH_STIFFNESS = 100.0


class CentralPath:
    def __init__(
        self,
        model: ScaledQp,
        saddle: SaddleSystem,
        point: PrimalDual,
        balance: float,
        settings: QpInteriorPoint,
        accuracy: Accuracy,
    ) -> None:
        self._model, self._saddle = model, saddle
        self._settings, self._accuracy = settings, accuracy
        self._newton = newton_equations(model, saddle.diagonal)
        self._room, self._expected_error = (model.empty_direction(), model.empty_direction()), inf
        self.point, self.measures = point, measure(model, point, accuracy.absolute)
        self._rho = settings.regularization * balance
        self._delta = settings.regularization / balance
        self._lengths_may_differ = settings.step_lengths == "separate"
        affordable = min(_MOST_CORRECTORS, 1 + int(log2(1 + saddle.solves_per_factorisation)))
        self._correctors = affordable if settings.correctors is None else settings.correctors
        # The sides that seem to be active, and how many of them the last step changed.
        self._active, self._changes = np.zeros(model.side_count, np.bool_), model.side_count
        # Whether a polished answer has been given already, which evidently was not exact enough.
        self._polish_error, self._was_polished = _POLISH_ERROR, False
        # The least error so far, and the steps taken since it last fell by much.
        self.least_error, self.idle_steps = inf, 0

    def step(self) -> Iterate:
        model, before = self._model, self.measures
        direction, primal, dual, sigma, correctors = self._accurate_step()
        if not self._lengths_may_differ:
            primal = dual = min(primal, dual)
        step_norm, x_norm, multiplier_norm, self._changes = advance(
            self.point[:], direction, primal, dual, model.sides, model.scale, self._active
        )
        self.measures = after = measure(model, self.point, self._accuracy.absolute)
        if not after.error < inf:
            raise Stalled("the iterates overflowed")
        details = {
            "barrier_weight": after.mu / model.cost_scale,
            "centering": sigma,
            "dual_step_length": dual,
            "correctors": correctors,
            "primal_regularization": self._rho,
            "dual_regularization": self._delta,
        }
        iterate = self._polished_or_plain()
        iterate.step_norm, iterate.step_length = primal * step_norm, primal
        iterate.details |= details

        if self._delta * multiplier_norm > _HINDRANCE * before.primal_room:
            self._delta *= 0.1
        if self._rho * x_norm > _HINDRANCE * before.dual_room:
            self._rho *= 0.1
        if len(model.P.values) and self._settings.step_lengths == "separate":
            # Unequal lengths leave (primal − dual)·PΔx in the dual residual.
            self._lengths_may_differ = (
                after.dual_room <= before.dual_room or after.stationarity <= 0.1 * after.gap
            )
        self.idle_steps = 0 if after.error < 0.9 * self.least_error else self.idle_steps + 1
        self.least_error = min(self.least_error, after.error)
        return iterate

    def _accurate_step(self) -> tuple[Vectors, float, float, float, int]:
        """Where rounding spoils the direction, pivot more carefully or regularise more."""
        self._expected_error *= _ERROR_GROWTH
        for retry in range(_RETRIES):
            kkt, is_checked = self._saddle.kkt, self._expected_error > _NEGLIGIBLE_ERROR
            find = compiled_predictor_corrector if suits_kernels(kkt) else predictor_corrector
            direction, primal, dual, error, sigma, correctors = find(
                kkt, self._newton, self.point[:], self.measures, (self._rho, self._delta),
                _PRECISION if is_checked else inf, self._room, self._correctors,
            )  # fmt: skip
            if is_checked or error:
                self._expected_error = max(error, 1e-12)
            doubtful = error > (_TOLERATED_ERROR if self.idle_steps < _IDLE else _IDLE_ERROR)
            if doubtful and self._saddle.stabilise(max(self.idle_steps, retry) >= _IDLE):
                continue
            if error <= _TOLERATED_ERROR:
                return direction, primal, dual, sigma, correctors
            self._rho, self._delta = 10 * self._rho, 10 * self._delta
        raise Stalled("the Newton equations could not be solved accurately")

    def _polished_or_plain(self) -> Iterate:
        error, accuracy = self.measures.error, self._accuracy
        leeway = _EARLY_POLISH_ERROR / _POLISH_ERROR if self._changes == 0 else 1.0
        is_due = error <= max(leeway * self._polish_error, accuracy.target)
        if self._settings.polish and len(self._active) and is_due:
            self._polish_error = _POLISH_BACKOFF * min(self._polish_error, leeway * error)
            weights = _POLISH_STIFFNESS * self._rho, _POLISH_STIFFNESS * self._delta
            better = polished(
                self._model,
                self._saddle,
                self.point,
                self._active,
                weights,
                accuracy,
                error,
                self._was_polished,
            )
            if better is not None:
                self._was_polished = not better.unsettled
                return better
        iterate = self._model.restore(self.point)
        iterate.unsettled = error > accuracy.tolerance
        return iterate

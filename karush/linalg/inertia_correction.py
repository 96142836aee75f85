"""The multiple of I that gives a Hessian the inertia of a minimum (Nocedal and Wright, B.1)."""

from dataclasses import dataclass

from karush.core.interrupts import checkpoint


@dataclass
class InertiaCorrection:
    """Each matrix is tried without a shift, then with a share of the last one, then with more."""

    growth: float
    decay: float
    # The shift to begin with if none has been needed yet.
    first: float = 0.0
    # If set, the growth while the last shift is no guide: there was none, or it is far exceeded.
    fast_growth: float | None = None
    shift: float = 0.0
    _last: float = 0.0

    def restart(self) -> None:
        """Begin on another matrix."""
        self._last, self.shift = self.shift or self._last, 0.0

    def increase(self, least: float) -> None:
        checkpoint()
        if not self.shift:
            self.shift = max(least, self.decay * self._last or self.first)
        elif self.fast_growth and self.shift >= 1e5 * self._last:
            self.shift *= self.fast_growth
        else:
            self.shift *= self.growth

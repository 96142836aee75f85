"""The filter of Fletcher and Leyffer (Nocedal and Wright, section 15.4)."""

from math import inf


class Filter:
    """Pairs of violation and objective that a trial point must not be dominated by."""

    def __init__(
        self,
        violation_margin: float = 1e-5,
        objective_margin: float = 1e-5,
        max_violation: float = inf,
    ) -> None:
        self.violation_margin = violation_margin
        self.objective_margin = objective_margin
        self.max_violation = max_violation
        self._corners: list[tuple[float, float]] = []

    def __len__(self) -> int:
        return len(self._corners)

    def corner(self, violation: float, objective: float) -> tuple[float, float]:
        """The pair moved by the margins (equation 15.33): a trial must beat one of the two."""
        gain = self.objective_margin * violation
        return (1 - self.violation_margin) * violation, objective - gain

    def accepts(self, violation: float, objective: float) -> bool:
        if not (violation <= self.max_violation and objective < inf):
            return False
        for corner_violation, corner_objective in self._corners:
            if violation >= corner_violation and objective > corner_objective:
                return False
        return True

    def add(self, violation: float, objective: float) -> None:
        new = self.corner(violation, objective)
        self._corners = [old for old in self._corners if old[0] < new[0] or old[1] < new[1]]
        self._corners.append(new)

    def clear(self) -> None:
        self._corners = []

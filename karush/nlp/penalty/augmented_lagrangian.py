"""The method of multipliers (Nocedal and Wright, sections 17.3 and 17.4)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from karush.core.arrays import Floats
from karush.core.errors import InvalidProblemError
from karush.core.iterate import Accuracy, Iterate
from karush.core.problem import Problem
from karush.nlp.penalty.inner.rounds import LARGEST_PENALTY, Rounds
from karush.settings import AugmentedLagrangian

_FIELD = "options.method.initial_multipliers"


def augmented_lagrangian(
    problem: Problem, start: Iterate, settings: AugmentedLagrangian, accuracy: Accuracy
) -> Iterator[Iterate]:
    """Minimise f + λᵀd + ½σ‖d‖², set λ ← λ + σd, and raise σ only if β = ‖d‖ fell too little."""
    start = replace(start, y=_initial_prices(problem, start, settings))
    rounds = Rounds(problem, start, settings, accuracy)
    yield rounds.start()
    weight, previous = settings.initial_penalty, np.inf
    while weight <= LARGEST_PENALTY:
        penalty = rounds.penalty(weight, rounds.multipliers[: problem.m])
        iterate = rounds.minimize(penalty)
        measure = float(np.linalg.norm(penalty.misses(rounds.rows) / rounds.sizes.rows))
        iterate.details |= {"penalty": weight, "stopping_measure": measure}
        yield iterate
        if not (rounds.solved and measure < settings.progress * previous):
            weight *= settings.growth
        previous = measure if rounds.solved else previous
    raise rounds.ending("the penalty reached its limit")


def _initial_prices(problem: Problem, start: Iterate, settings: AugmentedLagrangian) -> Floats:
    """A price that selects a missing side counts as 0."""
    given = settings.initial_multipliers
    if given is None:
        prices = start.y
    elif isinstance(given, dict):
        prices = problem.sense * _by_name(problem, given)
    elif isinstance(given, list) and len(given) != problem.m:
        raise InvalidProblemError(
            f"initial_multipliers has {len(given)} numbers for {problem.m} constraint rows",
            field=_FIELD,
        )
    else:
        prices = problem.sense * np.broadcast_to(given, problem.m)
    sides = np.where(prices > 0, problem.row_lower, problem.row_upper)
    return np.where(np.isfinite(sides), prices, 0.0)


def _by_name(problem: Problem, given: Mapping[str, Any]) -> Floats:
    names, prices = problem.constraint_names, np.zeros(problem.m)
    places = names.split(np.arange(problem.m, dtype=float))
    for name, value in given.items():
        place = places.get(name, names.index(name))
        if place is None:
            raise InvalidProblemError(
                f"initial_multipliers names '{name}', which is no constraint", field=_FIELD
            )
        try:
            prices[np.asarray(place, dtype=int)] = value
        except (TypeError, ValueError):
            raise InvalidProblemError(
                f"initial_multipliers for '{name}' must be a number or have the shape "
                f"{list(np.shape(place))}",
                field=_FIELD,
            ) from None
    return prices

"""Constrained optimisation with a certificate for every answer. Start with `solve`."""

from karush.core.errors import InvalidProblemError, LimitExceededError, UnsuitableMethodError
from karush.core.interrupts import Interrupted
from karush.core.limits import Limits
from karush.core.result import Certificate, Iteration, Result
from karush.readers import Upload
from karush.settings import Options
from karush.solve import solve
from karush.warm_up import warm_up

__all__ = [
    "Certificate",
    "Interrupted",
    "InvalidProblemError",
    "Iteration",
    "LimitExceededError",
    "Limits",
    "Options",
    "Result",
    "UnsuitableMethodError",
    "Upload",
    "solve",
    "warm_up",
]

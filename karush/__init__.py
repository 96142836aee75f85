"""Constrained optimisation with a certificate for every answer. Start with `solve`."""

from karush.errors import InvalidProblemError, LimitExceededError, UnsuitableMethodError
from karush.interrupts import Interrupted
from karush.limits import Limits
from karush.readers import Upload
from karush.result import Certificate, Iteration, Result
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

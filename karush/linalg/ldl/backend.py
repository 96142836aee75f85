"""What every symmetric factorisation offers."""

from typing import NamedTuple, Protocol

from karush.core.arrays import Floats


class Inertia(NamedTuple):
    """How many eigenvalues are positive, negative and zero."""

    positive: int
    negative: int
    zero: int


class Backend(Protocol):
    """LDLᵀ of matrices that share one lower-triangular pattern, whose rows end in the diagonal."""

    # Whether it pivots freely, so that it is stable on any matrix and can count zero eigenvalues.
    pivots: bool

    def factor(self, values: Floats) -> Inertia:
        """A factorisation that breaks down reports zero eigenvalues."""

    def solve(self, rhs: Floats) -> Floats: ...

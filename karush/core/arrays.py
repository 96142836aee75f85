"""Array types, and the decorator that makes a cached machine-code kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dasum

from karush.core.kernel_cache import cached

# Kernels compile once for each argument type. Keep to these, contiguous and writable, so that no
# job ever waits for the compiler.
Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Longs = NDArray[np.int64]
Mask = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba. Division by zero gives inf or NaN, and other threads run meanwhile."""
    return cast(Function, cached(function, nogil=True, error_model="numpy"))


@kernel
def largest(values: Floats) -> float:
    """The infinity norm: 0 for an empty vector, and NaN if any entry is."""
    result = 0.0
    for value in values:
        if np.isnan(value):
            return np.nan
        result = max(result, abs(value))
    return result


@kernel
def largest_share(values: Floats, sizes: Floats) -> float:
    """`largest(values / sizes)`."""
    result = 0.0
    for i in range(len(values)):
        share = abs(values[i] / sizes[i])
        if np.isnan(share):
            return np.nan
        result = max(result, share)
    return result


def total_size(values: Floats) -> float:
    """The ℓ1 norm."""
    return float(dasum(values)) if len(values) else 0.0

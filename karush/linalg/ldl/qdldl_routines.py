"""The C routines in the `qdldl` wheel, for kernels to call.

Its Python class neither predicts the fill, nor takes an ordering, nor gives the pivots without
copying the whole factor.
"""

import ctypes
from typing import Any

import qdldl

from karush.linalg.native import native_routine

_library = ctypes.CDLL(qdldl.__file__)
# A build that hides these symbols leaves the other back ends.
AVAILABLE = hasattr(_library, "QDLDL_factor") and hasattr(_library, "amd_l_order")


def _routine(name: str, returns: str, arguments: str) -> Any:
    address = ctypes.cast(getattr(_library, name), ctypes.c_void_p).value if AVAILABLE else 0
    return native_routine(name, address or 0, returns, arguments)


amd_order = _routine("amd_l_order", "i", "i" + "p" * 5)
qdldl_etree = _routine("QDLDL_etree", "i", "i" + "p" * 5)
qdldl_factor = _routine("QDLDL_factor", "i", "i" + "p" * 13)
qdldl_solve = _routine("QDLDL_solve", "v", "i" + "p" * 5)

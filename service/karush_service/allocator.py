"""Has glibc reuse large blocks, since fresh pages cost more than the copies that fill them."""

import ctypes
import platform

_LARGEST_REUSED_BLOCK = 32 * 1024**2
_MOST_KEPT_FREE = 128 * 1024**2
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

# The same, for a program that we start.
ALLOCATOR_VARIABLES = {
    "MALLOC_MMAP_THRESHOLD_": str(_LARGEST_REUSED_BLOCK),
    "MALLOC_TRIM_THRESHOLD_": str(_MOST_KEPT_FREE),
}


def tune_allocator() -> None:
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_FREE)

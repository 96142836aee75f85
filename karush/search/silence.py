"""Keeps a native library from printing."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Lock


class Silencer:
    """SCIP's errors and its LP solver's warnings get past `hideOutput`, to C's and C++'s streams.

    Redirecting the file descriptor would also swallow what the caller's other threads write.
    """

    _BAD = 1

    def __init__(self, library: str) -> None:
        self._users, self._lock = 0, Lock()
        self._native = ctypes.CDLL(library)
        with suppress(AttributeError):
            self._native.SCIPmessageSetErrorPrinting(None, None)

    @contextmanager
    def __call__(self) -> Iterator[None]:
        self._count(1)
        try:
            yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        """Calls `std::cerr.clear(state)`, where the C++ library is GNU's."""
        with self._lock, suppress(AttributeError, ValueError):
            self._users += change
            stream = ctypes.POINTER(ctypes.c_ssize_t).in_dll(self._native, "_ZSt4cerr")
            # The ABI keeps the offset of a virtual base three words before the table of methods.
            base = ctypes.c_void_p(ctypes.addressof(stream) + stream[-3])
            clear = self._native._ZNSt9basic_iosIcSt11char_traitsIcEE5clearESt12_Ios_Iostate
            clear(base, self._BAD if self._users else 0)

"""Where compiled kernels are kept.

Numba's own cache uses the first folder that it can write to, and fails on import if there is none.
Ours reads from every folder and writes where it can, so a read-only install starts too.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit` with this cache."""
    compiled = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = _KernelCache(function)
    return compiled


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """One kernel's caches: in `NUMBA_CACHE_DIR` or else beside its source, then the user's."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Taken on import, since the files may be upgraded while this process runs.
        self._stamp = _stamp(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in self._folders():
            with suppress(OSError):
                if (loaded := folder.load_overload(signature, context)) is not None:
                    return loaded
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for folder in self._folders():
            with suppress(OSError):
                folder.save_overload(signature, compiled)
                break

    def _folders(self) -> Iterator["_Folder"]:
        chosen = numba.config.CACHE_DIR
        first = caching.UserProvidedCacheLocator if chosen else caching.InTreeCacheLocator
        for kind in (first, caching.UserWideCacheLocator) if self._stamp else ():
            locator = kind(self._function, inspect.getfile(self._function))
            yield _Folder(self._function, locator, self._stamp)


class _Folder(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache of one function, in a folder of our choice and under our stamp."""

    def __init__(self, function: Callable[..., Any], locator: Any, stamp: bytes) -> None:
        self._py_func, self._impl = function, _Serializer(function, locator)
        self._cache_file = caching.IndexDataCacheFile(
            locator.get_cache_path(), self._impl.filename_base, stamp
        )
        self.enable()


class _Serializer(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], locator: Any) -> None:
        self._locator, self._lineno = locator, function.__code__.co_firstlineno
        name = f"{Path(inspect.getfile(function)).stem}.{function.__qualname__}"
        self._filename_base = self.get_filename_base(name, "")


def _stamp(function: Callable[..., Any]) -> bytes:
    """What the compiled code depends on. It is empty if the source cannot be read."""
    with suppress(OSError):
        return hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).digest()
    return b""

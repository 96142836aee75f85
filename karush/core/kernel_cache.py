"""Where compiled kernels are kept, and when they are out of date.

Numba's own cache uses the first folder that it can write to, and fails on import if there is none.
Ours reads from every folder and writes where it can, so a read-only install starts too.

Numba also looks only at a kernel's own file, though it compiles in the kernels that this one calls
and the constants that it imports. Our stamp covers every file of kernels, and all that they import.
"""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)
_MAKES_KERNELS = re.compile(r"numba|kernel")


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit` with this cache."""
    compiled = numba.njit(**{"no_cfunc_wrapper": True} | options)(function)
    if not numba.config.DISABLE_JIT:
        compiled._cache = _KernelCache(function)
    return compiled


def awaits_compiling(compiled: Any) -> bool:
    """Whether a kernel is neither loaded nor kept, and another process could keep it for us."""
    cache = getattr(compiled, "_cache", None)
    return isinstance(cache, _KernelCache) and not compiled.signatures and cache.could_be_filled()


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

    def could_be_filled(self) -> bool:
        folders = list(self._folders())
        return not any(f.is_filled() for f in folders) and any(f.is_writable() for f in folders)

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
        self._cache_file = _Files(locator.get_cache_path(), self._impl.filename_base, stamp)
        self.enable()

    def is_filled(self) -> bool:
        with suppress(OSError):
            return bool(self._cache_file._load_index())
        return False

    def is_writable(self) -> bool:
        with suppress(OSError):
            self._impl.locator.ensure_cache_path()
            return True
        return False


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    def save(self, key: Any, compiled: Any) -> None:
        """Numba writes the index first, so after a failed write it would point to the old code."""
        if not self._load_index():
            pattern = self._data_name_pattern.replace("{number:d}", "*")
            for outdated in Path(self._cache_path).glob(pattern):
                outdated.unlink(missing_ok=True)
        super().save(key, compiled)


class _Serializer(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], locator: Any) -> None:
        self._locator, self._lineno = locator, function.__code__.co_firstlineno
        name = f"{Path(inspect.getfile(function)).stem}.{function.__qualname__}"
        self._filename_base = self.get_filename_base(name, "")


def _stamp(function: Callable[..., Any]) -> bytes:
    """What the compiled code depends on. It is empty if the source cannot be read."""
    package = sys.modules[function.__module__.partition(".")[0]]
    with suppress(OSError):
        own = Path(inspect.getfile(function)).read_bytes()
        shared = b"".join(map(_digest_of_kernels, getattr(package, "__path__", ())))
        return hashlib.sha256(own + shared).digest()
    return b""


@cache
def _digest_of_kernels(package: str) -> bytes:
    """Other files are left out, so that editing one of them costs no compiling."""
    root = Path(package)
    sources = {
        _module_of(file.relative_to(root.parent)): file.read_text("utf-8")
        for file in root.rglob("*.py")
    }
    imports = {module: _imports(source) for module, source in sources.items()}
    reached = [module for module in sources if _MAKES_KERNELS.search(" ".join(imports[module]))]
    for module in reached:
        reached += (imports[module] & sources.keys()) - set(reached)
    return hashlib.sha256("".join(sources[module] for module in sorted(reached)).encode()).digest()


def _module_of(file: Path) -> str:
    return ".".join(file.with_suffix("").parts).removesuffix(".__init__")


def _imports(source: str) -> set[str]:
    """Each name in full that a source imports, and each module that it imports from."""
    found = set()
    for origin, names in _IMPORT.findall(source):
        found |= {
            origin,
            *(f"{origin}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names)),
        }
    return found

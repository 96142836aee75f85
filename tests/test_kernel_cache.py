"""The cache of compiled kernels, on a tiny package of kernels in processes of its own."""

import errno
import importlib
import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor

import numba
import pytest

import karush.core.kernel_cache

SOURCES = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2\n",
    "notes.py": "UNUSED = 1\n",
    "inner.py": (
        "from tiny.constants import FACTOR\nfrom tiny.kernel_cache import cached\n"
        "@cached\ndef inner(x):\n    return FACTOR * x\n"
    ),
    "outer.py": (
        "from tiny import (\n    inner,\n)\nfrom tiny.kernel_cache import cached\n"
        "@cached\ndef outer(x):\n    return inner.inner(x) + 1\n"
    ),
}


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "tiny").mkdir()
    for name, source in SOURCES.items():
        (folder / name).write_text(source)
    shutil.copy(karush.core.kernel_cache.__file__, folder)
    return folder


def first_call(folder, writable, unwritable):
    def refuse(event, arguments):
        """Root may write anywhere, so the refusal cannot come from a folder's mode."""
        writes = event == "os.mkdir" or (event == "open" and arguments[2] & os.O_ACCMODE)
        path = str(arguments[0]) if writes else ""
        if writes and (not path.startswith(writable) or unwritable in path):
            raise OSError(errno.EROFS, "Read-only file system")

    os.environ["XDG_CACHE_HOME"], numba.config.CACHE_DIR = str(folder / "home"), ""
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(folder))
    sys.addaudithook(refuse)
    outer = importlib.import_module("tiny.outer").outer
    return outer(10), "cached" if outer.stats.cache_hits else "compiled"


def call(package, writable="", unwritable="\0"):
    """In a fork, which has not seen the package but need not load the compiler again."""
    numba.njit(lambda x: 2 * x + 1)(1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(first_call, package.parent, writable, unwritable).result()


def test_a_read_only_install_starts_and_uses_a_prebuilt_cache(package):
    assert call(package, writable="nowhere") == (21, "compiled")
    assert not any(package.parent.rglob("*.nbi"))
    assert call(package) == (21, "compiled")
    assert call(package, writable="nowhere") == (21, "cached")


def test_a_read_only_install_keeps_its_kernels_in_the_users_folder(package):
    home = package.parent / "home"
    assert [call(package, writable=str(home)) for _ in range(2)] == [
        (21, "compiled"),
        (21, "cached"),
    ]
    assert not any(package.rglob("*.nbi"))


@pytest.mark.parametrize(
    "name, old, new, outcome",
    [
        ("inner.py", "FACTOR * x", "FACTOR + x", (13, "compiled")),
        ("constants.py", "2", "3", (31, "compiled")),
        ("notes.py", "1", "2", (21, "cached")),
    ],
)
def test_an_upgrade_reaches_the_kernels_that_depend_on_it(package, name, old, new, outcome):
    assert call(package) == (21, "compiled")
    (package / name).write_text(SOURCES[name].replace(old, new))
    assert call(package, writable="nowhere") == outcome
    assert call(package) == outcome
    assert call(package) == (outcome[0], "cached")


def test_old_code_is_not_taken_for_new_code_that_could_not_be_saved(package):
    assert call(package) == (21, "compiled")
    (package / "constants.py").write_text("FACTOR = 3\n")
    assert call(package, unwritable=".nbc") == (31, "compiled")
    assert call(package) == (31, "compiled")

"""Compiles or loads every kernel by solving tiny problems, so that no job has to."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from karush.core.iterate import Iterate
from karush.core.kernel_cache import awaits_compiling
from karush.core.sparse import Pattern
from karush.expression.calculus import sweep
from karush.linalg.ldl.ordering import fill_reducing_order
from karush.readers import Source, Upload, read
from karush.readers.nl.segments import read_segments
from karush.reformulations.presolve import presolve
from karush.solve import solve

_SIZE = 40  # Large enough for the sparse factorisation.
_NONLINEAR = {
    "type": "formula",
    "data": {"n": _SIZE},
    "variables": [{"name": "x", "shape": _SIZE, "lower": -2, "start": 0.5}],
    "minimize": "sum(exp(x[i]) - x[i] * x[i + 1] for i in range(n - 1))",
    "constraints": ["x[i]^2 + x[i + 1]^2 <= 1 for i in range(n - 1)", "x[0] + x[1] == 1"],
}
_DISC = {
    "type": "formula",
    "data": {"r": 1},
    "variables": [{"name": "x"}],
    "minimize": "x",
    "constraints": ["x^2 <= r"],
}
_LINEAR = {"type": "qp", "q": [1, 1], "A": [[1, 2]], "row_lower": [1], "lower": [0, 0]}
_QUADRATIC = {**_LINEAR, "P": [[1, 2], [2, 5]]}
_WAVES = np.sin(np.outer(np.arange(1, 91), np.arange(1, 91)))
_DENSE = {
    "type": "qp",
    "P": _WAVES.T @ _WAVES + np.eye(90),
    "q": 1e3 * _WAVES[0] ** 5,
    "A": _WAVES[:2],
    "row_lower": [1, 1],
    "row_upper": [1, 1],
    "lower": 0,
    "upper": 1,
}
# Large enough for presolve, which removes its rows.
_REDUCIBLE = {"type": "qp", "q": np.ones(_SIZE), "A": np.eye(_SIZE), "row_lower": np.ones(_SIZE)}
_MPS = Upload("tiny.mps", b"NAME\nROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA\n")
# A variable named like a heading is looked up from Python.
_LP = Upload("tiny.lp", b"min\n st\nst\n c: st >= 1\nend\n")
_NL = Upload("tiny.nl", b"g\n1 0 1\n" + b"0 0\n" * 8 + b"O0 0\no77\nv0\nb\n3\n")

# In odd units, with a row that pins a variable.
_PINNED = {
    "type": "formula",
    "variables": [{"name": "x", "shape": 2, "lower": 0}],
    "minimize": "1e9 * (exp(x[0]) - 2 * x[0] + x[1])",
    "constraints": ["x[1] <= 0"],
}
_FIT = {
    "type": "formula",
    "variables": [{"name": "k", "start": 1}],
    "minimize": "sum((exp(-k * t) - 0.5^t)^2 for t in range(4))",
}


# Two parts of unlike sizes, one of them flat.
_PARTED = {
    "type": "formula",
    "variables": [{"name": "x", "start": 1}, {"name": "y", "start": 1}],
    "minimize": "cos(x) + y^4",
}


def _solve(problem: Source, method: str = "auto", **options: Any) -> None:
    solve(problem, method=method, time_limit=3600, **options)


def _nonlinear() -> None:
    _solve(_NONLINEAR)


def _special() -> None:
    for problem in (_PINNED, _FIT, _PARTED):
        _solve(problem)
    _solve(_DISC, sensitivity=["r"])


def _files_and_presolve() -> None:
    for upload in (_MPS, _LP, _NL):
        read(upload)
    smaller = presolve(read(_REDUCIBLE))
    assert smaller is not None
    smaller.back(Iterate(np.zeros(0), np.zeros(0), np.zeros(0)))


def _convex() -> None:
    takes_a_corrector = {**_QUADRATIC, "q": [-30, 1], "upper": [9, 1]}
    for problem in (_QUADRATIC, takes_a_corrector, _DENSE, _LINEAR):
        _solve(problem)


def _classical() -> None:
    _solve(_QUADRATIC, "active_set")
    _solve({**_QUADRATIC, "row_upper": [1], "lower": None}, "equality_qp")
    _solve({"type": "qp", "P": [[2]], "q": [-4], "upper": [1]}, "gradient_projection")
    _solve({**_QUADRATIC, "q": [-30, 1], "upper": [9, 1], "row_upper": [1]}, "sqp")
    # Only the factorisations of large matrices need these.
    diagonal = Pattern(np.arange(2001, dtype=np.int32), np.arange(2000, dtype=np.int32), 2000)
    diagonal.by_columns()
    fill_reducing_order(diagonal)


# Each problem is here because it reaches a kernel that the others do not. The groups begin with
# different kernels, so that they can be compiled side by side.
GROUPS = (_nonlinear, _files_and_presolve, _convex, _special, _classical)


def warm_up() -> None:
    """Compiles for about a minute after an install, and takes about a second from then on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) > 1 and any(map(awaits_compiling, (sweep, read_segments))):
        with ThreadPoolExecutor(cores) as pool:
            pool.map(_compile_elsewhere, range(len(GROUPS)))
    for group in GROUPS:
        group()


def _compile_elsewhere(group: int) -> None:
    """Numba compiles on one thread. Whatever fails over there is simply compiled here."""
    # Looking for garbage as often as usual would take a tenth of the compiler's time.
    script = (
        f"import gc; gc.set_threshold(200_000); from {__name__} import GROUPS; GROUPS[{group}]()"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    subprocess.run([sys.executable, "-P", "-c", script], env=environment, capture_output=True)

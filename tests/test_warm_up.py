"""After `warm_up`, no job waits for the compiler."""

import subprocess
import sys

import numpy as np
from numba.core.dispatcher import Dispatcher

import karush
from karush.settings.options import METHODS
from tests.formulas import formula


def loaded_kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("karush.")]
    kernels = {item for module in modules for item in vars(module).values() if is_kernel(item)}
    return {(repr(kernel), signature) for kernel in kernels for signature in kernel.signatures}


def is_kernel(item):
    return isinstance(item, Dispatcher)


def problems():
    random = np.random.default_rng(0)
    for size in (3, 210):
        factor, rows = random.normal(size=(size, size)), random.normal(size=(size // 2, size))
        sides = rows @ random.uniform(size=size)
        constrained = {"A": rows, "row_lower": sides, "row_upper": sides, "lower": 0, "upper": 1}
        yield {"type": "qp", "P": factor @ factor.T, "q": random.normal(size=size), **constrained}
    yield formula("sin(x) + y^4", "x^2 + y^2 <= 2", "x * y >= -1", x=1, y=0.5)
    yield formula("x", "x^2 + y^2 <= 1", "x + y >= 3", x=0, y=0)
    yield formula("1e-12 * (sin(1e9*x) + y^2)", "y == 0", "x <= 1e-8", x=1e-9, y=1)
    yield formula("sum((a*exp(-k*t) - 1/(1 + t))^2 for t in range(9))", a=1, k=1)
    yield formula("abs(x - 1) + (x*y - 2)^2 + max(y, 0)", x=0, y=0)
    yield formula("x", "x + y <= 1", "x + y >= 3", x=0, y=0)


def kernels_missed():
    karush.warm_up()
    before = loaded_kernels()
    for problem in problems():
        for method in METHODS:
            try:
                karush.solve(problem, method=method, max_iterations=12)
            except karush.UnsuitableMethodError:
                continue
    return loaded_kernels() - before


def test_warm_up_reaches_every_kernel():
    # In a process of its own, since other tests have loaded kernels into this one.
    script = "from tests.test_warm_up import kernels_missed; print(kernels_missed())"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "set()"

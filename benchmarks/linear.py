"""Linear programs, with and without integers, over HTTP beside HiGHS and SCIP."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks import peers, report
from benchmarks.plan import Plan
from benchmarks.quadratic_models import Quadratic, transport, write
from benchmarks.server import serving
from benchmarks.solvers import run_group, summary_table

NOTE = """Karush's own search is done by these libraries, so with integers the ratio is the price of
reading, checking and the round trip. All three stop at a relative gap of 1e-4."""


def lot_sizing(size: int, random: np.random.Generator) -> Quadratic:
    """Items that share a machine: for each item and week, the output, the stock and a set-up."""
    weeks, items = 6, max(size // 18, 1)
    n, each = weeks * items, sp.eye_array(items)
    demand, eye = random.uniform(0, 10, n), sp.eye_array(n)
    carried = sp.kron(each, sp.eye_array(weeks, k=-1)) - eye
    still_due = np.cumsum(demand.reshape(items, weeks)[:, ::-1], axis=1)[:, ::-1].ravel()
    machine = sp.kron(np.ones((1, items)), sp.eye_array(weeks))
    blocks = [[eye, carried, None], [eye, None, -sp.diags_array(still_due)], [machine, None, None]]
    return Quadratic(
        sp.csc_array((3 * n, 3 * n)),
        np.r_[np.zeros(n), random.uniform(1, 2, n), random.uniform(5, 15, n)],
        sp.block_array(blocks),
        np.r_[demand, np.full(n + weeks, -np.inf)],
        np.r_[demand, np.zeros(n), np.full(weeks, 12.0 * items)],
        np.zeros(3 * n),
        np.r_[np.full(2 * n, np.inf), np.ones(n)],
        integers=range(2 * n, 3 * n),
    )


def _files(folder: Path, size: int) -> dict[str, list[Path]]:
    random = np.random.default_rng(size)
    lots = lot_sizing(size, random)
    linear = {"transport": transport(size, random), "relaxed_lots": replace(lots, integers=())}
    files: dict[str, list[Path]] = {}
    for title, models in {"Linear programs": linear, "With integers": {"lots": lots}}.items():
        for name, model in models.items():
            write(model, path := folder / f"{name}_{size}.mps")
            files.setdefault(title, []).append(path)
    return files


def measure(plan: Plan) -> str:
    parts = []
    with tempfile.TemporaryDirectory() as scratch, serving(1) as server, server.client() as client:
        tiny, *sized = (_files(Path(scratch), size) for size in (10, *plan.sizes))
        for title, warm_ups in tiny.items():
            files = [path for each in sized for path in each[title]]
            results = run_group(client, peers.LINEAR, files, warm_ups[0], plan)
            parts.append(summary_table(title, results))
    return "\n\n".join([*parts, f"{NOTE} {report.versions(['highspy', 'pyscipopt'])}."])

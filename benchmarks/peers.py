"""The other solvers, near their default settings. Each is timed from the file to the answer."""

import gzip
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks import quadratic_models

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
# Past the time limit by this many seconds, a solver is killed.
GRACE = 5.0
QP_ENDINGS = {"solved": "optimal", "primalinfeasible": "infeasible", "dualinfeasible": "unbounded"}


@dataclass
class Outcome:
    """`status` is "optimal", "infeasible" or "unbounded" by the solver's own test."""

    status: str
    objective: float | None = None
    iterations: int | None = None
    seconds: float = float("inf")


def ipopt(path: Path, time_limit: float) -> Outcome:
    import casadi

    model = casadi.NlpBuilder()
    model.import_nl(str(path))
    functions: Any = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
    settings = {"print_level": 0, "sb": "yes", "max_wall_time": time_limit}
    options: Any = {"expand": True, "print_time": False, "ipopt": settings}
    solver = casadi.nlpsol("ipopt", "ipopt", functions, options)
    answer = solver(x0=model.x_init, lbx=model.x_lb, ubx=model.x_ub, lbg=model.g_lb, ubg=model.g_ub)
    stats = solver.stats()
    # CasADi negates the objective of a maximisation.
    sense = -1 if b"\nO0 1" in path.read_bytes() else 1
    status = _ipopt_status(stats["return_status"])
    return Outcome(status, sense * float(answer["f"]), stats["iter_count"])


def pounce(path: Path, time_limit: float) -> Outcome:
    import pounce

    model = pounce.read_nl(str(path))
    options = {"print_level": 0, "max_wall_time": time_limit}
    [(_, info)] = pounce.solve_nlp_batch([model], options=options, parallel=False)
    sense = 1 if model.minimize else -1
    return Outcome(_ipopt_status(info["status_msg"]), sense * info["obj_val"], info["iter_count"])


def _ipopt_status(word: str) -> str:
    if word in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        return "optimal"
    return "infeasible" if word == "Infeasible_Problem_Detected" else word.lower()


def piqp(path: Path, time_limit: float) -> Outcome:
    import piqp

    qp = quadratic_models.read(path)
    equal = qp.row_lower == qp.row_upper
    solver = piqp.SparseSolver()
    solver.setup(
        sp.csc_matrix(qp.P), qp.q, qp.A[equal], qp.row_lower[equal],
        qp.A[~equal], qp.row_lower[~equal], qp.row_upper[~equal], qp.lower, qp.upper,
    )  # fmt: skip
    word = solver.solve().name.removeprefix("PIQP_").lower()
    status = QP_ENDINGS.get(word.replace("_", ""), word)
    return Outcome(status, qp.objective(solver.result.x), solver.result.info.iter)


def clarabel(path: Path, time_limit: float) -> Outcome:
    import clarabel

    qp = quadratic_models.read(path)
    rows = sp.vstack([qp.A, sp.eye(len(qp.q))], format="csr")
    lower, upper = np.r_[qp.row_lower, qp.lower], np.r_[qp.row_upper, qp.upper]
    equal = lower == upper
    above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    A = sp.vstack([rows[equal], -rows[above], rows[below]], format="csc")
    b = np.r_[upper[equal], -lower[above], upper[below]]
    equalities = int(equal.sum())
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, time_limit, 1
    P = sp.triu(qp.P, format="csc")
    answer = clarabel.DefaultSolver(P, qp.q, A, b, cones, settings).solve()
    word = str(answer.status).lower()
    status = QP_ENDINGS.get(word, word)
    return Outcome(status, qp.objective(np.array(answer.x)), answer.iterations)


def highs(path: Path, time_limit: float) -> Outcome:
    import highspy

    solver: Any = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": time_limit}.items():
        solver.setOptionValue(name, value)
    solver.readModel(str(path))
    solver.run()
    status = solver.modelStatusToString(solver.getModelStatus()).lower()
    return Outcome(status, solver.getObjectiveValue())


def scip(path: Path, time_limit: float) -> Outcome:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": 1e-4})
    model.readProblem(str(path))
    model.optimize()
    status = model.getStatus().replace("gaplimit", "optimal")
    return Outcome(status, model.getObjVal() if status == "optimal" else None)


Solver = Callable[[Path, float], Outcome]
NONLINEAR: dict[str, Solver] = {"Ipopt": ipopt, "POUNCE": pounce}
QUADRATIC: dict[str, Solver] = {"PIQP": piqp, "Clarabel": clarabel}
LINEAR: dict[str, Solver] = {"HiGHS": highs, "SCIP": scip}


def _timed(solver: Solver, path: Path, time_limit: float) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        if path.suffix == ".gz":  # Unpacking is not charged to the solver.
            packed, path = path, Path(folder, path.stem)
            path.write_bytes(gzip.decompress(packed.read_bytes()))
        began = time.perf_counter()
        try:
            outcome = solver(path, time_limit)
        except Exception as error:
            return Outcome(f"error: {type(error).__name__}")
        outcome.seconds = time.perf_counter() - began
        return outcome


def _serve(solver: Solver, warm_up: Path, pipe: Connection) -> None:
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    pipe.send(_timed(solver, warm_up, 60.0))
    while True:
        pipe.send(_timed(solver, *pipe.recv()))


class Peer:
    """A solver in a warm process of its own, on one thread, replaced if it hangs or crashes."""

    def __init__(self, solver: Solver, warm_up: Path) -> None:
        self._solver, self._warm_up = solver, warm_up
        self._start()

    def _start(self) -> None:
        os.environ.update(ONE_THREAD)
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        arguments = self._solver, self._warm_up, far_end
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        self._process.start()
        far_end.close()
        if (status := self._pipe.recv().status) != "optimal":
            self.close()
            raise SystemExit(
                f"{self._solver.__name__} does not run ({status}). Is the bench extra installed?"
            )

    def solve(self, path: Path, time_limit: float) -> Outcome:
        self._pipe.send((path, time_limit))
        try:
            if self._pipe.poll(time_limit + GRACE):
                outcome: Outcome = self._pipe.recv()
                return outcome
            status = "time_limit"
        except (EOFError, ConnectionError):
            status = "crashed"
        self.close()
        self._start()
        return Outcome(status)

    def close(self) -> None:
        self._process.kill()
        self._process.join()

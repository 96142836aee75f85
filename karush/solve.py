"""Reads a problem, drives the chosen method, and certifies the answer."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from karush.analysis.extras import analyse
from karush.analysis.searched import verify_by_search
from karush.analysis.sensitivity_request import Request
from karush.analysis.verify import pins_met, verify
from karush.auto.infeasibility import smallest_conflict
from karush.auto.kinks import KinkedAnswer, solve_locally
from karush.auto.runner import MethodRunner
from karush.certificate.activity import name_sides, sides_selected, without_missing_sides
from karush.certificate.pinned import find_pins
from karush.certificate.proofs import farkas_proof
from karush.core.arrays import Floats
from karush.core.interrupts import seconds_left, watching
from karush.core.iterate import Iterate
from karush.core.limits import Limits
from karush.core.problem import Problem
from karush.core.result import Certificate, EntryNames, Iteration, Result, Weights
from karush.core.unlisted import by_name
from karush.driver.loop import Driver
from karush.driver.messages import explain
from karush.driver.outcome import Outcome
from karush.readers import Source, read
from karush.reformulations.fixed import without_infinite_slopes
from karush.search.strategy import needs_search, search
from karush.search.verdict import Verdict
from karush.settings import Options, Verify

_DEFAULT_LIMITS = Limits()
# Reading may overrun the time limit by this many seconds, so that there is a point to return.
_READING_GRACE = 2.0


def solve(
    problem: Source,
    options: Options | Mapping[str, Any] | None = None,
    *,
    on_iteration: Callable[[Iteration], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    warm_start: Result | Mapping[str, Any] | None = None,
    limits: Limits = _DEFAULT_LIMITS,
    **option_fields: Any,
) -> Result:
    """Solve a problem given as the HTTP API's `problem` object, a file's path, or an `Upload`.

    Options may also be given one by one, as in `solve(problem, method="sqp")`. `on_iteration`
    receives the history's rows instead of `Result.history`. `cancelled` is asked often, so keep it
    cheap. `warm_start` is an earlier result, matched by name, and by shape or label.

    Raises `InvalidProblemError` if the problem cannot be read, or the method cannot take it, and
    `Interrupted` if time runs out or the solve is cancelled before the problem is read.
    """
    started = time.perf_counter()
    if option_fields or not isinstance(options, Options):
        options = Options.model_validate({**dict(options or {}), **option_fields})
    history: list[Iteration] = []
    deadline = started + options.time_limit + _READING_GRACE
    with watching(deadline, cancelled), np.errstate(all="ignore"):
        model = read(problem, relax_integers=options.relax_integers, limits=limits)
        request = Request(model, options, limits) if options.sensitivity else None
        # The methods for an LP or a QP pass over fixed variables by themselves.
        pins = None if model.functions.is_quadratic else find_pins(model)
        if pins:
            model = without_infinite_slopes(model, pins_met(model, pins, options))
        record, start = on_iteration or history.append, _start(model, warm_start)
        start = start if start.warm else _with_hinted_prices(model, start, options)
        with watching(time.perf_counter() + seconds_left() - _READING_GRACE):
            verdict: Verdict | KinkedAnswer | None = None
            if needs_search(model, options):
                run = verify_by_search if isinstance(options.method, Verify) else search
                verdict = run(model, options, start, record, started)
                outcome, iterations = verdict.outcome, verdict.iterations
            elif isinstance(options.method, Verify):
                outcome, verdict = verify(
                    Driver(model, pins, options, record, started), options.method
                )
                iterations = 0
            else:
                runner = MethodRunner(model, pins, options, record, started)
                outcome, verdict = solve_locally(runner, model, start)
                iterations = runner.iteration
            extras = analyse(model, outcome, options, request)
            result = _result(outcome, history)
            result = replace(result, **extras) if extras else result
            result = verdict.amended(result) if verdict else result
    result.stats = {
        "iterations": max(iterations, 0),
        "seconds": time.perf_counter() - started,
    }
    return result


def _start(problem: Problem, earlier: Result | Mapping[str, Any] | None) -> Iterate:
    y, z = np.zeros(problem.m), np.zeros(problem.n)
    if earlier is None:
        return Iterate(problem.clip(problem.start), y, z)
    given = earlier.to_dict() if isinstance(earlier, Result) else earlier
    multipliers = given.get("multipliers") or {}
    x = problem.variable_names.merge(given.get("variables") or {}, np.full(problem.n, np.nan))
    matched = np.isfinite(x)
    if not matched.any():
        problem.warnings.append("No variable of the warm start matches by name and shape.")
        return _start(problem, None)
    y = problem.sense * problem.constraint_names.merge(multipliers.get("constraints") or {}, y)
    z = problem.sense * problem.variable_names.merge(multipliers.get("bounds") or {}, z)
    return Iterate(problem.clip(np.where(matched, x, problem.start)), y, z, warm=True)


def _with_hinted_prices(problem: Problem, start: Iterate, options: Options) -> Iterate:
    if problem.hints.prices is None:
        return start
    if not options.start_multipliers:
        problem.warnings.append(
            "Starting values of the multipliers were passed over; start_multipliers uses them."
        )
        return start
    y, z = problem.hints.prices
    return Iterate(start.x, problem.sense * y, problem.sense * z, warm=True)


def _named(problem: Problem, y: Floats, z: Floats) -> Weights:
    return {
        "constraints": problem.constraint_names.split(y),
        "bounds": problem.variable_names.split(z),
    }


def _entry_names(problem: Problem) -> EntryNames | None:
    variables, constraints = problem.variable_names.entries, problem.constraint_names.entries
    return {"variables": variables, "constraints": constraints or []} if variables else None


def _certificate(outcome: Outcome) -> Certificate:
    certificate, problem = outcome.audit.certificate(), outcome.audit.problem
    if outcome.status != "optimal":
        certificate.scope = "local"
    if outcome.farkas is not None:
        tolerance = certificate.tolerance
        narrowed = smallest_conflict(problem, outcome.farkas, tolerance)
        proof = farkas_proof(problem, narrowed, tolerance)
        proof = proof or farkas_proof(problem, outcome.farkas, tolerance)
        assert proof is not None, "an outcome holds only weights that were checked"
        certificate.farkas = _named(problem, *proof)
        certificate.conflict = name_sides(problem, sides_selected(*proof)).listed()
    if outcome.ray is not None:
        certificate.ray = problem.variable_names.split(outcome.ray)
    return certificate


def _result(outcome: Outcome, history: list[Iteration]) -> Result:
    audit, certificate = outcome.audit, _certificate(outcome)
    problem, sense = audit.problem, audit.problem.sense
    y = without_missing_sides(audit.y, problem.row_lower, problem.row_upper, sense)
    z = without_missing_sides(audit.z, problem.lower, problem.upper, sense)
    variables, constraints = problem.variable_names, problem.constraint_names
    return Result(
        status=outcome.status,
        message=explain(outcome, certificate),
        method=outcome.method,
        objective=sense * audit.evaluation.objective + 0.0,
        variables=by_name(variables, audit.x),
        constraints=by_name(constraints, audit.evaluation.rows.copy()),
        multipliers={"constraints": by_name(constraints, y), "bounds": by_name(variables, z)},
        certificate=certificate,
        stats={"iterations": 0, "seconds": 0.0},
        warnings=problem.warnings,
        history=history,
        expressions=problem.expressions(audit.x) if problem.expressions else {},
        entry_names=_entry_names(problem),
    )

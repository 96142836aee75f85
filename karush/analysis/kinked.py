"""A given point on kinks, as a point of the smooth problem in which they are lifted."""

from dataclasses import replace

import numpy as np

from karush.certificate.audit import Audit
from karush.certificate.kinks import Kinks, convex_kinks
from karush.certificate.ties import tie_normals
from karush.certificate.units import natural_units
from karush.core.arrays import Floats
from karush.core.iterate import Iterate
from karush.core.names import Names
from karush.core.problem import Problem
from karush.expression import GraphBuilder, TapeFunctions
from karush.readers.formula.tracing import STILL, Trace
from karush.reformulations.kinks import LiftedKinks


def as_submitted(problem: Problem, here: Audit) -> Audit:
    """Without the variables and rows that a solve added for kinks."""
    solved, n, m = here.problem, problem.n, problem.m
    if solved.n == n:
        return here
    problem = replace(
        problem, lower=solved.lower[:n], upper=solved.upper[:n], warnings=solved.warnings
    )
    return Audit(problem, here.x[:n], here.y[:m], here.z[:n], here.accuracy)


def is_on_a_kink(optimum: Audit) -> bool:
    """For an optimum that `as_submitted` gave."""
    if not optimum.problem.has_kinks and convex_kinks(optimum.problem) is None:
        return False
    return not optimum.is_stationary or tie_normals(optimum, optimum.accuracy.tolerance) is not None


def lifted_at(kinks: Kinks, x: Floats, tolerance: float) -> tuple[LiftedKinks, Floats]:
    """The lifted problem, with each norm that vanishes at x held at 0, and the point in it."""
    lifted, problem = LiftedKinks(kinks), kinks.problem
    sizes = lifted.heights(natural_units(lifted.problem).variables)
    vanishes = lifted.is_cone & (kinks.functions.node_values(x)[kinks.nodes] <= tolerance * sizes)
    if vanishes.any():
        lifted = LiftedKinks(kinks, vanishes)
    return lifted, lifted.forward(Iterate(x, np.zeros(problem.m), np.zeros(problem.n))).x


def lifted_with_data(here: Audit, trace: Trace) -> tuple[Problem, Floats, Trace] | None:
    """The lifted problem, its point and its trace. The kinks are found anew in the trace's graph,
    since those of the problem's own have no names by which to match them."""
    problem, numbers = here.problem, trace.numbers
    assert isinstance(problem.functions, TapeFunctions)
    n, m, count, limits = problem.n, problem.m, len(numbers), problem.functions.limits
    joint = Problem(
        TapeFunctions(trace.graph, trace.objective, trace.rows, limits, problem.sense),
        np.append(problem.lower, numbers),
        np.append(problem.upper, numbers),
        problem.row_lower,
        problem.row_upper,
        np.append(problem.start, numbers),
        Names.array("x", n + count),
        problem.constraint_names,
    )
    if (kinks := convex_kinks(joint)) is None:
        return None
    lifted, point = lifted_at(kinks, np.append(here.x, numbers), here.accuracy.tolerance)
    whole, data = lifted.problem, slice(n, n + count)
    assert isinstance(whole.functions, TapeFunctions)
    tape, size = whole.functions.tape, whole.n - count

    fixed = GraphBuilder(size, limits)
    nodes = np.r_[:n, fixed.constants(numbers), n:size]
    roots = fixed.include(tape.graph, nodes)[tape.root_nodes]
    smooth = replace(
        whole,
        functions=TapeFunctions(fixed.build(), int(roots[0]), roots[1:], limits),
        lower=np.delete(whole.lower, data),
        upper=np.delete(whole.upper, data),
        start=np.delete(whole.start, data),
        variable_names=problem.variable_names,
        sense=problem.sense,
        warnings=problem.warnings,
    )

    traced, places = GraphBuilder(whole.n, limits), np.arange(size, whole.n)
    roots = traced.include(tape.graph, np.r_[:n, places, n:size])[tape.root_nodes]
    ids = traced.include(trace.graph, np.r_[:n, places])
    objective = int(traced.sums(roots[:1], 1, problem.sense))
    lower, upper = (
        np.r_[ids[side[:m]], [STILL] * (whole.m - m), ids[side[m:]], [STILL] * (size - n)].astype(
            np.int32
        )
        for side in (trace.lower, trace.upper)
    )
    trace = trace._replace(
        graph=traced.build(), objective=objective, rows=roots[1:], lower=lower, upper=upper
    )
    return smooth, np.delete(point, data), trace


def padded(prices: Floats, submitted: Problem, lifted: Problem) -> Floats:
    """y and then z, with NaN for the rows and variables that were added."""
    rows, variables = (
        np.full(count, np.nan) for count in (lifted.m - submitted.m, lifted.n - submitted.n)
    )
    return np.concatenate([prices[: submitted.m], rows, prices[submitted.m :], variables])

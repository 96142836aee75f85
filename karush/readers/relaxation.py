"""Drops a problem's discrete parts, if the caller allows that."""

from dataclasses import replace

from karush.core.errors import InvalidProblemError
from karush.core.problem import Problem
from karush.readers.checks import some


def relaxed(problem: Problem, allowed: bool) -> Problem:
    """The continuous relaxation, with a warning for each kind of demand that it leaves out."""
    if problem.discrete is None:
        return problem
    integers, sets, semi_continuous, indicators = problem.discrete
    variable, row = problem.variable_names.label, problem.constraint_names.label
    parts = {
        "integer variables": some(integers, variable),
        "special ordered sets (SOS)": some(
            sets, lambda one: f"one with {variable(one.members[0])}"
        ),
        "semi-continuous variables": some(semi_continuous, lambda one: variable(one.variable)),
        "indicator constraints": some(indicators, lambda one: row(one.row)),
    }
    found = [f"{kind} ({examples})" for kind, examples in parts.items() if examples]
    if not allowed:
        raise InvalidProblemError(
            f"The problem has {' and '.join(found)}, and only continuous problems are solved. "
            "Set the option relax_integers to solve its continuous relaxation."
        )
    warnings = problem.warnings + [f"The {part} were relaxed." for part in found]
    return replace(problem, discrete=None, warnings=warnings)

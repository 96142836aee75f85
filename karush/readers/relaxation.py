"""Drops a problem's discrete parts."""

from dataclasses import replace

from karush.core.problem import Problem
from karush.readers.checks import some


def relaxed(problem: Problem) -> Problem:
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
    warnings = problem.warnings + [f"The {part} were relaxed." for part in found]
    return replace(problem, discrete=None, warnings=warnings)

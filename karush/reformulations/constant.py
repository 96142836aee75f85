"""The objective without its constant term."""

from dataclasses import replace

from karush.core.iterate import Iterate
from karush.core.problem import Problem, QuadraticFunctions
from karush.expression import TapeFunctions
from karush.expression.editing import without_constant
from karush.reformulations.base import Reformulation


class ConstantDropped(Reformulation):
    """A large constant would round away the changes that a method must compare."""

    def __init__(self, problem: Problem) -> None:
        self.original = self.problem = problem
        if isinstance(problem.functions, TapeFunctions):
            self.problem = replace(problem, functions=without_constant(problem.functions))
        elif isinstance(problem.functions, QuadraticFunctions):
            self.problem = replace(problem, functions=replace(problem.functions, constant=0.0))

    def forward(self, iterate: Iterate) -> Iterate:
        return replace(iterate, evaluation=None)

    def back(self, iterate: Iterate) -> Iterate:
        return replace(iterate, evaluation=None)

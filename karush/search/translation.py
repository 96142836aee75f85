"""Turns our expression graph into a library's expressions."""

from collections.abc import Sequence
from functools import cached_property
from math import inf, isfinite, log, log2, nan
from typing import NamedTuple

import numpy as np

from karush.core.interrupts import checkpoint
from karush.expression import Operator, TapeFunctions
from karush.expression.pressure import pressures
from karush.search import restating
from karush.search.restating import Algebra, Expression, NoRestatement, Range
from karush.search.task import Task

# The library copies a shared node for each use, and recurses. Beyond these it becomes a variable.
_MOST_SHARED, _MOST_DEPTH = 200, 40
# A sum whose largest weight is outside this range is rescaled.
_USUAL_WEIGHTS = (2.0**-10, 2.0**14)
_EXPONENTS: dict[int, float] = {Operator.SQUARE: 2, Operator.SQRT: 0.5}
# Restating one of these uses its operand this many times at most.
_COPIES = 4


class Form(NamedTuple):
    """factor·expression. The factor stays outside, where the library cannot take it for 0."""

    factor: float
    expression: Expression

    @property
    def whole(self) -> Expression:
        return self.expression if self.factor == 1 else self.factor * self.expression


class Translation:
    """Raises `NoRestatement` where the library lacks a function."""

    def __init__(
        self, functions: TapeFunctions, task: Task, algebra: Algebra, variables: Sequence[Form]
    ) -> None:
        self._tape, graph = functions.tape, functions.tape.graph
        self._task, self._algebra = task, algebra
        self._operators, self._constants, self._offsets, self._operands, self._weights = (
            part.tolist() for part in graph[1:]
        )
        self._uses = np.bincount(graph.operands, minlength=len(graph.operators)).tolist()
        self._values = [nan] * len(graph.operators)
        if task.first_point is not None:
            self._values = functions.node_values(task.first_point).tolist()
        self._forms = dict(enumerate(variables))
        # The size and the depth of each form, as a tree.
        self._trees = dict.fromkeys(range(graph.variables), (1, 0))
        self._objective = len(graph.operators) - functions.tape.roots

    def objective(self) -> tuple[dict[int, float], Form]:
        """The costs of the variables that are terms by themselves, and the other terms."""
        n, terms = self._tape.graph.variables, self._terms(self._objective)
        costs: dict[int, float] = {}
        for weight, node in terms:
            if node < n:
                costs[node] = costs.get(node, 0.0) + weight
        return costs, self._sum(0.0, [(w, self._form(node)) for w, node in terms if node >= n])

    def row(self, row: int) -> tuple[float, Form]:
        """Its constant, and the rest."""
        root = self._objective + 1 + row
        terms = [(weight, self._form(node)) for weight, node in self._terms(root)]
        return self._constants[root], self._sum(0.0, terms)

    @cached_property
    def _ranges(self) -> list[Range]:
        found = pressures(self._task.problem, self._tape)
        return list(zip(found.low.tolist(), found.high.tolist(), strict=True))

    def _children(self, node: int) -> list[int]:
        children: list[int] = self._operands[self._offsets[node] : self._offsets[node + 1]]
        return children

    def _terms(self, node: int) -> list[tuple[float, int]]:
        weights = self._weights[self._offsets[node] : self._offsets[node + 1]]
        return list(zip(weights, self._children(node), strict=True))

    def _form(self, root: int) -> Form:
        forms, pending = self._forms, [root]
        while pending:
            node = pending[-1]
            if node in forms:
                pending.pop()
            elif missing := [child for child in self._children(node) if child not in forms]:
                pending += missing
            else:
                if self._may_leave_its_domain(node):
                    self._algebra.mind_the_domain()
                forms[node] = self._bounded(node, self._restated(node))
                if len(forms) % 1024 == 0:
                    checkpoint()
        return forms[root]

    def _may_leave_its_domain(self, node: int) -> bool:
        operator, power = self._operators[node], self._constants[node]
        if operator in (Operator.SUM, Operator.MULTIPLY, Operator.SQUARE):
            return False
        low, high = self._ranges[self._children(node)[-1]]
        if operator == Operator.DIVIDE or (operator == Operator.FIXED_POWER and power % 1 == 0):
            return (operator == Operator.DIVIDE or power < 0) and low <= 0 <= high
        if operator == Operator.FIXED_POWER:
            return low < 0 or (low == 0 and power < 0)
        least, most = Operator(operator).entry.domain
        return -inf < least >= low or inf > most <= high

    def _bounded(self, node: int, form: Form) -> Form:
        trees = [self._trees[child] for child in self._children(node)]
        size = 1 + sum(size for size, _ in trees)
        depth = 1 + max((depth for _, depth in trees), default=0)
        is_copied = self._operators[node] > Operator.POWER and self._operators[node] not in _ONCE
        size *= _COPIES if is_copied else 1
        if depth > _MOST_DEPTH or (size > _MOST_SHARED and (is_copied or self._uses[node] > 1)):
            form, size, depth = self._named(form, self._values[node]), 1, 0
        self._trees[node] = size, depth
        return form

    def _named(self, form: Form, value: float, least: float = -inf) -> Form:
        variable = self._algebra.variable(least, inf, value / form.factor)
        self._algebra.equate(variable, form.expression)
        return Form(form.factor, variable)

    def _sum(self, constant: float, terms: Sequence[tuple[float, Form]]) -> Form:
        weighted = [(weight * form.factor, form.expression) for weight, form in terms]
        if constant == 0 and len(weighted) == 1 and weighted[0][0] > 0:
            return Form(*weighted[0])
        size = max((abs(weight) for weight, _ in weighted), default=0.0)
        if not isfinite(constant + size):
            raise NoRestatement("a number that is not finite")
        if (
            size == 0
            or _USUAL_WEIGHTS[0] <= (size := max(size, abs(constant))) <= _USUAL_WEIGHTS[1]
        ):
            return Form(1.0, self._algebra.total(constant, weighted))
        factor = 2.0 ** round(log2(size))
        if factor > 1:  # The least weight must not vanish beside a large one.
            factor = max(1.0, min(factor, *(abs(weight) for weight, _ in weighted)))
        weighted = [(weight / factor, expression) for weight, expression in weighted]
        return Form(factor, self._algebra.total(constant / factor, weighted))

    def _restated(self, node: int) -> Form:
        """The operators that let a factor through; each factor is positive."""
        operator, forms = self._operators[node], [self._forms[k] for k in self._children(node)]
        if operator == Operator.SUM:
            terms = [(weight, self._forms[child]) for weight, child in self._terms(node)]
            return self._sum(self._constants[node], terms)
        a, b = forms[0], forms[-1]
        match operator:
            case Operator.MULTIPLY:
                return Form(a.factor * b.factor, a.expression * b.expression)
            case Operator.DIVIDE:
                return Form(a.factor / b.factor, a.expression * b.expression**-1)
            case Operator.SQUARE | Operator.SQRT | Operator.FIXED_POWER:
                exponent = _EXPONENTS.get(operator, self._constants[node])
                return Form(float(np.power(a.factor, exponent)), a.expression**exponent)
            case Operator.ABS:
                return Form(a.factor, abs(a.expression))
            case Operator.EXCESS:
                factor, difference = self._sum(0.0, [(1, a), (-1, b)])
                return Form(factor, restating.positive_part(difference))
            case Operator.NORM:
                # SCIP sees the cone only if each square is of a variable.
                pairs = zip(forms, self._children(node), strict=True)
                forms = [self._named(form, self._values[child]) for form, child in pairs]
                factor, total = self._sum(0.0, [(f, Form(f, e**2)) for f, e in forms])
                return Form(factor**0.5, total**0.5)
            case Operator.MAX | Operator.MIN:
                values = [self._values[child] for child in self._children(node)]
                return self._extreme(forms, values, 1 if operator == Operator.MAX else -1)
            case Operator.XLOGX:
                # Of a single variable, SCIP knows u·log(u) as one function, which is 0 at 0.
                factor, u = self._named(a, self._values[self._children(node)[0]], least=0.0)
                return Form(factor, u * u.log() + log(factor) * u)
            case Operator.SIGNPOW if (exponent := self._number(self._children(node)[1])) >= 1:
                return Form(a.factor**exponent, a.expression * abs(a.expression) ** (exponent - 1))
        if operator in restating.LOGARITHMS:
            logarithm = a.expression.log() + log(a.factor)
            return Form(1 / restating.LOGARITHMS[operator], logarithm)
        return Form(1.0, self._of_pure_numbers(node, [form.whole for form in forms]))

    def _of_pure_numbers(self, node: int, operands: list[Expression]) -> Expression:
        operator, children, algebra = self._operators[node], self._children(node), self._algebra
        a = operands[0]
        if operator in restating.PLAIN:
            return restating.PLAIN[operator](a)
        if operator in restating.INVERSES:
            (lower, upper), equation = restating.INVERSES[operator]
            value = algebra.variable(lower, upper, self._values[node])
            algebra.equate(*equation(value, a))
            return value
        ranges = [self._ranges[child] for child in children]
        reach = max(map(abs, ranges[0]))
        match operator:
            case Operator.POWER if (base := self._number(children[0])) > 0:
                return (log(base) * operands[1]).exp()
            case Operator.POWER if ranges[0][0] > 0:
                return (operands[1] * a.log()).exp()
            case Operator.POWER:
                raise NoRestatement("a variable exponent on a base that may be 0 or less")
            case Operator.SOFTPLUS:
                return restating.softplus(a, reach)
            case Operator.SIGMOID:
                return restating.sigmoid(a, reach)
            case Operator.TANH:
                return 2 * restating.sigmoid(2 * a, 2 * reach) - 1
            case Operator.LOGSUMEXP:
                return restating.logsumexp(algebra, operands, ranges, self._values[node])
            case Operator.HUBER if (width := self._number(children[1])) >= 0:
                return restating.huber(a, width)
            case Operator.PIECEWISE:
                numbers = [self._number(child) for child in children[:-1]]
                return restating.piecewise(algebra, operands[-1], numbers)
        is_condition = operator == Operator.IF or operator >= Operator.LESS
        raise NoRestatement("a condition" if is_condition else Operator(operator).name.lower())

    def _extreme(self, forms: Sequence[Form], values: Sequence[float], sign: int) -> Form:
        """max(a, b) = (a + b + |a − b|) / 2, on the two halves of the operands."""
        if len(forms) == 1:
            return forms[0]
        halves = []
        for half in (slice(len(forms) // 2), slice(len(forms) // 2, None)):
            form = self._extreme(forms[half], values[half], sign)
            value = max(values[half]) if sign > 0 else min(values[half])
            halves.append(self._named(form, value) if len(forms[half]) > 1 else form)
        a, b = halves
        factor, difference = self._sum(0.0, [(1, a), (-1, b)])
        return self._sum(0.0, [(0.5, a), (0.5, b), (0.5 * sign, Form(factor, abs(difference)))])

    def _number(self, node: int) -> float:
        """NaN unless the node is a constant."""
        is_constant = self._operators[node] == Operator.SUM and not self._children(node)
        return float(self._constants[node]) if is_constant else nan


_ONCE = {
    *(Operator.SQUARE, Operator.FIXED_POWER, Operator.SQRT, Operator.ABS, Operator.NORM),
    *(Operator.EXP, Operator.EXPM1, Operator.LOG1P, Operator.SIN, Operator.COS),
    *restating.LOGARITHMS,
}

"""The one place that uses SCIP. It is imported by the first search that needs it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from math import inf, isfinite, nan
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, Expr, ExprCons
from pyscipopt.scip import Constant, ProdExpr, SumExpr, Term, VarExpr

from karush.certificate.units import objective_constant
from karush.core.arrays import Floats
from karush.core.discrete import Discrete, Indicator, SemiContinuous
from karush.core.interrupts import checkpoint
from karush.expression import TapeFunctions
from karush.search.restating import Expression, NoRestatement
from karush.search.silence import Silencer
from karush.search.task import TIGHT, Ending, Run, Standing, Task
from karush.search.translation import Form, Translation

_ENDINGS: dict[str, Ending] = {
    "optimal": "closed",
    "gaplimit": "closed",
    "infeasible": "infeasible",
    "unbounded": "no_bound",
    "inforunbd": "no_bound",
    "timelimit": "stopped",
    "userinterrupt": "stopped",
    "totalnodelimit": "node_limit",
}
_quiet = Silencer(pyscipopt.scip.__file__)
_INFINITY, _MOST_NODES = 1e20, 2**62
# A light run is for this many variables and rows at most, and has these limits.
_SMALL, _LIGHT_NODES, _LIGHT_SECONDS = 1000, 2000, 2.0
_NO_DUAL_FIXING = {"misc/allowstrongdualreds": False, "constraints/nonlinear/checkvarlocks": "d"}
# SCIP finds a quadratic's eigenvalues densely, which takes minutes and cannot be interrupted.
# So where more variables than this are nonlinear, a longer sum is cut into pieces.
_WIDE, _PIECE = 2000, 100
_LIGHT = {
    "heuristics/multistart/freq": -1,
    "heuristics/mpec/freq": -1,
    "heuristics/undercover/freq": -1,
    "heuristics/subnlp/freqofs": 3,
    "heuristics/alns/freqofs": 5,
    "separating/aggregation/freq": -1,
    "presolving/maxrestarts": 0,
}


def load(task: Task) -> Run:
    """Raises `NoRestatement` if the problem has a function that SCIP lacks."""
    with _quiet():
        return _Model(task).run


class _Model:
    """A task inside SCIP. It is the `Algebra` of its own translation."""

    def __init__(self, task: Task) -> None:
        self._task, self._problem, self._units = task, task.problem, task.units
        self._scip = scip = pyscipopt.Model()
        scip.hideOutput()
        if not task.presolves:
            scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParams(_parameters(task))
        # Every variable of SCIP's, with its value at the first point.
        self._first: list[tuple[Any, float]] = []
        self._pieces: list[tuple[Any, Expression]] = []
        # The bound and the nodes of a light run that did not finish.
        self._earlier = -inf, 0
        discrete = task.problem.discrete or Discrete(np.zeros(0, np.int32))
        self._variables = self._add_variables(set(discrete.integers.tolist()))
        self._at_zero = task.problem.evaluate(np.zeros(task.problem.n))
        self._add_rows(discrete.indicators)
        if not task.ignores_objective:
            self._add_objective()
        for ordered in discrete.sets:
            members = [self._variables[j] for j in ordered.members]
            (scip.addConsSOS1 if ordered.kind == 1 else scip.addConsSOS2)(members)
        for semi in discrete.semi_continuous:
            self._add_semi_continuous(semi)
        if task.first_point is not None:
            solution = scip.createOrigSol()
            for variable, value in self._first:
                scip.setSolVal(solution, variable, value)
            for variable, piece in self._pieces:
                with suppress(ArithmeticError, TypeError, ValueError):
                    scip.setSolVal(solution, variable, solution[piece])
            scip.addSol(solution)

    def run(self, standing: Standing) -> None:
        scip = self._scip

        def note(_: Any, event: Any) -> None:
            self._report(standing, event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND)
            if standing.must_stop:  # SCIP forgets an interruption that came before it began.
                self._interrupt()

        events = "BESTSOLFOUND", "DUALBOUNDIMPROVED", "NODEBRANCHED"
        scip.attachEventHandlerCallback(note, [getattr(SCIP_EVENTTYPE, name) for name in events])
        with _quiet():
            try:
                with standing.interruptible(self._interrupt):
                    self._optimize(standing)
            except MemoryError:
                raise
            except Exception:  # SCIP's errors, such as of its LP solver, have no class.
                standing.ending = "failed"
            else:
                self._report(standing, scip.getNSols() > 0)
                standing.ending = _ENDINGS.get(scip.getStatus(), "failed")
            finally:
                scip.free()

    def variable(self, lower: float, upper: float, value: float) -> Expression:
        return VarExpr(self._add_variable("C", lower, upper, value))

    def total(self, constant: float, terms: Sequence[tuple[float, Expression]]) -> Expression:
        total = SumExpr()
        total.constant = constant
        total.children = [term if weight == 1 else term * weight for weight, term in terms]
        return total

    def equate(self, left: Expression, right: Expression) -> None:
        self._require(left - right, 0.0, 0.0)

    def mind_the_domain(self) -> None:
        """SCIP would fix x at 0 because log(x) falls that way, and then find nothing feasible."""
        self._scip.setParams(_NO_DUAL_FIXING)

    def _interrupt(self) -> None:
        # SCIP refuses between two of its stages, and is then asked again.
        with suppress(Exception):
            self._scip.interruptSolve()

    def _optimize(self, standing: Standing) -> None:
        """Most small problems are done before SCIP's costly devices pay, so try without them."""
        scip, task, deadline = self._scip, self._task, time.perf_counter() + self._task.seconds
        nodes = _MOST_NODES if task.nodes is None else min(task.nodes, _MOST_NODES)
        is_small = self._problem.n + self._problem.m <= _SMALL
        if is_small and nodes > _LIGHT_NODES and not task.is_careful:
            limits = {"limits/time": min(task.seconds / 4, _LIGHT_SECONDS)}
            scip.setParams(_LIGHT | limits | {"limits/totalnodes": _LIGHT_NODES})
            scip.optimizeNogil()
            if standing.must_stop or scip.getStatus() not in ("timelimit", "totalnodelimit"):
                return
            self._report(standing, scip.getNSols() > 0)
            self._earlier = standing.bound, standing.nodes
            scip.freeTransform()  # The points that were found stay.
            for name in _LIGHT:
                scip.resetParam(name)
        seconds = min(max(deadline - time.perf_counter(), 0.0), _INFINITY)
        scip.setParams({"limits/time": seconds, "limits/totalnodes": nodes - self._earlier[1]})
        scip.optimizeNogil()

    def _report(self, standing: Standing, has_new_point: bool) -> None:
        scip, units = self._scip, self._units
        if has_new_point:
            best = scip.getBestSol()
            standing.point = units.variables * [best[variable] for variable in self._variables]
        bound = scip.getDualbound()
        bound *= units.objective if abs(bound) < 0.1 * _INFINITY else inf
        standing.bound = max(bound, self._earlier[0])
        standing.nodes = scip.getNTotalNodes() + self._earlier[1]

    @cached_property
    def _is_wide(self) -> bool:
        hessian = self._problem.functions.hessian_pattern
        return len(np.union1d(hessian.indices, hessian.entry_rows())) > _WIDE

    @cached_property
    def _forms(self) -> list[Form]:
        units = self._units.variables.tolist()
        return [Form(unit, VarExpr(v)) for unit, v in zip(units, self._variables, strict=True)]

    @cached_property
    def _translation(self) -> Translation:
        functions = self._problem.functions
        assert isinstance(functions, TapeFunctions), "only a graph is more than quadratic"
        return Translation(functions, self._task, self, self._forms)

    @cached_property
    def _first_values(self) -> tuple[Floats, float, Floats]:
        """The first point, its objective and its rows."""
        if (x := self._task.first_point) is None:
            return np.full(self._problem.n, nan), nan, np.full(self._problem.m, nan)
        return x, *self._problem.functions.values(x)

    def _add_variable(self, kind: str, lower: float, upper: float, value: float) -> Any:
        variable = self._scip.addVar("", kind, max(lower, -_INFINITY), min(upper, _INFINITY))
        self._first.append((variable, value))
        return variable

    def _add_variables(self, integers: set[int]) -> list[Any]:
        task, variables = self._task, []
        columns = np.array([task.lower, task.upper, self._first_values[0]]) / self._units.variables
        for j, (lower, upper, value) in enumerate(columns.T.tolist()):
            kind = "C" if j not in integers else "B" if lower >= 0 and upper <= 1 else "I"
            variables.append(self._add_variable(kind, lower, upper, value))
        return variables

    def _add_rows(self, indicators: Sequence[Indicator]) -> None:
        problem, switched = self._problem, {indicator.row for indicator in indicators}
        for row, (lower, upper) in enumerate(
            zip(problem.row_lower, problem.row_upper, strict=True)
        ):
            if row not in switched and (isfinite(lower) or isfinite(upper)):
                self._require(*self._row(row, lower, upper))
            if row % 256 == 0:
                checkpoint()
        for row, variable, value, lower, upper in indicators:
            body, lower, upper = self._row(row, lower, upper)
            if not isinstance(body, Expr):  # SCIP switches only linear rows.
                rest = self._first_values[2][row] - self._translation.row(row)[0]
                named = self._add_variable("C", -inf, inf, rest / self._units.rows[row])
                self.equate(VarExpr(named), body)
                body = named
            self._require_if(self._variables[variable], bool(value), body, lower, upper)

    def _row(self, row: int, lower: float, upper: float) -> tuple[Expression, float, float]:
        unit, (_, constants, _, ((indptr, indices, _), slopes)) = (
            self._units.rows[row],
            self._at_zero,
        )
        if self._problem.functions.linear_rows[row]:
            entries = slice(indptr[row], indptr[row + 1])
            constant, body = constants[row], self._linear(indices[entries], slopes[entries] / unit)
        else:
            constant, (factor, rest) = self._translation.row(row)
            body = rest * (factor / unit)
        return body, (lower - constant) / unit, (upper - constant) / unit

    def _linear(self, columns: Any, coefficients: Floats) -> Any:
        scaled = (coefficients * self._units.variables[columns]).tolist()
        if not all(abs(a) < _INFINITY for a in scaled):
            raise NoRestatement("a coefficient of 1e20 or more")
        return Expr(
            {Term(self._variables[j]): a for j, a in zip(columns, scaled, strict=True) if a}
        )

    def _add_objective(self) -> None:
        problem, unit, costs = self._problem, self._units.objective, self._at_zero.gradient
        curved = None
        if isinstance(functions := problem.functions, TapeFunctions):
            if functions.tape.degrees[-problem.m - 1] > 1:
                listed, form = self._translation.objective()
                costs, curved = np.zeros(problem.n), form.expression * (form.factor / unit)
                costs[list(listed)] = list(listed.values())
        elif (quadratic := problem.quadratic) is not None and not quadratic.is_linear:
            (pattern, values), forms = quadratic.functions.P, self._forms
            terms = []
            for i, j, value in zip(pattern.entry_rows(), pattern.indices, values, strict=True):
                weight = value * forms[i].factor * forms[j].factor / (2 * unit if i == j else unit)
                terms.append((float(weight), forms[i].expression * forms[j].expression))
            curved = self.total(0.0, terms)
        objective = self._linear(np.arange(problem.n), costs / unit)
        if curved is not None:
            x, value, _ = self._first_values
            rest = (value - objective_constant(problem) - float(costs @ x)) / unit
            ceiling = self._add_variable("C", -inf, inf, rest)
            self._require(curved - VarExpr(ceiling), -inf, 0.0)
            objective += ceiling
        self._scip.setObjective(objective)

    def _add_semi_continuous(self, semi: SemiContinuous) -> None:
        variable, unit = self._variables[semi.variable], self._units.variables[semi.variable]
        is_on = self._add_variable("B", 0, 1, float(self._first_values[0][semi.variable] != 0))
        self._require_if(is_on, False, variable, 0.0, 0.0)
        self._require_if(is_on, True, variable, semi.lower / unit, semi.upper / unit)

    def _require(self, body: Expression, lower: float, upper: float) -> None:
        if (
            self._is_wide
            and not isinstance(body, Expr)
            and len(terms := list(_terms(body))) > _WIDE
        ):
            pieces = []
            for first in range(0, len(terms), _PIECE):
                piece = self.total(0.0, [(1, term) for term in terms[first : first + _PIECE]])
                named = self._add_variable("C", -inf, inf, 0.0)
                sides = (0.0 if isfinite(side) else side for side in (lower, upper))
                self._require(piece - VarExpr(named), *sides)
                self._pieces.append((named, piece))
                pieces.append(named)
            body = pyscipopt.quicksum(pieces)
        self._scip.addCons(ExprCons(body, max(lower, -_INFINITY), min(upper, _INFINITY)))

    def _require_if(self, switch: Any, value: bool, body: Any, lower: float, upper: float) -> None:
        for side in ({"lhs": lower}, {"rhs": upper}):
            if all(map(isfinite, side.values())):
                self._scip.addConsIndicator(ExprCons(body, **side), switch, activeone=value)


def _parameters(task: Task) -> dict[str, Any]:
    parameters = {
        "limits/gap": task.relative_gap,
        "limits/absgap": task.absolute_gap / task.units.objective,
        "misc/catchctrlc": False,
    }
    if not task.problem.functions.is_quadratic:
        # Multiplied out, a square no longer shows that it is at least 0.
        parameters["expr/pow/expandmaxexponent"] = 1
    return parameters | ({"numerics/feastol": TIGHT} if task.is_careful else {})


def _terms(body: Expression, weight: float = 1.0) -> Iterator[Expression]:
    """The terms of a sum, and of the sums in it."""
    if isinstance(body, ProdExpr) and len(body.children) == 1:
        yield from _terms(body.children[0], weight * body.constant)
    elif isinstance(body, SumExpr):
        yield Constant(weight * body.constant)
        for child in body.children:
            yield from _terms(child, weight)
    else:
        yield body * weight

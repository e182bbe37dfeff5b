"""Is what is shown what is solved? A formula's value is put back into the very equations that it displays.

The steps are read as plain SymPy, by these conventions:

- A letter is a parameter, or is fixed by the equations: by `letter = ...` or `f(t) = ...`, by a linear system,
  by linear differential equations with their values at 0, or by linear integral equations from 0 to t.
- `f^*(s)` is the Laplace transform of `f(t)`, and `o(s)` closes an expansion at s = 0.
- A result `T^*` is the value of `T` at which the equations hold.

An equation that holds any other letter, such as a scheme in i and j, is left unchecked.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symcore.algebra.implicit import Call
from symcore.algebra.parsing import Value, parse
from symcore.audit.flows import Mesh, corners_in_time, solve_flows
from symcore.audit.interpreter import Interpreter, Unknown
from symcore.audit.reading import Definition, Equation, read
from symcore.audit.residuals import Miss, residuals
from symcore.errors import SymcoreError
from symcore.formula import Formula

TOLERANCE = 1e-6

_LEVELS = 3
_RESULT, _HORIZON = sp.Dummy("result"), sp.Dummy("horizon")
_T, _S = sp.symbols("t s")


@dataclass(frozen=True)
class Audit:
    """The relative residual of each shown equation that could be evaluated, and the other equations.

    `binds` says that the equations hold at the formula's value and fail at one that differs by a thousandth.
    """

    residuals: dict[sp.Eq, float]
    unchecked: tuple[sp.Eq, ...]
    binds: bool

    @property
    def worst(self) -> float:
        return max(self.residuals.values(), default=0.0)


def audit(
    formula: Formula, values: Mapping[str, Any], letters: Mapping[str, Value] | None = None, *, t_is_time: bool = True
) -> Audit:
    """Check a formula's steps at one point. `letters` gives what the steps leave open: "t", or "P(t)" in `t`.

    Equations in time are solved only if the result is a function of time, or `t` has a value.
    Without `t_is_time`, a parameter `t` that is no argument of the result may be a mere constant.
    """
    formula = formula.plain
    if formula.name.is_Symbol and (typed := re.fullmatch(r"(\w+)\((\w+)\)", formula.name.name)):
        formula = formula.replace(name=sp.Function(typed[1])(sp.Symbol(typed[2])))
    shown = _equations(formula)
    unknown = formula.name.name.removesuffix("^*") if formula.name.is_Symbol else None
    values = {name: value for name, value in values.items() if name in formula.accepts and name != unknown}
    if unknown in formula.parameters or _has_two_meanings(
        shown, {sp.Symbol(name) for name in values} - formula.name.free_symbols - ({_T} if t_is_time else set())
    ):
        return Audit({}, tuple(shown), False)
    with np.errstate(all="ignore"):
        trial = _Trial(formula, shown, values, letters or {})
        if not 0 < abs(trial.value) < np.inf:  # the case of a formula in which its equation has no root
            return Audit({}, tuple(shown), False)
        runs = [trial.run(0)]
        while len(runs) < _LEVELS and not all(abs(each.residual) <= TOLERANCE for each in runs[-1].values()):
            runs.append(trial.run(len(runs)))
        settled = {
            each: abs(runs[-1][each].residual) for each in runs[-1] if _is_settled([run.get(each) for run in runs])
        }
        if formula.name.is_Symbol and any(miss > TOLERANCE for miss in settled.values()):
            # A function may jump across its level, and the root is then at the jump.
            below, above = (trial.run(1, 1 + shift) for shift in (-1e-9, 1e-9))
            settled |= {
                each: 0.0 for each in settled if below.get(each, Miss()).residual * above.get(each, Miss()).residual < 0
            }
        binds = all(miss <= TOLERANCE for miss in settled.values())
        if binds:
            wrong = trial.run(len(runs) - 1, 1.001)
            binds = any(abs(wrong.get(each, Miss()).residual) > 100 * miss + 1e-12 for each, miss in settled.items())
    found = dict.fromkeys((each for each in shown if any(each in trial.behind[test] for test in settled)), 0.0)
    for equation, miss in settled.items():
        key = trial.implied(equation)
        found[key] = max(found.get(key, 0.0), miss)
    unsettled = {each.shown for each in runs[-1] if each not in settled}
    unchecked = tuple(each for each in shown if each not in found or (each in unsettled and found[each] <= TOLERANCE))
    return Audit({each: miss for each, miss in found.items() if each not in unchecked}, unchecked, binds)


def _equations(formula: Formula) -> list[sp.Eq]:
    """Without those that only name the result's own routine, or give a closed case that it takes over from."""
    steps = [each for step in formula.steps for each in step if isinstance(each, sp.Eq)]
    by_cases = isinstance(parse(formula), sp.Piecewise) and formula.kind == "implicit" and formula.defined_by
    kept = [each for each in steps if each.lhs != formula.name or not (by_cases or each.rhs.has(Call))]
    return list(dict.fromkeys([*kept, *(each for each in formula.defined_by if isinstance(each, sp.Eq))]))


def _has_two_meanings(shown: list[sp.Eq], parameters: set[sp.Symbol]) -> bool:
    """Whether the steps use the name of a parameter for a letter or a variable of their own."""
    lefts = [each.lhs for each in shown]
    heads = [left for left in lefts if isinstance(left, AppliedUndef) and set(left.args) & {_T, _S, sp.Symbol("x")}]
    bound = [limit[0] for each in shown for part in each.atoms(sp.Integral, sp.Sum) for limit in part.limits]
    return bool(parameters & {*lefts, *bound, *(variable for head in heads for variable in head.args)})


def _is_settled(misses: list[Miss | None]) -> bool:
    """A residual counts if it is small, or if finer quadrature and other roundings move neither it nor a side."""
    last = misses[-1]
    if last is None or abs(last.residual) <= TOLERANCE:
        return last is not None
    watched = 3 if abs(last.residual) > 0.5 else 1  # near its bound of 1, a residual hides how wild a side is
    return len(misses) == _LEVELS and all(
        each and np.allclose(each[:watched], last[:watched], rtol=0.05, atol=0) for each in misses
    )


class _Trial:
    """The shown equations with a number for each parameter and variable, and the formula's own value put in."""

    def __init__(
        self, formula: Formula, shown: list[sp.Eq], values: Mapping[str, Any], letters: Mapping[str, Value]
    ) -> None:
        self._formula, name = formula, formula.name
        self._numbers = {sp.Symbol(key): np.float64(value) for key, value in values.items()}
        self._point = {key: value for key, value in values.items() if key in formula.parameters}
        self.value = float(formula(self._point))
        self.behind: dict[Equation, set[sp.Eq | None]] = {}
        is_curve = isinstance(name, AppliedUndef) and len(name.args) == 1 and name.args[0] in self._numbers
        self._result = name.func if is_curve else name if name.is_Symbol else _RESULT
        self._variable = name.args[0] if is_curve else None
        given = {key: parse(value) for key, value in letters.items()}
        self._numbers |= {sp.Symbol(key): np.float64(value) for key, value in given.items() if "(" not in key}
        self._laws = [
            sp.Eq(sp.Function(key.partition("(")[0])(_T), v, evaluate=False) for key, v in given.items() if "(" in key
        ]
        self._names = [] if is_curve else [self._result]
        if name.is_Symbol and all(each.lhs != sp.Symbol(name.name.removesuffix("^*")) for each in shown):
            self._names.append(sp.Symbol(name.name.removesuffix("^*")))
        stated = [sp.Eq(name, _RESULT, evaluate=False)] if self._result is _RESULT else []
        known = {*self._numbers, *self._names, self._result}
        self._reading = read([*stated, *shown, *self._laws], known, self._result, _HORIZON)
        self._time, self._is_in_time = self._choose_time(name)
        self._add_variables()
        self._sweep = cache(self._along)

    def _choose_time(self, name: sp.Expr) -> tuple[float, bool]:
        time = name.args[0].xreplace(self._numbers) if isinstance(name, AppliedUndef) else _T.xreplace(self._numbers)
        if sp.S(time).is_number and time > 0:
            is_transform = isinstance(name, AppliedUndef) and name.name.endswith("^*")
            return (1 / float(time), False) if is_transform else (float(time), True)
        sizes = [abs(each) for each in (*self._numbers.values(), self.value) if 0 < abs(each) < np.inf]
        return float(max(sizes, default=1.0)), False

    def _add_variables(self) -> None:
        """An equation in t or s holds for all of them, and is tried at one."""
        reading = self._reading
        sides = sp.Tuple(*(side for each in reading.tests for side in each[:2]))
        integrals = [each for each in sides.atoms(sp.Integral) if self._variable and each.has(self._result)]
        self._needs_mesh = self._is_in_time and bool(reading.flows or integrals)
        only_transforms = not reading.flows and all(each.has(_HORIZON) for each in integrals)
        if self._needs_mesh and self._variable:
            self._time *= 0.9983  # off any corner, where the two sides of an equation may take different limits
            self._numbers[self._variable] = np.float64(self._time)
        horizon = self._time * (25 if not self._needs_mesh else 8 if only_transforms else 1)
        variables = {each for one in (*reading.definitions.values(), *reading.flows.values()) for each in one.variables}
        trial = dict.fromkeys({*variables, sp.Symbol("tau")}, 0.62 * self._time) | {_T: self._time}
        trial |= {_S: 25 / horizon, _HORIZON: horizon}
        free = {key: np.float64(value) for key, value in trial.items() if key not in reading.definitions}
        self._numbers = free | self._numbers

    def implied(self, equation: Equation) -> sp.Eq:
        right = equation.right.xreplace({_HORIZON: sp.oo})
        return sp.Eq(equation.left, right, evaluate=False) if equation.shown is None else equation.shown

    def _along(self, shape: tuple[int, ...], points: bytes) -> Any:
        try:
            return self._formula(self._point | {str(self._variable): np.frombuffer(points).reshape(shape)})
        except SymcoreError:
            raise Unknown from None

    def run(self, level: int, factor: float = 1.0) -> dict[Equation, Miss]:
        """The residuals, with the formula's value multiplied by `factor`."""
        reading = self._reading
        numbers = self._numbers | dict.fromkeys(self._names, np.float64(self.value * factor))
        interpreter = Interpreter(reading, numbers, self._time, level)

        def result(at: Any) -> Any:
            return factor * self._sweep(np.shape(at), np.asarray(at, float).tobytes())

        if self._variable:
            interpreter.curves[self._result] = result
        if self._needs_mesh:
            with suppress(Unknown):
                self._solve_in_time(interpreter, result)
        found = residuals(interpreter)
        if self._needs_mesh and self._variable:
            # Late in a renewal equation, any multiple of the solution nearly solves it too.
            interpreter.numbers |= dict.fromkeys((_T, self._variable), np.float64(0.27 * self._time))
            interpreter.solved.clear()
            found |= {
                each: miss
                for each, miss in residuals(interpreter).items()
                if abs(miss.residual) > 2 * abs(found.get(each, Miss()).residual)
            }
        self.behind |= {each: interpreter.behind[each] | reading.impulses for each in found}
        return found

    def _solve_in_time(self, interpreter: Interpreter, result: Callable[[Any], Any]) -> None:
        reading, horizon = interpreter.reading, float(interpreter.numbers[_HORIZON])
        in_time = [each for each in reading.tests if isinstance(each.left, AppliedUndef) and each.left.args == (_T,)]
        equations = [*reading.flows.values(), *(Definition((_T,), each.right, None) for each in in_time)]
        corners = corners_in_time(interpreter, equations, horizon)
        mesh = Mesh(horizon, corners, interpreter.level)
        interpreter.corners = dict.fromkeys([*reading.flows, self._result], corners)
        if self._variable:
            curve = mesh.curve(result(mesh.nodes))
            interpreter.curves[self._result] = lambda at: curve(at) if np.ndim(at) else result(at)
        if reading.flows:
            interpreter.curves |= {key: mesh.curve(each) for key, each in solve_flows(interpreter, mesh).items()}
            interpreter.behind_flows = interpreter.used | {each.shown for each in reading.flows.values()}
            interpreter.behind_flows |= {each.shown for each in reading.starts.values()}

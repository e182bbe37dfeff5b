"""How far each equation is from holding, once the numbers that only a system of them fixes are found."""

from collections.abc import Hashable
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from sympy.core.function import AppliedUndef

from symcore.audit.interpreter import Interpreter, Scope, Unknown, key_of
from symcore.audit.reading import Equation

# For each unknown, its coefficient and the size of the terms that were summed to it. None marks the constant.
Linear = dict[Hashable, np.ndarray]

_CANCELLED = 1e-9


class Miss(NamedTuple):
    """An equation's relative residual, and the known parts of its two sides."""

    residual: float = 0.0
    left: float = 0.0
    right: float = 0.0


def residuals(interpreter: Interpreter) -> dict[Equation, Miss]:
    """The miss of each equation that has a value; its residual is 0 for one that is spent on finding an unknown."""
    found: dict[Equation, Miss] = {}
    pivots: dict[Hashable, Linear] = {}
    pending = list(interpreter.reading.tests)
    while pending:
        blocked: dict[Equation, Hashable] = {}
        for equation in pending:
            interpreter.used = interpreter.behind.setdefault(equation, set())
            try:
                left, right = (_linear(interpreter, side, {}) for side in equation[:2])
            except Unknown as unknown:
                blocked[equation] = unknown.key
                continue
            row = _reduced(_difference(left, right, is_vanishing=0 in equation[:2]), pivots)
            found[equation] = Miss(_take(row, pivots, interpreter), left[None][0], right[None][0])
        if len(blocked) == len(pending):
            solved = next((each for each in reversed(blocked) if _solve(interpreter, each, blocked[each])), None)
            if solved is None:
                break
            key = blocked.pop(solved)
            row = {key: np.ones(2), None: interpreter.solved[key] * np.array([-1.0, 1.0])}
            found[solved] = Miss(_take(_reduced(row, pivots), pivots, interpreter))
        pending = list(blocked)
    return found


def _take(row: Linear, pivots: dict[Hashable, Linear], interpreter: Interpreter) -> float:
    if row.keys() == {None}:
        return float(row[None][0] / (row[None][1] or 1.0))
    key = max((each for each in row if each is not None), key=lambda each: abs(row[each][0]))
    new = {key: _scaled(row, 1 / row[key][0])}
    pivots.update({other: _reduced(old, new) for other, old in pivots.items()} | new)
    interpreter.solved |= {key: -each[None][0] for key, each in pivots.items() if each.keys() == {key, None}}
    return 0.0


def _reduced(row: Linear, pivots: dict[Hashable, Linear]) -> Linear:
    for key in [each for each in row if each in pivots]:
        row = _sum(row, _scaled(pivots[key], -row[key][0]))
    return {key: pair for key, pair in row.items() if key is None or abs(pair[0]) > _CANCELLED * pair[1]}


def _scaled(row: Linear, factor: float, size: float | None = None) -> Linear:
    return {key: pair * (factor, abs(factor) if size is None else size) for key, pair in row.items()}


def _sum(left: Linear, right: Linear) -> Linear:
    return {key: left.get(key, np.zeros(2)) + right.get(key, 0) for key in {**left, **right}}


def _product(left: Linear, right: Linear) -> Linear:
    left, right = sorted((left, right), key=len)
    if len(left) > 1:
        raise Unknown
    return _scaled(right, *left[None])


def _difference(left: Linear, right: Linear, is_vanishing: bool) -> Linear:
    row = _sum(left, _scaled(right, -1))
    if is_vanishing and row.keys() == {None} and abs(row[None][0]) == row[None][1]:
        row[None][1] = max(row[None][1], 1.0)  # one term that is said to vanish has no scale of its own
    return row


def _linear(interpreter: Interpreter, expr: sp.Expr, scope: Scope) -> Linear:
    if expr.is_Add or expr.is_Mul:
        return reduce(_sum if expr.is_Add else _product, (_linear(interpreter, each, scope) for each in expr.args))
    letter = expr.func if isinstance(expr, AppliedUndef) else expr
    if (expr.is_Symbol or letter is not expr) and letter not in (*scope, *interpreter.numbers, *interpreter.curves):
        arguments = [interpreter.value(each, scope) for each in expr.args]
        if (found := interpreter.definition(letter)) and len(found.variables) == len(arguments):
            return _linear(interpreter, found.body, dict(zip(found.variables, arguments, strict=True)))
        if (key := key_of(letter, arguments)) not in interpreter.solved:
            return {None: np.zeros(2), key: np.ones(2)}
    value = float(interpreter.value(expr, scope))
    return {None: np.array([value, abs(value)])}


def _solve(interpreter: Interpreter, equation: Equation, key: Hashable) -> bool:
    """Find a positive number that stands inside a function, if the equation has just one such root."""

    def miss(x: float) -> float:
        interpreter.solved[key] = x
        return float(interpreter.value(equation.left, {}) - interpreter.value(equation.right, {}))

    interpreter.used = interpreter.behind[equation]
    if key is not None:
        with suppress(Unknown, ValueError):
            grid = interpreter.scale * np.logspace(-6, 6, 25)
            signs = np.sign([miss(x) for x in grid])
            if len(changes := np.flatnonzero(signs[1:] * signs[:-1] < 0)) == 1:
                interpreter.solved[key] = brentq(miss, *grid[changes[0] :][:2], xtol=1e-300, rtol=1e-14)
                return True
        interpreter.solved.pop(key, None)
    return False

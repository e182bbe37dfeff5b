"""The values of shown expressions. It shares no code with the numeric floor, whose results it is to check."""

import operator
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy import special
from sympy.core.function import AppliedUndef

from symcore.algebra.implicit import Call
from symcore.audit.quadrature import double_exponential, zero_of
from symcore.audit.reading import Definition, Equation, Letter, Reading
from symcore.errors import SymcoreError
from symcore.formula import Formula

Scope = Mapping[sp.Symbol, Any]

_MOST_POINTS = 4_000_000
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor")},
    **{name: getattr(special, name) for name in ("gamma", "erf", "erfc", "erfinv", "erfcinv", "factorial")},
    "Abs": np.abs,
    "sign": np.sign,
    "atan": np.arctan,
    "ceiling": np.ceil,
    "Pow": np.power,
    "Heaviside": np.heaviside,
    "Phi": special.ndtr,
    "PhiInverse": special.ndtri,
    "loggamma": special.gammaln,
    "binomial": special.binom,
    "lowergamma": lambda a, x: special.gammainc(a, x) * special.gamma(a),
    "uppergamma": lambda a, x: special.gammaincc(a, x) * special.gamma(a),
    "Min": lambda *parts: reduce(np.minimum, parts),
    "Max": lambda *parts: reduce(np.maximum, parts),
    "And": lambda *parts: reduce(np.logical_and, parts),
    "Or": lambda *parts: reduce(np.logical_or, parts),
    "Not": np.logical_not,
    "ITE": np.where,
    "StrictLessThan": operator.lt,
    "LessThan": operator.le,
    "StrictGreaterThan": operator.gt,
    "GreaterThan": operator.ge,
    "Equality": operator.eq,
    "Unequality": operator.ne,
}


class Unknown(Exception):
    """An expression has no value yet. `key` names the number that it lacks, if it is just that."""

    def __init__(self, key: Hashable = None) -> None:
        self.key = key


class Interpreter:
    """Gives each letter the value that the reading defines for it.

    A higher `level` makes the quadrature finer. A sum gets a rounding error of its own, so that a
    value with no digits left changes from level to level.
    """

    def __init__(self, reading: Reading, numbers: Scope, scale: float, level: int) -> None:
        self.reading, self.numbers, self.scale, self.level = reading, dict(numbers), scale, level
        self.curves: dict[Letter, Callable[..., Any]] = {}
        self.corners: dict[Letter, list[float]] = {}
        self.solved: dict[Hashable, float] = {}
        # The shown equations that have been drawn on: lately, to solve for the flows, and by each test.
        self.used: set[sp.Eq | None] = set()
        self.behind_flows: set[sp.Eq | None] = set()
        self.behind: dict[Equation, set[sp.Eq | None]] = {}
        self._noise = np.random.default_rng(level)
        self._levels: dict[sp.Expr, list[sp.Expr]] = {}
        self._in_limit = self._is_moved = False

    def value(self, expr: sp.Basic, scope: Scope) -> Any:
        if expr.is_Symbol:
            if expr in scope or expr in self.numbers:
                return scope[expr] if expr in scope else self.numbers[expr]
            return self._letter(expr, [])
        if expr.is_Atom:
            if not (expr.is_extended_real or expr in (sp.true, sp.false)):
                raise Unknown
            return np.float64(expr) if expr.is_number else np.bool_(bool(expr))
        for kind, method in _COMPOUND.items():
            if isinstance(expr, kind):
                return method(self, expr, scope)
        parts = [self.value(each, scope) for each in expr.args]
        if isinstance(expr, AppliedUndef):
            return self._letter(expr.func, parts)
        if expr.is_Add:
            if all(each.as_coeff_Mul()[1].is_Atom for each in expr.args):  # such as t − τ, or k − 1
                return sum(parts)
            return sum(parts) + 2e-16 * self._noise.standard_normal() * np.nan_to_num(sum(map(abs, parts)), posinf=0)
        if expr.is_Mul:
            return reduce(times, parts)
        if type(expr).__name__ not in _FUNCTIONS:
            raise Unknown
        return _FUNCTIONS[type(expr).__name__](*parts)

    def along(self, expr: sp.Expr, x: sp.Symbol, scope: Scope) -> Callable[[Any], Any]:
        return lambda at: self.value(expr, {**scope, x: at})

    def definition(self, letter: Letter) -> Definition | None:
        found = self.reading.definitions.get(letter) or (
            self.reading.expansions.get(letter) if self._in_limit else None
        )
        if found:
            self.used.add(found.shown)
        return found

    def _letter(self, letter: Letter, arguments: list[Any]) -> Any:
        if letter in self.curves:
            self.used |= self.behind_flows if letter in self.reading.flows else set()
            return self.curves[letter](*arguments)
        if (found := self.definition(letter)) and len(found.variables) == len(arguments):
            return self.value(found.body, dict(zip(found.variables, arguments, strict=True)))
        key = key_of(letter, arguments)
        if key not in self.solved or self._is_moved:
            raise Unknown(None if self._is_moved else key)
        return np.float64(self.solved[key])

    def _cases(self, expr: sp.Piecewise, scope: Scope) -> Any:
        tests, values = [], []
        for value, condition in expr.args:
            if np.any(holds := self.value(condition, scope)):
                tests.append(holds)
                values.append(self.value(value, scope))
            if np.all(holds):
                break
        return np.select(np.broadcast_arrays(*tests), values, np.nan)[()] if tests else np.float64(np.nan)

    def _call(self, call: Call, scope: Scope) -> Any:
        """A part that a step itself leaves to a numeric routine."""
        if call.has(AppliedUndef):
            raise Unknown
        named = {symbol: sp.Symbol(f"x{n}") for n, symbol in enumerate(call.free_symbols)}
        try:
            return Formula(call.xreplace(named))({name.name: self.value(old, scope) for old, name in named.items()})
        except SymcoreError:
            raise Unknown from None

    def _derivative(self, expr: sp.Derivative, scope: Scope) -> Any:
        *earlier, x = expr.variables
        inner, at = sp.Derivative(expr.expr, *earlier) if earlier else expr.expr, self.value(x, scope)
        step, before = 1e-3 * np.where(at == 0, self.scale, np.abs(at)), (self.numbers, self._is_moved)

        def moved(steps: int) -> Any:
            if x not in scope and inner.is_Symbol:  # a letter that depends on x through its definition
                self.numbers, self._is_moved = {**self.numbers, x: at + steps * step}, True
            return self.value(inner, {**scope, x: at + steps * step})

        try:
            return (8 * (moved(1) - moved(-1)) - moved(2) + moved(-2)) / (12 * step)
        finally:
            self.numbers, self._is_moved = before

    def _limit(self, expr: sp.Limit, scope: Scope) -> Any:
        """Richardson's extrapolation along an approach, on the last stretch where it has settled."""
        inner, x, point = expr.args[:3]
        if any(np.ndim(each) for each in scope.values()) or point not in (0, sp.oo):
            raise Unknown
        approach = 2.0 ** -np.arange(-4, 50) / self.scale
        before, self._in_limit = self._in_limit, True
        try:
            values = self.value(inner, {**scope, x: approach if point == 0 else 1 / approach}) + 0 * approach
        finally:
            self._in_limit = before
        for order in (1, 2, 3, 4):
            values = (2**order * values[1:] - values[:-1]) / (2**order - 1)
        change = np.nan_to_num(np.abs(np.diff(values) / values[1:]), nan=np.inf)
        change = change[1:] + change[:-1]
        if not (settled := np.flatnonzero(change < 1e-6)).size:
            raise Unknown
        last = settled[settled > settled[-1] - 12]
        return values[last[np.argmin(change[last])] + 1]

    def _integral(self, expr: sp.Integral | sp.Sum, scope: Scope) -> Any:
        integrand, inside, weights = self.nodes(expr, scope)
        terms = self.value(integrand, inside) * weights
        if expr.limits[-1][-1] == sp.oo and isinstance(expr, sp.Integral):
            # What is left of 1 − Q at the far end is rounding, which an endless range would sum up.
            sizes = np.nan_to_num(np.abs(terms / weights), posinf=0.0)
            is_rounding = sizes <= np.minimum(3 * sizes[..., -1:], 1e-13 * sizes.max(axis=-1, keepdims=True))
            terms = np.where(is_rounding, 0, terms)
        return np.sum(np.where(np.isfinite(terms), terms, 0), axis=-1)

    def nodes(self, integral: sp.Integral | sp.Sum, scope: Scope) -> tuple[sp.Expr, Scope, np.ndarray]:
        """The integrand, the scope with a last axis of nodes, and their weights."""
        *inner, (x, *ends) = integral.limits
        if len(ends) != 2:
            raise Unknown
        integrand = integral.func(integral.function, *inner) if inner else integral.function
        low, high = (self.value(end, scope) for end in ends)
        if isinstance(integral, sp.Sum):
            index = np.asarray(low)[..., None] + np.arange(min(np.max(high - low) + 1, 200 * 4**self.level))
            return integrand, _deeper(scope, x, index), 1.0 * (index <= np.asarray(high)[..., None])
        if integral not in self._levels:
            self._levels[integral] = [each for each in dict.fromkeys(self.levels(integrand)) if each.has(x)]
        cuts = []
        for level in self._levels[integral]:
            try:
                cuts.append(zero_of(self.along(level, x, scope), low, high, self.scale))
            except Unknown:  # it holds the variable of an inner integral
                continue
        points, weights = double_exponential(low, high, cuts, self.scale, self.level)
        if np.prod(np.broadcast_shapes(points.shape, *((*np.shape(v), 1) for v in scope.values()))) > _MOST_POINTS:
            raise Unknown
        return integrand, _deeper(scope, x, points), weights

    def levels(self, expr: sp.Basic) -> Iterator[sp.Expr]:
        """Expressions at whose zeros `expr` may jump, bend or peak."""
        if expr.is_Atom or isinstance(expr, Call):
            return
        if isinstance(expr, sp.Sum):
            (n, first, _), inside = expr.limits[0], list(self.levels(expr.function))
            yield from (level.xreplace({n: first + k}) for level in inside for k in range(8 if level.has(n) else 1))
            return
        if expr.is_Relational:
            yield expr.lhs - expr.rhs
        elif isinstance(expr, sp.Min | sp.Max):
            yield from (a - b for n, a in enumerate(expr.args) for b in expr.args[:n])
        elif type(expr).__name__ in ("Abs", "sign", "Heaviside", "Phi") or (expr.is_Pow and expr.exp == 2):
            yield expr.args[0]
        elif isinstance(expr, AppliedUndef):
            yield from (expr.args[0] - corner for corner in self.corners.get(expr.func, ()))
            found = self.reading.definitions.get(expr.func)
            if found and len(found.variables) == len(expr.args):
                arguments = dict(zip(found.variables, expr.args, strict=True))
                yield from (level.xreplace(arguments) for level in self.levels(found.body))
        for part in expr.args:
            yield from self.levels(part)


_COMPOUND: dict[type, Callable[..., Any]] = {
    sp.Piecewise: Interpreter._cases,
    sp.Integral: Interpreter._integral,
    sp.Sum: Interpreter._integral,
    sp.Derivative: Interpreter._derivative,
    sp.Limit: Interpreter._limit,
    Call: Interpreter._call,
}


def key_of(letter: Letter, arguments: list[Any]) -> Hashable:
    """What names a symbol, or a function's value at one point; None for many points."""
    return None if any(map(np.ndim, arguments)) else (letter, *(f"{float(each):.10e}" for each in arguments))


def times(left: Any, right: Any) -> Any:
    """A factor that is 0 switches the other off, even where that is undefined."""
    product = left * right
    return np.where((left == 0) | (right == 0), 0.0, product)[()] if np.isnan(product).any() else product


def _deeper(scope: Scope, x: sp.Symbol, points: np.ndarray) -> Scope:
    return {**{name: value[..., None] if np.ndim(value) else value for name, value in scope.items()}, x: points}

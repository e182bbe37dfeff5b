"""A formula in arithmetic and comparisons, and as an argument of SymPy's functions."""

import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from symcore.algebra.building import apply
from symcore.algebra.parsing import Value, parse
from symcore.errors import SymcoreError
from symcore.formula.inputs import Carrier, Inputs, at_work
from symcore.formula.numbers import Numbers
from symcore.formula.origin import Origin
from symcore.numeric.forms import Forms


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    return apply(sp.Pow, base, exponent)


def _equal(operation: Callable[..., sp.Expr], sides: list[Any]) -> sp.Expr:
    equals = [side.origin.expression() for side in sides]
    return operation(*(side.forms.exported if e is None else e for side, e in zip(sides, equals, strict=True)))


def _with_infinite_cases(expr: sp.Expr) -> sp.Expr:
    """SymPy divides case by case. As in a call, the 0 of a case is approached from above."""
    if not expr.has(sp.zoo):
        return expr
    return expr.replace(
        lambda part: isinstance(part, ExprCondPair) and part.expr is sp.zoo, lambda pair: ExprCondPair(sp.oo, pair.cond)
    )


class Operators(Numbers):
    """Arithmetic gives formulas, with the steps and conditions of both sides. SymPy's functions see `expr`."""

    # So that a NumPy scalar or a SymPy expression on the left defers to these operators, and a SymPy matrix does not.
    __array_ufunc__ = None
    _op_priority = 10.0005

    def _combined(self, operation: Callable[..., sp.Expr], *operands: Any) -> Self:
        if any(isinstance(each, Carrier | sp.MatrixBase) and not isinstance(each, Operators) for each in operands):
            return NotImplemented  # a law or a matrix knows what to do with a value
        with at_work():
            sides = [(each if isinstance(each, Operators) else type(self)(each)).plain for each in operands]
        result = type(self)(
            Forms.combine(
                lambda *exprs: parse(_with_infinite_cases(operation(*exprs))), *(side.forms for side in sides)
            ),
            steps=lambda: dict.fromkeys(step for side in sides for step in side.steps),
            conditions=[each for side in sides for each in side.conditions],
            accepts=[name for side in sides for name in side.accepts],
            defined_by=dict.fromkeys(each for side in sides for each in side.defined_by),
        )
        if any(side.has_eventual for side in sides):
            result = result.eventually(
                lambda: self._combined(operation, *((side.eventual or side).eventually(None) for side in sides))
            )
        if any(side.origin != Origin() for side in sides):
            paths = next(side.origin for side in sides if side.origin != Origin())
            result = result.coming_from(Origin(partial(_equal, operation, sides), paths.changed_paths))
        if any(side.small for side in sides):
            with suppress(SymcoreError):
                result = result.approximating(self._combined(operation, *(side.exact for side in sides)))
        return result.given(replace(Inputs.of(operands), conditions=()))

    def __add__(self, other: Value) -> Self:
        return self._combined(operator.add, self, other)

    def __radd__(self, other: Value) -> Self:
        return self._combined(operator.add, other, self)

    def __sub__(self, other: Value) -> Self:
        return self._combined(operator.sub, self, other)

    def __rsub__(self, other: Value) -> Self:
        return self._combined(operator.sub, other, self)

    def __mul__(self, other: Value) -> Self:
        return self._combined(operator.mul, self, other)

    def __rmul__(self, other: Value) -> Self:
        return self._combined(operator.mul, other, self)

    def __truediv__(self, other: Value) -> Self:
        return self._combined(operator.truediv, self, other)

    def __rtruediv__(self, other: Value) -> Self:
        return self._combined(operator.truediv, other, self)

    def __pow__(self, other: Value) -> Self:
        return self._combined(_power, self, other)

    def __rpow__(self, other: Value) -> Self:
        return self._combined(_power, other, self)

    def __neg__(self) -> Self:
        return self * -1

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return self._combined(lambda expr: apply(sp.Abs, expr), self)

    def _compared(self, relation: Any, other: Value) -> Any:
        """True or False if neither side has a parameter, and otherwise a SymPy relation."""
        right = other if isinstance(other, Operators) else type(self)(other)
        if self.parameters or right.parameters:
            return relation(self.expr, right.expr)
        left_value, right_value = float(self), float(right)
        if left_value == right_value and "implicit" not in (self.kind, right.kind) and abs(left_value) < float("inf"):
            return bool(relation(float(self - right), 0))  # an availability of 1 - 1e-20 is below 1
        return bool(relation(left_value, right_value))

    def __lt__(self, other: Value) -> Any:
        return self._compared(sp.Lt, other)

    def __le__(self, other: Value) -> Any:
        return self._compared(sp.Le, other)

    def __gt__(self, other: Value) -> Any:
        return self._compared(sp.Gt, other)

    def __ge__(self, other: Value) -> Any:
        return self._compared(sp.Ge, other)

    def __format__(self, specification: str) -> str:
        is_for_text = not specification or (self.parameters and specification[-1] not in "eEfFgGn%")
        return format(str(self) if is_for_text else float(self), specification)

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def _sympy_(self) -> sp.Expr:
        return self.expr

    def _latex(self, printer: Any) -> str:
        return str(printer._print(self.expr))

    def _pretty(self, printer: Any) -> Any:
        return printer._print(self.expr)

"""Decimals in place of the enormous fractions that floats such as 1/8760 become in exact arithmetic."""

import re
from typing import Any

import sympy as sp

from symcore.algebra.building import size
from symcore.algebra.implicit import Call

_DIGITS = 15
_LONG = re.compile(r"[1-9](?:\.?\d){11,}\.?[1-9]")
_LARGEST = 5000


def is_long(value: float | str) -> bool:
    """Whether a number, or one in a text, has so many digits that it was computed and not typed."""
    text = value if isinstance(value, str) else repr(float(value))
    return "." in text and bool(_LONG.search(text))


def in_decimals(value: Any) -> Any:
    """An expression or an equation with its long numbers as decimals, and each sum scaled to a leading 1."""
    if isinstance(value, sp.Eq):
        return sp.Eq(*map(in_decimals, value.args), evaluate=False)
    if not (isinstance(value, sp.Expr) and _has_long(value)) or size(value) > _LARGEST:
        return value
    if value.is_number and not value.has(sp.Integral):
        gap = abs((1 - value).evalf(5))  # 1 - 1e-20 must not turn into 1
        return value.evalf(_DIGITS + (int(-sp.log(gap, 10)) if 0 < gap < 1e-6 else 0))
    return _joined(*_scaled(value))


def _has_long(expr: sp.Basic) -> bool:
    return any(
        len(str(part).strip("-0")) > 9 or abs(part) > 10**_DIGITS
        for x in expr.atoms(sp.Rational)
        for part in (x.p, x.q)
    )


def _joined(number: sp.Expr, rest: sp.Expr) -> sp.Expr:
    return (number.evalf(_DIGITS) if _has_long(number) else number) * rest


def _scaled(expr: Any) -> tuple[sp.Expr, sp.Expr]:
    """An exact number, and a rest in decimals, whose product is the expression."""
    if expr.is_number and not expr.has(sp.Integral, Call):
        return expr, sp.S.One
    if not _has_long(expr) or isinstance(expr, Call | sp.Integral | sp.Sum | sp.Derivative):
        return sp.S.One, expr
    if expr.is_Mul:
        numbers, rests = zip(*map(_scaled, expr.args), strict=True)
        return sp.Mul(*numbers), sp.Mul(*rests)
    if expr.is_Pow and expr.exp.is_Rational:
        number, rest = _scaled(expr.base)
        if expr.exp.is_Integer or (number.is_Rational and number > 0):
            return sp.Pow(number, expr.exp, evaluate=expr.exp.is_Integer), rest**expr.exp
    if expr.is_Add:
        terms: dict[sp.Expr, sp.Expr] = {}
        for number, rest in map(_scaled, expr.args):
            terms[rest] = terms.get(rest, sp.S.Zero) + number
        lead = terms[max(sp.ordered(terms), key=lambda rest: (rest != 1, -len(rest.atoms(sp.Float)), size(rest)))]
        if lead == 0 or any(rest.has(sp.exp) for rest in terms) or not all(x.is_Rational for x in terms.values()):
            lead = sp.S.One
        return abs(lead), sp.Add(*(_joined(number / abs(lead), rest) for rest, number in terms.items()))
    parts = [_joined(*_scaled(part)) if isinstance(part, sp.Expr) else _within(part) for part in expr.args]
    return sp.S.One, expr.func(*parts)


def _within(part: sp.Basic) -> sp.Basic:
    """A case or a comparison."""
    parts = [_joined(*_scaled(each)) if isinstance(each, sp.Expr) else _within(each) for each in part.args]
    return part.func(*parts) if parts else part

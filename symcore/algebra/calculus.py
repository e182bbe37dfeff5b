"""Derivatives and limits that always end."""

from collections.abc import Collection, Mapping
from contextlib import suppress

import sympy as sp

from symcore.algebra.building import substitute
from symcore.algebra.compact import Writer, compact
from symcore.algebra.derivatives import differentiate
from symcore.algebra.implicit import Call, line
from symcore.algebra.infinity import at_infinity
from symcore.algebra.rational import Polynomial, Quotient, Ring, TooLarge, coefficients
from symcore.errors import SymcoreError

__all__ = ["differentiate", "is_defined", "leading_term", "limit", "line", "put_in"]


def is_defined(expr: sp.Basic) -> bool:
    return not expr.has(sp.nan, sp.zoo, sp.AccumBounds)


def leading_term(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> tuple[sp.Expr, int] | None:
    """(c, n) such that expr ~ c·εⁿ, where ε is symbol - point, or 1/|symbol| at an infinite point.

    None if `expr` is not a rational function of the symbol, or is too large.
    """
    small = sp.Dummy("epsilon")
    moved = substitute(expr, {symbol: sp.sign(point) / small if point.is_infinite else point + small})
    ring = Ring([moved, small])
    if not ring.is_rational_in(small) or moved.has(sp.oo, -sp.oo):
        return None
    index = ring.atoms.index(small)

    def lowest(polynomial: Polynomial) -> tuple[int, Polynomial]:
        return next((n, c) for n, c in enumerate(coefficients(polynomial, index)) if not c.is_zero())

    try:
        quotient = ring.quotient(moved)
        if quotient.top.is_zero():
            return sp.S.Zero, 0
        (above, top), (below, bottom) = lowest(quotient.top), lowest(quotient.bottom)
    except (TooLarge, ZeroDivisionError):
        return None
    return Writer(ring).write(Quotient.reduced(top, bottom)), above - below


def _kept_in_shape(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """The limit with the grouping of `expr` kept: cancel the vanishing factor, then substitute."""
    small = sp.Dummy("epsilon")
    moved = substitute(expr, {symbol: sp.sign(point) / small if point.is_infinite else point + small})
    value = substitute(compact(moved), {small: sp.S.Zero})
    return compact(value) if is_defined(value) else None


def limit(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr, positive: Collection[sp.Symbol] = ()) -> sp.Expr:
    """The limit as `symbol` falls to `point`, or grows to an infinite one."""
    if not expr.has(symbol):
        return expr
    if leading := leading_term(expr, symbol, point):
        coefficient, order = leading
        if order < 0:
            return sp.oo * sp.sign(coefficient)
        return sp.S.Zero if order > 0 else _kept_in_shape(expr, symbol, point) or coefficient
    value = at_infinity(expr, symbol, positive) if point is sp.oo else None
    if value is None or not is_defined(value):
        value = _by_continuity(expr, symbol, point)
    if value is None:
        raise SymcoreError(
            f"No closed form was found for the limit as {symbol.name} tends to {point}. "
            f"Give that value when you call the formula: the limit is then taken numerically."
        )
    return value


def put_in(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], positive: Collection[sp.Symbol] = ()) -> sp.Expr:
    """Substitute all at once; where that is undefined or a value is infinite, take limits one by one."""
    if not any(value.is_infinite for value in values.values()):
        with suppress(TypeError):  # a comparison with an undefined side
            if is_defined(result := substitute(expr, values)):
                return result
    # Stand-ins keep the substitution simultaneous. Zeros and infinities come last: they are the limits.
    stand_ins = {symbol: sp.Dummy(symbol.name) for symbol in values}
    expr = substitute(expr, stand_ins)
    for symbol in sorted(values, key=lambda symbol: values[symbol] in (0, sp.oo, -sp.oo)):
        value, result = values[symbol], sp.nan
        if not value.is_infinite:
            with suppress(TypeError):
                result = substitute(expr, {stand_ins[symbol]: value})
        expr = result if is_defined(result) else limit(expr, stand_ins[symbol], value, positive)
    return expr


def _has_stray_infinity(value: sp.Expr) -> bool:
    """Whether infinity is left where a parameter's sign or a routine would have to decide."""
    if value.is_infinite and value.is_Number:
        return False
    inside = [part for part in sp.preorder_traversal(value) if sp.oo in part.args or -sp.oo in part.args]
    return any(not isinstance(part, sp.Tuple) for part in inside)


def _by_continuity(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> sp.Expr | None:
    """Substitute; where that gives 0/0 at a finite point, apply l'Hôpital's rule a few times."""
    for attempt in range(5):
        try:
            value = substitute(expr, {symbol: point})
        except (TypeError, ValueError):  # a comparison with an undefined side
            return None
        unresolved = point.is_infinite and _has_stray_infinity(value)
        if is_defined(value) and not unresolved:
            return value if attempt == 0 else compact(value)
        if point.is_infinite or expr.has(Call, sp.Integral, sp.Piecewise):
            return None
        top, bottom = sp.fraction(compact(expr))
        if any(compact(substitute(side, {symbol: point})) != 0 for side in (top, bottom)):
            return None
        expr = differentiate(top, symbol) / differentiate(bottom, symbol)
    return None

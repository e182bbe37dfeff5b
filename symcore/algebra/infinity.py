"""Limits at infinity of what lifetime laws are made of: powers, exponentials and incomplete integrals."""

from collections.abc import Collection

import sympy as sp

from symcore.algebra.compact import tidy
from symcore.algebra.functions import Phi
from symcore.algebra.implicit import Call


class _Undecided(Exception):
    """The rules at hand do not settle the limit."""


def at_infinity(expr: sp.Expr, symbol: sp.Symbol, positive: Collection[sp.Symbol]) -> sp.Expr | None:
    """The limit as `symbol` grows, given which parameters are positive; None if it is not certain."""
    signed = {each: sp.Dummy(each.name, real=True) for each in expr.free_symbols}
    signed |= {each: sp.Dummy(each.name, positive=True) for each in {*positive, symbol}}
    try:
        value = _limit(expr.xreplace(signed), signed[symbol])
    except (_Undecided, TypeError, ValueError):
        return None
    return tidy(value.xreplace({dummy: each for each, dummy in signed.items()}))


def _limit(expr: sp.Basic, x: sp.Symbol) -> sp.Basic:
    if not expr.has(x):
        return expr
    if expr == x:
        return sp.oo
    if isinstance(expr, sp.Integral) and not expr.function.has(x):
        return sp.Integral(expr.function, *([_limit(part, x) for part in ends] for ends in expr.limits))
    if isinstance(expr, Call | sp.Integral):
        raise _Undecided
    if isinstance(expr, sp.Piecewise):
        return _limit(next((value for value, test in expr.args if _finally_holds(test, x)), sp.nan), x)
    if expr.is_Mul:
        others = [factor for factor in expr.args if not _is_thin_tail(factor, x)]
        if len(others) < len(expr.args) and all(_grows_like_a_power(factor, x) for factor in others):
            return sp.S.Zero
    limits = [_limit(argument, x) for argument in expr.args]
    if isinstance(expr, sp.lowergamma | sp.uppergamma) and limits[1] is sp.oo:
        value = sp.gamma(limits[0]) if isinstance(expr, sp.lowergamma) else sp.S.Zero
    else:
        value = expr.func(*limits)
    is_infinite = value in (sp.oo, -sp.oo)
    if value.has(sp.nan, sp.zoo, sp.AccumBounds) or (not is_infinite and {sp.oo, -sp.oo} & set(value.args)):
        raise _Undecided
    return value


def _finally_holds(test: sp.Basic, x: sp.Symbol) -> bool:
    if test is sp.true:
        return True
    if isinstance(test, sp.Lt | sp.Le | sp.Gt | sp.Ge) and (gap := _limit(test.gts - test.lts, x)).is_infinite:
        return gap is sp.oo
    raise _Undecided


def _is_thin_tail(factor: sp.Expr, x: sp.Symbol) -> bool:
    """Whether it vanishes faster than any power of x."""
    if not isinstance(factor, sp.exp | sp.uppergamma | sp.erfc | Phi) or not factor.has(x):
        return False
    logarithms = [part for part in factor.atoms(sp.log) if part.has(x)]
    if logarithms and (isinstance(factor, sp.exp | sp.uppergamma) or any(p.args[0].has(sp.log) for p in logarithms)):
        return False
    return bool(_limit(factor.args[-1], x).is_infinite and _limit(factor, x) == 0)


def _grows_like_a_power(factor: sp.Expr, x: sp.Symbol) -> bool:
    if not factor.has(x) or factor == x:
        return True
    if factor.is_Add or factor.is_Mul:
        return all(_grows_like_a_power(part, x) for part in factor.args)
    if factor.is_Pow and not factor.exp.has(x) and (factor.base == x or factor.exp.is_positive):
        return _grows_like_a_power(factor.base, x)
    return not _limit(factor, x).is_infinite

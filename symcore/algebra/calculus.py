"""The calculus that models use: on bare expressions, with parameters in general position."""

from collections.abc import Mapping

import sympy as sp

from symcore.algebra.derivatives import differentiate
from symcore.algebra.implicit import line
from symcore.algebra.limits import limit_in_cases, substitution

__all__ = ["differentiate", "limit", "line", "put_in"]


def limit(expr: sp.Expr, symbol: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """The limit as `symbol` falls to `point`, or grows to an infinite one."""
    return limit_in_cases(expr, symbol, point).value


def put_in(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Substitute all at once; where that gives an indeterminate form, take the limit."""
    return substitution(expr, values).value

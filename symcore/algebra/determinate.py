"""Substitution that notices an indeterminate form, which SymPy would settle as 1 or 0 without a word."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symcore.algebra.building import comparable, reassemble, with_own_variable
from symcore.algebra.implicit import Call

_INFINITIES = (sp.oo, -sp.oo)


class _Indeterminate(Exception):
    pass


def determinate(expr: Any, values: Mapping[sp.Symbol, sp.Expr]) -> Any:
    """`expr` at the values, or None if a part of it is then 1/0, 0⁰, 1^∞, 0·∞ or the like."""
    done: dict[sp.Basic, sp.Basic] = {}
    taken = set(values).union(*(value.free_symbols for value in values.values()))

    def visit(part: Any) -> Any:
        if part.is_Symbol:
            return values.get(part, part)
        if part not in done:
            if isinstance(part, sp.Integral) and taken & set(part.variables):
                done[part] = visit(with_own_variable(part))
            elif isinstance(part, sp.Piecewise):
                done[part] = cases(part)
            else:
                arguments = tuple(map(visit, part.args))
                done[part] = part if arguments == part.args else _assembled(part, arguments)
        return done[part]

    def cases(part: sp.Piecewise) -> sp.Expr:
        kept = []
        for value, test in part.args:
            if (test := visit(test)) is not sp.false:
                kept.append((visit(value), comparable(test)))
            if test is sp.true:
                break
        return part if kept == [tuple(pair) for pair in part.args] else sp.Piecewise(*kept) if kept else sp.nan

    try:
        result = visit(expr)
    except (_Indeterminate, TypeError):  # the second from a comparison with a side that is not real
        return None
    return None if result is sp.nan else result


def _assembled(part: Any, arguments: tuple[Any, ...]) -> Any:
    if any(each is sp.nan for each in arguments):
        raise _Indeterminate
    is_endless = any(new in _INFINITIES and new != old for new, old in zip(arguments, part.args, strict=True))
    if part.is_Pow and arguments[0] in (0, *_INFINITIES) and not arguments[1].is_extended_nonzero:
        raise _Indeterminate
    if isinstance(part, Call) and (is_endless or not part.routine.is_determinate(arguments[1:])):
        raise _Indeterminate
    result = reassemble(part, arguments)
    if result in (sp.nan, sp.zoo) or isinstance(result, sp.AccumBounds) or sp.zoo in result.args:
        raise _Indeterminate
    is_open = is_endless and isinstance(result, sp.Expr)  # as in a·∞, where the sign of a would have to decide
    if is_open and any(each in _INFINITIES for piece in (result, *result.args) for each in piece.args):
        raise _Indeterminate
    return result

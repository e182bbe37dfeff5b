"""Other ways to write an expression, each of which keeps its digits somewhere that the original does not."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from symcore.algebra.building import rebuild
from symcore.algebra.compact import compact
from symcore.algebra.functions import PhiInverse
from symcore.numeric.compiling.exponentials import exponential_forms
from symcore.numeric.compiling.stable import MINUS_ONE, expm1, if_negative, log1p

_MOST_TO_MULTIPLY_OUT = 6
_HAIR = sp.Rational(1, 10**300)  # a smaller base has no logarithm to work with


def alternatives(expr: sp.Expr, most_nodes: int) -> Iterator[sp.Expr]:
    """The likeliest first. Their parts may cancel in turn."""
    if isinstance(expr, sp.log):
        yield log1p(expr.args[0] - 1)
    elif isinstance(expr, PhiInverse):
        yield -PhiInverse(1 - expr.args[0])
    elif _is_high_power(expr):
        yield if_negative(_HAIR - expr.base, sp.exp(expr.exp * log1p(expr.base - 1)), expr)
    elif expr.is_Add:
        yield from _of_sum(expr, most_nodes)


def _of_sum(total: sp.Expr, most_nodes: int) -> Iterator[sp.Expr]:
    leaves = _leaves(total)
    if cases := next((leaf for leaf in leaves if isinstance(leaf, sp.Piecewise)), None):
        branches = ((total.xreplace({cases: value}), test) for value, test in cases.args)
        yield sp.Piecewise(*branches, evaluate=False)
        return
    yield from exponential_forms(total, most_nodes)
    yield compact(total)
    yield from _by_ratio(total)
    # A factor such as 1 - p is near 1 as well.
    factors = [part for term in total.args for part in _bases(term) if part.is_Add and 1 in part.args]
    if factors:
        yield sp.Add(*_split(total, {factor: factor - 1 for factor in factors}))
    if offsets := {leaf: offset for leaf in leaves if (offset := _minus_one(leaf)) is not None}:
        at_one, rest = _split(total, offsets)
        yield compact(at_one) + rest
        if len(offsets) <= _MOST_TO_MULTIPLY_OUT:
            names = {leaf: sp.Dummy(f"q{n}") for n, leaf in enumerate(offsets)}
            shifted = compact(_with(total, {leaf: 1 + name for leaf, name in names.items()}))
            yield shifted.xreplace({name: offsets[leaf] for leaf, name in names.items()})


def _by_ratio(total: sp.Expr) -> Iterator[sp.Expr]:
    """c·x^p - c·y^p as c·y^p·((x/y)^p - 1)."""
    first, second = (sp.Mul.make_args(term) for term in total.as_two_terms())
    for a, b in product(first, second):
        if len(total.args) == 2 and a.is_Pow and b.is_Pow and a.exp == b.exp and not a.exp.is_Integer:
            weight = sp.Mul(*first) / a
            if weight + sp.Mul(*second) / b == 0:
                near = weight * b * expm1(a.exp * log1p(compact((a.base - b.base) / b.base)))
                yield if_negative(_HAIR - sp.Min(a.base, b.base, evaluate=False), near, total)


def _is_high_power(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and not expr.base.is_Atom and not (expr.exp.is_Number and abs(expr.exp) <= 16))


def _is_arithmetic(expr: sp.Basic) -> bool:
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) <= 16))


def _leaves(expr: sp.Expr) -> list[sp.Expr]:
    """What `expr` is a rational function of."""
    if not _is_arithmetic(expr):
        return [expr]
    return list(dict.fromkeys(leaf for part in expr.args for leaf in _leaves(part)))


def _bases(term: sp.Expr) -> list[sp.Expr]:
    return [part.base if part.is_Pow and _is_arithmetic(part) else part for part in sp.Mul.make_args(term)]


def _with(expr: sp.Expr, leaves: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    return rebuild(expr, lambda part: None if _is_arithmetic(part) else leaves.get(part, part))


def _minus_one(leaf: sp.Expr) -> sp.Expr | None:
    if leaf.func in MINUS_ONE:
        return MINUS_ONE[leaf.func](*leaf.args)
    if leaf.is_Pow and leaf.free_symbols and (leaf.base.has(sp.Add) or not leaf.exp.is_Number):
        return if_negative(_HAIR - leaf.base, expm1(leaf.exp * sp.log(leaf.base, evaluate=False)), leaf - 1)
    return None


def _split(expr: sp.Expr, offsets: dict[sp.Expr, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """Its value with each of these leaves at 1, and the rest, in terms of their distances from 1."""
    if expr in offsets:
        return sp.S.One, offsets[expr]
    if not _is_arithmetic(expr) or not expr.has(*offsets):
        return expr, sp.S.Zero
    if expr.is_Add:
        at_one, rests = zip(*(_split(term, offsets) for term in expr.args), strict=True)
        return sp.Add(*at_one), sp.Add(*rests)
    if expr.is_Pow and expr.exp < 0:
        at_one, rest = _split(expr.base**-expr.exp, offsets)
        return (sp.S.Zero, expr) if at_one == 0 else (1 / at_one, -rest * expr / at_one)
    first, others = (expr.base, expr.base ** (expr.exp - 1)) if expr.is_Pow else expr.as_two_terms()
    (at_one, rest), (others_at_one, others_rest) = _split(first, offsets), _split(others, offsets)
    return at_one * others_at_one, rest * others + at_one * others_rest

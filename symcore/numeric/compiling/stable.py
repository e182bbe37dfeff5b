"""Rewriting an expression into forms that keep their digits in floating point."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symcore.algebra.building import rebuild, size
from symcore.algebra.compact import compact
from symcore.algebra.functions import Phi
from symcore.algebra.implicit import Call
from symcore.numeric.compiling.shares import other_share


def _head(name: str) -> Any:
    return type(name, (sp.Function,), {"__module__": __name__})


expm1, log1p, exprel, exprel_minus_one = map(_head, ("expm1", "log1p", "exprel", "exprel_minus_one"))
gammainc, gammaincc = _head("gammainc"), _head("gammaincc")
best = _head("best")  # of two equal expressions, the one whose error turns out smaller; of one, brackets round it
exp_difference = _head("exp_difference")  # the divided difference of exp over its arguments
magnitude = _head("magnitude")  # SymPy's Abs would bring in real and imaginary parts
# Of (x, yes, no), where either serves at x = 0. A Piecewise would multiply the branches of any around it.
if_negative = _head("if_negative")

# f(x) - 1, for each f that comes close to 1.
MINUS_ONE: dict[type, Callable[..., sp.Expr]] = {
    sp.exp: expm1,
    sp.cos: lambda x: -2 * sp.sin(x / 2) ** 2,
    sp.cosh: lambda x: 2 * sp.sinh(x / 2) ** 2,
    exprel: exprel_minus_one,
    Phi: lambda z: -Phi(-z),
    sp.erf: lambda x: -sp.erfc(x),
    sp.erfc: lambda x: -sp.erf(x),
    gammainc: lambda a, x: -gammaincc(a, x),
    gammaincc: lambda a, x: -gammainc(a, x),
}
_LONGEST_SUM = 12


def stabilise(expr: sp.Basic) -> sp.Basic:
    """An equal expression with expm1, log1p and their kin where a subtraction would cancel."""

    def replace(part: sp.Basic) -> sp.Basic | None:
        if not part.args or isinstance(part, Call | sp.Integral):
            return part
        if part not in done:
            arguments = tuple(rebuild(argument, replace) for argument in part.args)
            head = magnitude if part.func is sp.Abs else part.func
            done[part] = _rewrite(part if (head, arguments) == (part.func, part.args) else head(*arguments))
        return done[part]

    done: dict[sp.Basic, sp.Basic] = {}
    return rebuild(expr, replace)


def _rewrite(part: sp.Basic) -> sp.Basic:
    if part.is_Add and len(part.args) <= _LONGEST_SUM:
        return _complement(part) or _centred(part) or _conjugate(part) or part
    if part.is_Mul:
        return _relative_exponential(part)
    if isinstance(part, sp.log) and part.args[0].is_Add and part.args[0].as_coeff_Add()[0] == 1:
        return log1p(part.args[0] - 1)
    return regularised(part) or part


def regularised(part: sp.Basic) -> sp.Expr | None:
    """An incomplete gamma function as a share of the complete one."""
    if not isinstance(part, sp.lowergamma | sp.uppergamma):
        return None
    share = gammainc if isinstance(part, sp.lowergamma) else gammaincc
    return share(*part.args) * sp.gamma(part.args[0], evaluate=False)


def _complement(total: sp.Add) -> sp.Expr | None:
    """c·f(x) - c as c·(f(x) - 1)."""
    for term in total.args:
        factors = sp.Mul.make_args(term)
        for factor in factors:
            weight = sp.Mul(*(other for other in factors if other is not factor))
            if -weight in total.args and (offset := _minus_one(factor)) is not None:
                rest = [other for other in total.args if other not in (term, -weight)]
                return _rewrite(sp.Add(_rewrite(weight * offset), *rest))
    return None


def _minus_one(factor: sp.Expr) -> sp.Expr | None:
    if factor.func in MINUS_ONE:
        return MINUS_ONE[factor.func](*factor.args)
    return None if (other := other_share(factor)) is None else -other


def _centred(total: sp.Add) -> sp.Expr | None:
    """2c·Φ(z) - c as c·erf(z/√2)."""
    for term in total.args:
        weight, factor = term.as_coeff_Mul()
        if isinstance(factor, Phi) and -weight / 2 in total.args:
            return total - term + weight / 2 + weight / 2 * sp.erf(factor.args[0] / sp.sqrt(2))
    return None


def _conjugate(total: sp.Add) -> sp.Expr | None:
    """x + y as (x² - y²)/(x - y) where y is a square root and the squares cancel exactly."""
    roots = [term for term in total.args if any(_is_square_root(f) for f in sp.Mul.make_args(term))]
    if len(roots) != 1 or size(total) > 80 or total.has(Call, sp.Integral):
        return None
    y, x = roots[0], total - roots[0]
    difference = compact(x**2 - y**2)
    if size(difference) >= size(total) - 1:
        return None
    return if_negative(x * y, difference / (x - y), total)


def _is_square_root(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and abs(factor.exp) == sp.S.Half and factor.base.is_Add)


def _relative_exponential(product: sp.Mul) -> sp.Expr:
    """expm1(x)/x as exprel(x), which is 1 at 0."""
    below = {factor.base for factor in product.args if factor.is_Pow and factor.exp.is_negative}
    for factor in product.args:
        if factor.func is expm1:
            (x,) = factor.args
            if below & set(sp.Mul.make_args(x)):
                return product / factor * x * exprel(x)
    return product

"""Integrals of powers times exponentials, in closed form. Each function returns None for any other integrand."""

import sympy as sp

from symcore.algebra.building import size, substitute
from symcore.algebra.compact import Writer, compact, tidy
from symcore.algebra.derivatives import differentiate
from symcore.algebra.functions import Phi
from symcore.algebra.implicit import line
from symcore.algebra.rational import Ring, TooLarge

_LONGEST_TERM = 175


def cancelled_ratio(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    """top/bottom, cancelled. SymPy would first make x^(1 − k) of 1/x^(k − 1), which then cancels with nothing."""
    writer = Writer(Ring([top, bottom]))
    try:
        return (writer.read(top) / writer.read(bottom)).expr
    except (TooLarge, ZeroDivisionError):
        return top / bottom


def _parted(term: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """(f, e) such that a product is f·exp(e), with no exponential of x left in f."""
    decays, others = sp.sift(sp.Mul.make_args(term), lambda part: isinstance(part, sp.exp) and part.has(x), binary=True)
    return sp.Mul(*others), sp.Add(*(part.args[0] for part in decays))


def area_under(curve: sp.Expr, t: sp.Symbol) -> tuple[sp.Expr, list[sp.Expr]] | None:
    """∫₀^∞ of a sum of terms c·tᵐ·exp(−a·tᵏ), and the quantities that must be positive for it to hold."""
    terms, positives = [], []
    for term in sp.Add.make_args(sp.expand_mul(curve, deep=False)):
        factor, exponent = _parted(term, t)
        spent = -exponent
        if spent == 0 or size(term) > _LONGEST_TERM:
            return None
        k, m = (cancelled_ratio(t * differentiate(part, t), part) for part in (spent, factor))
        if k.has(t) or m.has(t):
            return None
        a, c = (substitute(part, {t: sp.S.One}) for part in (spent, factor))
        scale = _plain(compact(a) ** (-1 / k))
        terms.append(_plain(c * scale ** (m + 1)) * sp.gamma(1 + compact((m + 1) / k)) / (m + 1))
        positives += [k, scale]
    return tidy(sp.Add(*terms)), positives


def _plain(product: sp.Expr) -> sp.Expr:
    """Roots of powers taken as for positive parameters: the caller's conditions keep the whole positive."""
    positive = {symbol: sp.Dummy(symbol.name, positive=True) for symbol in product.free_symbols}
    return sp.powdenest(sp.expand_power_base(product.xreplace(positive), force=True), force=True).xreplace(
        {dummy: symbol for symbol, dummy in positive.items()}
    )


def area_between(curve: sp.Expr, u: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    """The integral of a sum of terms uⁿ·exp(a·u) between finite ends, by parts."""
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.expand(curve, power_exp=False)):
        factor, exponent = _parted(term, u)
        straight = line(exponent, u)
        if straight is None or not factor.is_polynomial(u):
            return None
        primitive, rate = sp.S.Zero, compact(straight[0])
        if rate == 0:
            primitive, factor = sp.Poly(factor, u).integrate().as_expr(), sp.S.Zero
        while factor != 0:
            primitive, factor = primitive + factor / rate, -factor.diff(u) / rate
        primitive *= sp.exp(exponent)
        total += primitive.xreplace({u: high}) - primitive.xreplace({u: low})
    return total


def lognormal_area(curve: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    """∫₀^∞ of a sum of powers of u, each times a lognormal law's density or its survival."""
    total, v = sp.S.Zero, sp.Dummy("v")
    for term in sp.Add.make_args(sp.expand_mul(curve, deep=False)):
        tails, rest = sp.sift(sp.Mul.make_args(term), lambda part: isinstance(part, sp.erfc | Phi), binary=True)
        if len(tails) == 1 and sp.Mul(*rest).is_polynomial(u):  # by parts, since the survival ends at 0
            term = -sp.Poly(sp.Mul(*rest), u).integrate().as_expr() * differentiate(tails[0], u)
            if not (sp.diff(tails[0].args[0], u) * (1 if tails[0].func is Phi else -1)).could_extract_minus_sign():
                return None
        factor, exponent = _parted(term, u)
        exponent = exponent.replace(
            lambda part: isinstance(part, sp.log) and part.args[0].has(u), lambda part: sp.expand_log(part, force=True)
        )
        exponent, factor = exponent.xreplace({sp.log(u): v}), sp.expand_mul(factor * u)
        if (
            exponent.has(u)
            or not exponent.is_polynomial(v)
            or sp.degree(exponent, v) != 2
            or not factor.is_polynomial(u)
        ):
            return None
        a, b, c = sp.Poly(exponent, v).all_coeffs()
        for (n,), weight in sp.Poly(factor, u).terms():
            total += weight * sp.sqrt(sp.pi) * sp.sqrt(compact(-1 / a)) * sp.exp(sp.expand(c - (b + n) ** 2 / (4 * a)))
    return total

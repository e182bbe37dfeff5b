"""The standard normal distribution function and its inverse, as SymPy functions."""

from typing import Any

import mpmath
import sympy as sp


def normal_cdf(z: Any) -> Any:
    from scipy.special import ndtr

    return mpmath.ncdf(z) if isinstance(z, mpmath.mpf) else ndtr(z)


def normal_quantile(p: Any) -> Any:
    from scipy.special import ndtri

    return _normal_quantile(p) if isinstance(p, mpmath.mpf) else ndtri(p)


class _Lambdified:
    """Under `sympy.lambdify`, a call of the function `_imp_` of this module."""

    def _pythoncode(self: Any, printer: Any) -> str:
        return f"{printer._module_format(f'{__name__}.{self._imp_.__name__}')}({printer._print(self.args[0])})"

    _numpycode = _scipycode = _mpmathcode = _pythoncode


class Phi(_Lambdified, sp.Function):
    """Φ(z), the probability that a standard normal variable is at most z."""

    nargs = 1

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        if isinstance(z, PhiInverse):
            return z.args[0]
        return {sp.S.Zero: sp.S.Half, sp.oo: sp.S.One, -sp.oo: sp.S.Zero}.get(z)

    _imp_ = staticmethod(normal_cdf)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(-(self.args[0] ** 2) / 2) / sp.sqrt(2 * sp.pi)

    def _eval_rewrite_as_erfc(self, z: sp.Expr, **hints: object) -> sp.Expr:
        return sp.erfc(-z / sp.sqrt(2)) / 2

    def _eval_mpmath(self) -> tuple[Any, tuple[sp.Expr, ...]]:
        return mpmath.ncdf, self.args

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[0].is_extended_real or None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"\Phi{power}\left({printer._print(self.args[0])}\right)"


def _normal_quantile(p: mpmath.mpf) -> mpmath.mpf:
    # 2p - 1 loses as many bits as p is small.
    with mpmath.extraprec(20 + max(0, -mpmath.mag(p))):
        return mpmath.sqrt(2) * mpmath.erfinv(2 * p - 1)


class PhiInverse(_Lambdified, sp.Function):
    """Φ⁻¹(p), the quantile of the standard normal law."""

    nargs = 1

    @classmethod
    def eval(cls, p: sp.Expr) -> sp.Expr | None:
        if isinstance(p, Phi):
            return p.args[0]
        return {sp.S.Half: sp.S.Zero, sp.S.One: sp.oo, sp.S.Zero: -sp.oo}.get(p)

    _imp_ = staticmethod(normal_quantile)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.sqrt(2 * sp.pi) * sp.exp(self**2 / 2)

    def _eval_rewrite_as_erfc(self, p: sp.Expr, **hints: object) -> sp.Expr:
        return -sp.sqrt(2) * sp.erfcinv(2 * p)

    def _eval_mpmath(self) -> tuple[Any, tuple[sp.Expr, ...]]:
        return _normal_quantile, self.args

    def _eval_is_real(self) -> bool | None:
        p = self.args[0]
        return (p.is_positive and (1 - p).is_positive) or None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\Phi^{{-1}}\left({printer._print(self.args[0])}\right)"
        return rf"\left[{text}\right]^{{{exp}}}" if exp else text


def _bracketed(function: sp.Function, printer: Any) -> str:
    return f"({getattr(printer, f'_print_{type(function).__name__}')(function)})"


# SymPy prints these for SciPy as a product without brackets, so that 1/lowergamma(a, x) lambdifies to a wrong number.
# Every Weibull availability has one.
sp.lowergamma._scipycode = sp.uppergamma._scipycode = _bracketed

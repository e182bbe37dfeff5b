"""Fractional powers of scaled times, kept in one piece.

SymPy writes (t/1234)^1.37 as a product of radicals of primes, which nobody can read, and for a fitted
shape such as 1.723456789 it may never finish doing so.
"""

from typing import Any

import sympy as sp

_HIGHEST_EXACT_ROOT = 100
_DIGITS = 60


class _Whole(sp.Mul):
    """A product that a fractional power does not split. It stands only as the base of such a power."""

    def __new__(cls, *factors: sp.Expr, **options: object) -> sp.Expr:
        product = sp.Mul(*factors)
        number, rest = product.as_coeff_Mul()
        if not (number.is_Rational and number.is_positive) or number == 1:
            return product
        return sp.Expr.__new__(cls, number, *sp.Mul.make_args(rest))

    is_commutative = True

    def _eval_power(self, exponent: sp.Expr) -> sp.Expr | None:
        product = sp.Mul(*self.args)
        if product.is_number and exponent.is_Rational and exponent.q > _HIGHEST_EXACT_ROOT:
            return product ** exponent.evalf(_DIGITS)  # asking for its sign would split it after all
        return product**exponent if exponent.is_Integer else None

    def as_base_exp(self) -> tuple[sp.Expr, sp.Expr]:
        return self, sp.S.One

    def _sympystr(self, printer: Any) -> str:
        return str(printer._print(sp.Mul(*self.args)))

    _latex = _sympystr


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Raise a base that is not negative to a power."""
    if base == 0 and exponent.is_negative:
        return sp.oo
    if base.is_Pow and base.exp != -1:
        return power(sp.Mul(*sp.Mul.make_args(base.base)), sp.cancel(base.exp * exponent))
    if exponent.is_Rational and (root := _exact_root(base, exponent.q)) is not None:
        return root**exponent.p
    if exponent.is_Integer or not exponent.is_Rational:
        return base**exponent
    return sp.Pow(_Whole(base), exponent)


def _exact_root(base: sp.Expr, order: int) -> sp.Expr | None:
    """The root of a product of whole powers of quantities that are not negative, if it has no radical."""
    if not 1 < order <= _HIGHEST_EXACT_ROOT:
        return None
    number, rest = base.as_coeff_Mul()
    powers = {} if rest == 1 else rest.as_powers_dict()
    if not (number.is_Rational and number >= 0 and all(n.is_Integer and n % order == 0 for n in powers.values())):
        return None
    root = sp.root(number, order)
    return sp.Mul(root, *(factor ** (n // order) for factor, n in powers.items())) if root.is_Rational else None

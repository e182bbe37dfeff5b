"""Integrals and roots that can stand inside one another, and inside the conditions of a Piecewise."""

from typing import Any

import sympy as sp
from mpmath.libmp import prec_to_dps

from symcore.algebra.building import rebuild
from symcore.algebra.implicit import Call, Kernel, kind_of
from symcore.numeric.kernels.areas import area_under_monotone


class _Scope:
    """SymPy lifts each Piecewise that it sees to the top, even out of the scope of a bound variable."""

    __slots__ = ()

    def has(self, *patterns: Any) -> bool:
        return patterns != (sp.Piecewise,) and sp.Basic.has(self, *patterns)


class Integral(_Scope, sp.Integral):
    """A definite integral that SymPy leaves as it was written."""

    is_number = False  # or SymPy would integrate, slowly, to decide each sign

    def __new__(cls, function: sp.Expr, *limits: Any) -> "Integral":
        integral = sp.Expr.__new__(cls, sp.S(function), *(sp.Tuple(*limit) for limit in limits))
        integral.is_commutative = True
        return integral

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else sp.Integral(*self.args).evalf(prec_to_dps(prec))


class _ScopedCall(_Scope, Call):
    pass


def scoped(expr: sp.Expr) -> sp.Expr:
    """The same expression, made safe to compare in a Piecewise."""

    def replace(part: sp.Basic) -> sp.Basic | None:
        kind = Integral if isinstance(part, sp.Integral) else _ScopedCall if isinstance(part, Call) else None
        return kind and kind(*map(scoped, part.args))

    return rebuild(expr, replace)


def area(probability: sp.Expr, u: sp.Dummy, end: sp.Expr) -> sp.Expr:
    """The integral over u from 0 to `end` of a probability that is monotone in u."""
    parts = probability.atoms(sp.Integral, Call)
    if any(u in part.free_symbols and kind_of(part) == "implicit" for part in parts):
        return _ScopedCall(Kernel("I", area_under_monotone), sp.Lambda(u, scoped(probability)), end)
    return Integral(scoped(probability), (u, 0, end)) if probability != 0 else sp.S.Zero

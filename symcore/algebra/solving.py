"""Solving an equation for one unknown in closed form, where the answer is certain."""

import sympy as sp

from symcore.algebra.compact import Writer, compact, tidy
from symcore.algebra.determinate import determinate
from symcore.algebra.functions import Phi, PhiInverse
from symcore.algebra.implicit import Call
from symcore.algebra.rational import Polynomial, Ring, TooLarge, coefficients
from symcore.algebra.signs import NOT_NEGATIVE, NOT_ZERO, POSITIVE, Facts, Signs

# A relation that must hold for a value to be a root, and why.
Demand = tuple[sp.Basic, str]

_INVERSES = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    Phi: PhiInverse,
    PhiInverse: Phi,
    sp.erf: sp.erfinv,
    sp.erfc: sp.erfcinv,
}
# The lower end of the values that a function takes, and the upper one if it has one.
_RANGES = {sp.exp: (0,), Phi: (0, 1), sp.erf: (-1, 1), sp.erfc: (0, 2)}


def solve_exactly(
    expr: sp.Expr, target: sp.Expr, unknown: sp.Symbol, facts: Facts
) -> tuple[sp.Expr, list[Demand]] | None:
    """The one value of `unknown` at which expr = target, with the conditions under which it is a root.

    None if no closed form singles it out. The facts decide between a quadratic's roots, and settle some conditions.
    """
    if expr.has(Call, sp.Integral, sp.oo, -sp.oo):
        return None
    demands: list[Demand] = []

    def demand(level: sp.Expr, signs: Signs, why: str) -> None:
        if (test := facts.demand(level, signs)) is not sp.true:
            demands.append((test, why))

    while expr != unknown:
        ring = Ring([expr, target])
        holders = [atom for atom in ring.atoms if atom.has(unknown)]
        if len(holders) != 1:
            return None
        (holder,) = holders
        try:
            quotient = ring.quotient(expr)
            value, degree = _polynomial_root(ring, (quotient - ring.quotient(target)).top, holder, facts)
            divisor = Writer(ring).write(ring.whole(quotient.bottom))
        except TooLarge:
            return None
        if value is None or value is sp.nan:
            return None if value is None else (value, demands)
        if degree > 1:
            demand(value, NOT_NEGATIVE, "a power of it cannot be negative")
            value = value ** sp.Rational(1, degree)
        if (
            divisor.has(holder)
            and (there := determinate(divisor.xreplace({holder: unknown}), {unknown: value})) is not None
        ):
            for factor in sp.Mul.make_args(sp.numer(compact(there))):
                demand(factor.as_base_exp()[0], NOT_ZERO, "the formula is 0/0 there")
        if holder == unknown:
            expr, target = holder, value
        elif holder.func in _INVERSES:
            for side, end in zip((1, -1), _RANGES.get(holder.func, ()), strict=False):
                demand(side * (value - end), NOT_NEGATIVE, f"the target is out of the range of {holder.func.__name__}")
            expr, target = holder.args[0], _INVERSES[holder.func](value)
        elif holder.is_Pow and not holder.base.has(unknown):
            demand(value, NOT_NEGATIVE, "a power cannot be negative")
            demand(holder.base, POSITIVE, "the base of a power must be positive")
            demand(holder.base - 1, NOT_ZERO, "every power of 1 is 1")
            expr, target = holder.exp, sp.log(value) / sp.log(holder.base)
        # A whole power has roots of both signs.
        elif holder.is_Pow and not holder.exp.has(unknown) and (not holder.exp.is_Integer or value.is_positive):
            demand(value, NOT_NEGATIVE, "a power cannot be negative")
            demand(holder.exp, NOT_ZERO, "the power 0 of anything is 1")
            expr, target = holder.base, value ** (1 / holder.exp)
        else:
            return None
        if any(test is sp.false for test, _ in demands):
            return sp.nan, demands
    return target, demands


def _polynomial_root(ring: Ring, polynomial: Polynomial, holder: sp.Expr, facts: Facts) -> tuple[sp.Expr | None, int]:
    """(v, n) such that holderⁿ = v at the one admissible root."""
    rising = coefficients(polynomial, ring.atoms.index(holder))
    write, whole = Writer(ring).write, ring.whole
    if len(rising) == 1:
        return sp.nan, 1
    if len(rising) == 2:
        return write(-whole(rising[0]) / whole(rising[1])), 1
    if all(each.is_zero() for each in rising[1:-1]) and facts.signs(holder) <= NOT_NEGATIVE:
        return write(-whole(rising[0]) / whole(rising[-1])), len(rising) - 1
    if len(rising) != 3 or any(-1 in facts.signs(each) for each in (holder, *ring.atoms_in(rising[0], rising[2]))):
        return None, 1
    c, b, a = rising
    if {number > 0 for number in (a * c).coeffs()} != {False}:
        return None, 1
    if a.leading_coefficient() < 0:
        a, b, c = -a, -b, -c
    # The roots have opposite signs, so one of them is admissible.
    return tidy((sp.sqrt(write(whole(b * b - 4 * a * c))) - write(whole(b))) / write(whole(2 * a))), 1

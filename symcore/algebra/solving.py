"""Solving an equation for one unknown: in closed form where the answer is certain, or else as a root."""

import sympy as sp

from symcore.algebra.compact import Writer, tidy
from symcore.algebra.functions import Phi, PhiInverse
from symcore.algebra.implicit import Call, root
from symcore.algebra.rational import Polynomial, Ring, TooLarge, coefficients
from symcore.errors import SymcoreError

_INVERSES = {
    sp.exp: sp.log,
    sp.log: sp.exp,
    Phi: PhiInverse,
    PhiInverse: Phi,
    sp.erf: sp.erfinv,
    sp.erfc: sp.erfcinv,
}


def solution(
    shown: sp.Expr,
    computed: sp.Expr,
    target: sp.Expr,
    unknown: sp.Symbol,
    positive: set[sp.Symbol],
    bounds: tuple[sp.Expr, sp.Expr] | None,
) -> sp.Expr:
    """The value of `unknown` that reaches the target: closed if `shown` allows it, or else a root of `computed`."""
    found = None if shown.has(Call, sp.Integral, sp.oo) else _solve_exactly(shown, target, unknown, positive)
    if found is not None:
        if found.has(sp.I, sp.nan, sp.zoo):
            raise SymcoreError(f"No value of {unknown} reaches {target}; choose another target.")
        return found
    residual, name = computed - target, f"{unknown.name}^*"
    low, high = bounds or (sp.S.Zero if unknown in positive else -sp.oo, sp.oo)
    return root(residual, unknown, low, high, name=name)


def _solve_exactly(expr: sp.Expr, target: sp.Expr, unknown: sp.Symbol, positive: set[sp.Symbol]) -> sp.Expr | None:
    """The one value of `unknown` at which expr = target, or None if no closed form singles it out.

    `positive` holds the symbols known not to be negative; they decide between a quadratic's roots.
    """
    if expr == unknown:
        return target
    ring = Ring([expr, target])
    holders = [atom for atom in ring.atoms if atom.has(unknown)]
    if len(holders) != 1:
        return None
    (holder,) = holders
    try:
        value = _polynomial_root(ring, (ring.quotient(expr) - ring.quotient(target)).top, holder, positive)
    except TooLarge:
        return None
    if value is None or holder == unknown:
        return value
    if holder.func in _INVERSES:
        return _solve_exactly(holder.args[0], _INVERSES[holder.func](value), unknown, positive)
    if holder.is_Pow and not holder.base.has(unknown):
        return _solve_exactly(holder.exp, sp.log(value) / sp.log(holder.base), unknown, positive)
    # A whole power has roots of both signs, and a square root's equation may have none.
    if holder.is_Pow and not holder.exp.has(unknown) and (value.is_positive or not holder.exp.is_number):
        return _solve_exactly(holder.base, value ** (1 / holder.exp), unknown, positive)
    return None


def _polynomial_root(ring: Ring, polynomial: Polynomial, holder: sp.Expr, positive: set[sp.Symbol]) -> sp.Expr | None:
    rising = coefficients(polynomial, ring.atoms.index(holder))
    write, whole = Writer(ring).write, ring.whole
    if len(rising) == 1:
        return sp.nan
    if len(rising) == 2:
        return write(-whole(rising[0]) / whole(rising[1]))
    if len(rising) != 3 or not {holder, *ring.atoms_in(rising[0], rising[2])} <= positive:
        return None
    c, b, a = rising
    if {number > 0 for number in (a * c).coeffs()} != {False}:
        return None
    if a.leading_coefficient() < 0:
        a, b, c = -a, -b, -c
    # The roots have opposite signs, so one of them is admissible.
    return tidy((sp.sqrt(write(whole(b * b - 4 * a * c))) - write(whole(b))) / write(whole(2 * a)))

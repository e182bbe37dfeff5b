"""Where a normal quantity x_0 + a·g passes one limit with a given probability, in closed form."""

from collections.abc import Callable, Collection
from functools import cache

import sympy as sp

from symcore.algebra.building import comparable, substitute
from symcore.formula import Step, equation
from symcore.metrology.fitness import letter

# The mean margin to the limit, the mean rate towards it, their spreads, and the normal quantile.
_GENERAL = _d, _m, _sd_start, _sd_rate, _z = sp.symbols("d m s_0 s_a z")
_g = sp.Symbol("g")


@cache
def _solved() -> tuple[sp.Poly, sp.Expr, sp.Expr]:
    """The squared equation, its reduced discriminant over z², and the root at which P is falling."""
    quadratic = sp.Poly((_d - _m * _g) ** 2 - _z**2 * (_sd_start**2 + _sd_rate**2 * _g**2), _g)
    a, b, c = quadratic.all_coeffs()
    radicand = sp.cancel((b**2 - 4 * a * c) / (4 * _z**2))
    # In this form the root survives a = 0, and its other sign belongs to the quantile −z.
    return quadratic, radicand, c / (-b / 2 + _z * sp.sqrt(radicand))


def normal_crossing(values: list[sp.Expr], time_of: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """time_of(g) for the first g ≥ 0 at which (d − m·g)/√(s_0² + s_a²·g²) falls to z.

    The `values` are those of d, m, s_0, s_a and z.
    """
    d, m, sd_start, sd_rate, z = values
    radicand, falling = (substitute(part, dict(zip(_GENERAL, values, strict=True))) for part in _solved()[1:])
    # Only a quantity that starts beyond the limit can dip under the level to which it finally tends.
    never = sp.And(m + z * sd_rate <= 0, sp.Or(d >= 0, m <= 0, radicand <= 0))
    return by_cases(d < z * sd_start, never, lambda: time_of(falling))


def by_cases(at_once: sp.Basic, never: sp.Basic, otherwise: Callable[[], sp.Expr]) -> sp.Expr:
    """0, ∞ or a time that is worked out only if it can apply, since it need not be real elsewhere."""
    settled = sp.true in (at_once, never)
    return sp.Piecewise((0, comparable(at_once)), (sp.oo, comparable(never)), (sp.oo if settled else otherwise(), True))


def crossing_steps(values: list[sp.Expr], trend: sp.Expr, taken: Collection[str]) -> list[Step]:
    quadratic, _, falling = _solved()
    given = dict(zip((*_GENERAL, _g), (*values, trend), strict=True))
    own = {name: name if name == value else letter(name.name, taken) for name, value in given.items()}
    score = (_d - _m * _g) / sp.sqrt(_sd_start**2 + _sd_rate**2 * _g**2)
    return [
        Step(
            f"Let `{own[_d]}` be the mean margin to the limit and `{own[_m]}` the mean rate towards it.",
            *(equation(own[name], value) for name, value in given.items() if name != value),
        ),
        Step(
            "Invert `Phi` and square.",
            equation(score.xreplace(own), own[_z]),
            equation(quadratic.as_expr().xreplace(own), 0),
        ),
        Step(
            "Squaring added a false root, at which the reliability is the complement of the required one. "
            "Keep the other.",
            equation(own[_g], falling.xreplace(own)),
        ),
    ]

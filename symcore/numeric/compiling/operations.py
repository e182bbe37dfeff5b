"""The operations that programs are made of, in floating point and in ball arithmetic."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, ctx
from scipy import special

from symcore.algebra.functions import Phi, PhiInverse
from symcore.numeric.compiling import stable
from symcore.numeric.kernels.elementary import choose, compare, exprel_minus_one, lambert_w
from symcore.numeric.kernels.exp_differences import exp_difference
from symcore.numeric.kernels.incomplete_gamma import gamma_share_above, gamma_share_below

NAN = arb("nan")


@dataclass(frozen=True)
class Operation:
    floats: Callable[..., Any]
    ball: Callable[..., arb]
    head: Any = None  # the SymPy function that it computes
    roundings: float = 2  # its own error, in units of the last place


def _order(left: arb, right: arb) -> int | None:
    """The sign of left - right; numbers that agree to nearly the working precision are equal."""
    if left < right or left > right:
        return -1 if left < right else 1
    if left == right or (left - right).rad() < arb(2) ** (-ctx.prec * 3 // 4) * max(abs(left).mid(), 1e-300):
        return 0
    return None


def _comparison(*signs: int) -> Callable[[arb, arb], arb]:
    return lambda left, right: NAN if (sign := _order(left, right)) is None else arb(int(sign in signs))


def _choice(keep: int) -> Callable[[arb, arb], arb]:
    return lambda left, right: NAN if (sign := _order(left, right)) is None else left if sign == keep else right


def _whole(rounding: Callable[[arb], arb]) -> Callable[[arb], arb]:
    def ball(x: arb) -> arb:
        nearest = (x.mid() + 0.5).floor().mid()
        return nearest if _order(x, nearest) == 0 else rounding(x)

    return ball


def _exprel(x: arb) -> arb:
    return x.expm1() / x if x > 0 or x < 0 else 1 + x * arb(0.5, 0.5) if abs(x) < 1 else NAN


def _gamma_lower(order: arb, x: arb) -> arb:
    """FLINT's own stalls below a large order."""
    if not (order > 50 and x > 0):
        return x.gamma_lower(order, 1)
    if not x < order - 10 * order.sqrt():
        with ctx.workprec(ctx.prec + 100):
            return 1 - x.gamma_upper(order, 1)
    total, term, count, least = arb(0), arb(1), 0, arb(2) ** -ctx.prec
    while term > least:
        total, count = total + term, count + 1
        term *= x / (order + count)
    rest = arb(0, (term / (1 - x / order)).abs_upper())
    return (total + rest) * (order * x.log() - x - (order + 1).lgamma()).exp()


def _polygamma(order: arb, x: arb) -> arb:
    from flint import acb

    return acb(x).polygamma(order).real


OPERATIONS: dict[str, Operation] = {
    "add": Operation(np.add, operator.add),
    "sub": Operation(np.subtract, operator.sub),
    "mul": Operation(np.multiply, operator.mul),
    "div": Operation(np.divide, operator.truediv),
    "neg": Operation(np.negative, operator.neg),
    "pow": Operation(np.power, operator.pow),
    "sqrt": Operation(np.sqrt, arb.sqrt),
    **{
        name: Operation(getattr(np, name), getattr(arb, name), getattr(sp, name))
        for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan")
    },
    **{
        name: Operation(getattr(special, name), getattr(arb, name), getattr(sp, name), 20)
        for name in ("gamma", "erf", "erfc", "erfinv", "erfcinv")
    },
    "expm1": Operation(np.expm1, arb.expm1, stable.expm1),
    "log1p": Operation(np.log1p, arb.log1p, stable.log1p),
    "exprel": Operation(special.exprel, _exprel, stable.exprel),
    "exprel_minus_one": Operation(exprel_minus_one, lambda x: _exprel(x) - 1, stable.exprel_minus_one, 20),
    # These three come only from `careful` and `bounds`, whose programs run in floating point.
    "exp_difference": Operation(exp_difference, lambda *_: NAN, stable.exp_difference, 100),
    "best": Operation(lambda first, *_: first, lambda first, *_: first, stable.best),
    "surer": Operation(lambda error, other: np.isnan(other) | (error <= other), _comparison(-1, 0)),
    "loggamma": Operation(special.gammaln, arb.lgamma, sp.loggamma, 20),
    "polygamma": Operation(special.polygamma, _polygamma, sp.polygamma, 20),
    "gammainc": Operation(gamma_share_below, _gamma_lower, stable.gammainc, 200),
    "gammaincc": Operation(gamma_share_above, lambda a, x: x.gamma_upper(a, 1), stable.gammaincc, 200),
    "ndtr": Operation(special.ndtr, lambda z: (-z / arb(2).sqrt()).erfc() / 2, Phi, 20),
    "ndtri": Operation(special.ndtri, lambda p: -arb(2).sqrt() * (2 * p).erfcinv(), PhiInverse, 20),
    "lambertw": Operation(lambert_w, lambda x, branch: x.lambertw(int(float(branch))), None, 20),
    "abs": Operation(np.abs, abs, stable.magnitude),
    "min": Operation(np.minimum, _choice(-1), sp.Min),
    "max": Operation(np.maximum, _choice(1), sp.Max),
    "floor": Operation(np.floor, _whole(arb.floor), sp.floor),
    "ceil": Operation(np.ceil, _whole(arb.ceil), sp.ceiling),
    "lt": Operation(partial(compare, np.less), _comparison(-1)),
    "le": Operation(partial(compare, np.less_equal), _comparison(-1, 0)),
    "eq": Operation(partial(compare, np.equal), _comparison(0)),
    "where": Operation(
        choose,
        lambda test, yes, no: yes if test == 1 else no if test == 0 else NAN,
    ),
}
BY_HEAD = {operation.head: name for name, operation in OPERATIONS.items() if operation.head}

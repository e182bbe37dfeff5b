"""The quick routines that a normal process with a normal error has, each with its twin for many digits."""

from typing import Any

import mpmath
import sympy as sp

from symcore.algebra.implicit import Call, Kernel
from symcore.numeric.kernels.guard_bands import normal_guard_band, widest_normal_error


def guard_band(*operands: sp.Expr, given: str | None) -> sp.Expr:
    """`normal_guard_band` as an expression."""
    return Call(Kernel("w", normal_guard_band, options=(("given", given),), precise=_precise_band), *operands)


def widest_error(*operands: sp.Expr) -> sp.Expr:
    """`widest_normal_error` as an expression."""
    return Call(Kernel("sigma_y^*", widest_normal_error, precise=_precise_error), *operands)


def _risk(lower: Any, upper: Any, sd: Any, spread: Any, low: Any, high: Any) -> Any:
    """Pr(outside lower and upper, and read between low and high)."""

    def accepted(x: Any) -> Any:
        return mpmath.npdf(x, 0, sd) * (mpmath.ncdf(high, x, spread) - mpmath.ncdf(low, x, spread))

    def beyond(end: Any, last_read: Any, sign: int) -> Any:
        cuts = sorted({0, max(sign * (last_read - end), 0), spread, 8 * spread, sd, 8 * sd, mpmath.inf})
        return mpmath.quad(lambda y: accepted(end + sign * y), cuts)

    return sum(beyond(*side) for side in ((lower, low, -1), (upper, high, 1)) if mpmath.isfinite(side[0]))


def _precise_band(*operands: Any, given: str | None) -> Any:
    lower, upper, sd, bias, spread, target = operands
    rough, total = normal_guard_band(*map(float, operands), given=given), mpmath.hypot(sd, spread)
    bad = mpmath.ncdf(lower, 0, sd) + mpmath.ncdf(-upper, 0, sd)

    def excess(band: Any) -> Any:
        low, high = lower + band - bias, upper - band - bias
        accepted = mpmath.ncdf(high, 0, total) - mpmath.ncdf(low, 0, total)
        whole = accepted if given == "accepted" else bad if given else 1
        return _risk(lower, upper, sd, spread, low, high) / whole / target - 1

    return mpmath.findroot(excess, (rough, rough + 1e-12 * spread), verify=False)


def _precise_error(*operands: Any) -> Any:
    (lower, upper, sd, target), rough = operands, widest_normal_error(*map(float, operands))
    starts = rough, rough * (1 + 1e-12)
    return mpmath.findroot(
        lambda spread: _risk(lower, upper, sd, spread, lower, upper) / target - 1, starts, verify=False
    )

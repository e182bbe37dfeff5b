"""The false accept of a normal process read with a normal error. The limits are counted from its mean."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

_EDGES = np.concatenate([[1, 0.96, 0.88, 0.74, 0.5, 0.3], 0.15 * 3.0 ** -np.arange(30), [0]])
_GAUSS_X, _GAUSS_W = np.polynomial.legendre.leggauss(16)
_NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_GAUSS_X + 1) / 2).ravel()
_WEIGHTS = (-np.diff(_EDGES)[:, None] * _GAUSS_W / 2).ravel()


def _between(low: float, high: float) -> float:
    """Pr(low < Z < high), from the tail that keeps its digits."""
    low, high = (-high, -low) if low + high < 0 else (low, high)
    return (math.erfc(low / math.sqrt(2)) - math.erfc(high / math.sqrt(2))) / 2 if low < high else 0.0


def _false_accept(
    lower: float, upper: float, sd: float, spread: float, least: float
) -> Callable[[float, float], float]:
    """Pr(bad and accepted) as a function of the acceptance limits, in standard deviations of the reading.

    The joint probability of a true value and its reading is Plackett's integral over the angle whose cosine is
    their correlation. Its integrand is positive, so a risk keeps its digits down to the `least` that matters.
    """
    angle, depth = math.atan2(spread, sd), 40 - math.log(least + 1e-300)
    apart, together = 0.5 / np.sin(angle * _NODES) ** 2, -1 / (1 + np.cos(angle * _NODES))
    weights = _WEIGHTS * angle / (2 * math.pi)

    @cache  # symmetric limits ask twice
    def above_and_below(value: float, reading: float) -> float:
        if math.isinf(value) or math.isinf(reading):
            return _between(value, reading)
        gap, product = (value - reading) ** 2, value * reading
        alive = apart.searchsorted((depth + abs(product)) / gap) if gap else apart.size
        area = np.exp(product * together[:alive] - gap * apart[:alive]).dot(weights[:alive]) if alive else 0.0
        return _between(value, reading) + float(area)

    def risk(low: float, high: float) -> float:
        too_high = above_and_below(upper / sd, high) - above_and_below(upper / sd, low)
        return too_high + above_and_below(-lower / sd, -low) - above_and_below(-lower / sd, -high)

    return risk


def normal_guard_band(
    lower: float, upper: float, sd: float, bias: float, spread: float, target: float, *, given: str | None
) -> float:
    """The band that brings the false accept to `target`."""
    total, bad = math.hypot(sd, spread), _between(upper / sd, math.inf) + _between(-math.inf, lower / sd)
    risk = _false_accept(lower, upper, sd, spread, 0.0 if given == "accepted" else target * bad)

    @cache
    def excess(band: float) -> float:
        low, high = (lower + band - bias) / total, (upper - band - bias) / total
        whole = _between(low, high) if given == "accepted" else bad if given else 1
        return math.log(max(risk(low, high) / whole, 1e-300) / target)  # nearly a parabola, so the root is soon found

    return _falling_root(excess, min(spread, upper / 4 - lower / 4), (upper - lower) / 2)


def widest_normal_error(lower: float, upper: float, sd: float, target: float) -> float:
    """The least spread of a centred error at which the false accept reaches `target`; infinite if it never does."""

    def excess(spread: float) -> float:
        total = math.hypot(sd, spread)
        return _false_accept(lower, upper, sd, spread, target)(lower / total, upper / total) - target

    # The risk stays below a third of spread/sd, rises to one peak, and falls.
    least, most = target * sd, 100 * (sd + abs(lower) + abs(upper))
    peak = math.exp(minimize_scalar(lambda x: -excess(math.exp(x)), bounds=np.log([least, most])).x)
    return float(brentq(excess, least, peak, xtol=1e-300, rtol=1e-15)) if excess(peak) >= 0 else math.inf


def _falling_root(excess: Callable[[float], float], step: float, widest: float) -> float:
    is_risky, near = excess(0.0) > 0, 0.0
    far = step if is_risky else -step
    try:
        while math.isfinite(far) and near < widest * (1 - 1e-7):
            if (excess(far) > 0) != is_risky:
                return float(brentq(excess, near, far, xtol=1e-15 * step, rtol=1e-15))
            near, far = far, min(2 * far, (far + widest) / 2)
    except ZeroDivisionError:  # nothing is accepted any more
        pass
    raise ValueError("the equation has no solution: no guard band gives this risk; check the target")

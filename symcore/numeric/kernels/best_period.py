"""The period of attestation that loses the least time, at any scale and for any shape of hazard."""

from typing import Any

import numpy as np

from symcore.numeric.kernels.law_integrals import WorkedTime, rungs_until
from symcore.numeric.kernels.lifetimes import Lifetime, read_lifetimes
from symcore.numeric.kernels.segments import Curve

_UNDERFLOW = 690.0  # the resource at which a survival begins to lose its digits


def best_period(*operands: Any, recipe: str, or_never: bool) -> float:
    """Minimise the down time per up time, (repair·Q(T) + attestation·P(T))/I(T), over 0 ≤ T ≤ longest.

    The operands after the law's are the end of its range, the longest period, and the mean repair and
    attestation. Of equally good periods the longest is returned. Without `or_never`, a local minimum
    is returned even if an infinite period is better.
    """
    (life,), (end, longest, repair, attestation) = read_lifetimes(recipe, operands)
    if attestation >= repair:
        return longest
    if life.fixed is not None:
        return min(float(np.nextafter(life.fixed, 0)), longest)
    ratio = attestation / (repair - attestation)
    worked = WorkedTime(life, min(end, longest), min(ratio, 1.0) or 1.0)

    def is_too_long(ages: np.ndarray, margin: float = 4e-15) -> np.ndarray:
        """Whether a longer period is worse; the margin keeps rounding from making it so."""
        return life.hazard(ages) * worked(ages) > (life.failure(ages) + ratio) * (1 + margin)

    ages = _trial_ages(life, worked.ages, is_too_long, end, longest)
    worse = is_too_long(ages)
    turns = np.flatnonzero(worse[1:] & ~worse[:-1])
    minima = _last_before(lambda ages: is_too_long(ages, 0.0), ages[turns], ages[turns + 1])
    periods = np.append(ages[:1][worse[:1]], minima)
    losses = (life.failure(periods) + ratio) / worked(periods)
    if ratio == 0:  # a free attestation of a unit that wears from birth is best repeated without pause
        periods[(life.failure(periods) < 1e-9) & (life.failure(periods / 2) > 0)] = 0.0
    if not worse[-1] and (or_never or not periods.size):
        periods = np.append(periods, longest)
        losses = np.append(losses, (life.failure(worked.ages[-1:]) + ratio) / worked.whole())
    best = periods[np.flatnonzero(losses <= losses.min() * (1 + 1e-13))[-1]]
    corner = np.nextafter(best, np.inf)
    return float(corner if best > 0 and corner in life.breaks and corner < end else best)


def _trial_ages(life: Lifetime, ages: np.ndarray, is_too_long: Curve, end: float, longest: float) -> np.ndarray:
    """Follow a rising hazard beyond the ages that units reach, as far as it can be trusted."""

    def is_last(later: np.ndarray) -> np.ndarray:
        rising = life.hazard(later) > life.hazard(later / 2)
        return ~rising | is_too_long(later) | (later >= min(end, longest))

    ages = np.append(ages, rungs_until(is_last, ages[-1], 4.0))
    ages = np.unique(np.minimum(ages, min(np.nextafter(end, 0), longest)))
    spent = life.resource(ages)
    has_no_underflow = np.any(np.isfinite(spent) & (spent > 1.1 * _UNDERFLOW))
    return ages[np.isfinite(spent) & (has_no_underflow | (spent < _UNDERFLOW)) & ~np.isnan(life.hazard(ages))]


def _last_before(is_past: Curve, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Narrow each bracket to the last age that is not yet past the turn."""
    rows, shares = np.arange(low.size), np.linspace(0, 1, 65)
    for _ in range(10 if low.size else 0):
        ages = low[:, None] + (high - low)[:, None] * shares
        past = is_past(ages.ravel()).reshape(ages.shape)
        past[:, 0], past[:, -1] = False, True
        step = past.argmax(axis=1)
        low, high = ages[rows, step - 1], ages[rows, step]
    return low

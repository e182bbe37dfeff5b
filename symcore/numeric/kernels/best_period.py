"""The period of attestation that loses the least time, at any scale and for any shape of hazard."""

from typing import Any

import numpy as np

from symcore.numeric.kernels.lifetimes import Lifetime, read_lifetimes
from symcore.numeric.kernels.segments import SEGMENT_WEIGHTS, Curve, segment_points, smooth_pieces

_GREATEST_AGE = 2.0**996
_UNDERFLOW = 690.0  # the resource at which a survival begins to lose its digits


def _rungs_until(is_last: Curve, start: float, factor: float) -> np.ndarray:
    """Ages from `start` in steps of `factor`, up to the first that `is_last`; few are tried beyond it."""
    with np.errstate(over="ignore"):
        ages = start * factor ** np.arange(1000.0)
    ages = ages[(ages >= 1 / _GREATEST_AGE) & (ages <= _GREATEST_AGE)]
    done = 0
    while done < ages.size:
        batch = ages[done : done + 4 + done // 2]
        if (last := np.flatnonzero(is_last(batch))).size:
            return ages[: done + last[0] + 1]
        done += batch.size
    return ages


class _WorkedTime:
    """I(T), the integral of the survival from 0 to T ≤ end, from pieces on which the survival is smooth.

    The `ages` resolve the law from where it has changed by far less than `least` to where no unit is left.
    """

    def __init__(self, life: Lifetime, end: float, least: float = 1.0) -> None:
        self._life, stillborn, start = life, life.failure(np.zeros(1))[0], min(end, 1.0)
        early = _rungs_until(lambda ages: life.failure(ages) - stillborn <= 1e-10 * least, start, 0.25)
        late = _rungs_until(lambda ages: ~(life.survival(ages) > 0) | (ages >= end), start, 4.0)
        ladder = np.unique(np.minimum(np.concatenate([early, late, life.breaks[life.breaks > 0]]), end))
        weights = life.survival(ladder) * ladder
        if not np.any(weights > 0):
            raise ValueError("No unit survives at all under this law of life. Check its parameters.")
        last = min(np.flatnonzero(weights >= 1e-20 * np.nanmax(weights))[-1] + 1, ladder.size - 1)
        self.is_endless = bool(ladder[-1] > _GREATEST_AGE / 8 and weights[-1] > 1e-12 * np.nanmax(weights))
        edges = np.append(0, ladder[: last + 1])
        pieces = smooth_pieces(life.survival, edges, lambda s: 2e-14 * s.values.max(axis=1) + 1e-22)
        nodes = segment_points(pieces.low, pieces.width)
        undefined = np.isnan(pieces.values).ravel()
        if undefined.any() and not pieces.values.ravel()[max(undefined.argmax() - 1, 0)] < 1e-18:
            raise ArithmeticError(
                f"The law of life is undefined at the age {nodes.ravel()[undefined][0]:.6g}, where units are "
                "still alive. Check its formula."
            )
        self._edges = np.append(pieces.low, edges[-1])
        self._before = np.append(0, np.cumsum(np.nan_to_num(pieces.areas())))
        self.ages = np.unique(np.concatenate([nodes.ravel(), ladder]))

    def __call__(self, ages: np.ndarray) -> np.ndarray:
        ages = np.minimum(ages, self._edges[-1])
        piece = np.searchsorted(self._edges, ages, side="right") - 1
        low = self._edges[piece]
        alive = np.nan_to_num(self._life.survival(segment_points(low, ages - low)))
        return self._before[piece] + alive @ SEGMENT_WEIGHTS * (ages - low)

    def whole(self) -> float:
        return np.inf if self.is_endless else float(self._before[-1])


def limited_mean(*operands: Any, recipe: str) -> np.ndarray:
    """Integrate a law's survival up to each age in the last operand, which may be infinite, as may the result."""
    (life,), (ages,) = read_lifetimes(recipe, operands)
    worked = _WorkedTime(life, max(ages.max(), 1 / _GREATEST_AGE))
    return np.where(np.isinf(ages), worked.whole(), worked(np.maximum(ages, 0.0)))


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
    worked = _WorkedTime(life, min(end, longest), min(ratio, 1.0) or 1.0)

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


def _trial_ages(
    life: Lifetime, ages: np.ndarray, is_too_long: Curve, end: float, longest: float
) -> np.ndarray:
    """Follow a rising hazard beyond the ages that units reach, as far as it can be trusted."""

    def is_last(later: np.ndarray) -> np.ndarray:
        rising = life.hazard(later) > life.hazard(later / 2)
        return ~rising | is_too_long(later) | (later >= min(end, longest))

    ages = np.append(ages, _rungs_until(is_last, ages[-1], 4.0))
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

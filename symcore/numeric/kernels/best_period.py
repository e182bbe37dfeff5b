"""The period of attestation that loses the least time, at any scale and for any shape of hazard."""

from typing import Any

import numpy as np

from symcore.numeric.kernels.lifetimes import Lifetime, read_lifetimes
from symcore.numeric.kernels.segments import (
    SEGMENT_NODES,
    SEGMENT_WEIGHTS,
    Segments,
    segment_points,
    smooth_pieces,
)

_GREATEST_AGE = 2.0**996
_UNDERFLOW = 690.0  # the resource at which a survival loses its digits


class _WorkedTime:
    """I(T), the integral of the survival from 0 to T, from pieces on which the survival is smooth."""

    def __init__(self, life: Lifetime, end: float) -> None:
        self._life = life
        ladder = np.ldexp(1.0, np.arange(-996, 997, 2))
        ladder = np.unique(np.concatenate([ladder, life.breaks, [min(end, _GREATEST_AGE)]]))
        ladder = ladder[(ladder > 0) & (ladder <= end)]
        alive, at_birth = self._alive(ladder), self._alive(np.zeros(1))[0]
        # Only where the survival moves, and while the units alive still add to the integral, need it be resolved.
        first = max(np.count_nonzero(alive >= at_birth * (1 - 1e-17) - 1e-17) - 1, 0)
        weights = alive * ladder
        last = min(np.flatnonzero(weights >= 1e-20 * weights.max())[-1] + 1, ladder.size - 1)
        self.is_endless = bool(end > _GREATEST_AGE and weights[-1] > 1e-12 * weights.max())
        edges = np.append(0, ladder[min(first, last) : last + 1])
        self.pieces: Segments = smooth_pieces(
            self._alive, edges, lambda s: 2e-14 * s.values.max(axis=1) + 1e-22
        )
        self._edges = np.append(self.pieces.low, edges[-1])
        self._before = np.append(0, np.cumsum(self.pieces.areas()))
        self.ladder = ladder

    def _alive(self, ages: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._life.survival(ages))

    def __call__(self, ages: np.ndarray) -> np.ndarray:
        ages = np.minimum(ages, self._edges[-1])
        piece = np.searchsorted(self._edges, ages, side="right") - 1
        low = self._edges[piece]
        return self._before[piece] + self._alive(segment_points(low, ages - low)) @ SEGMENT_WEIGHTS * (
            ages - low
        )

    def whole(self) -> float:
        return np.inf if self.is_endless else float(self._before[-1])


def mean_life(*operands: Any, recipe: str) -> float:
    """The mean of a law; infinite if some units never fail, or if its tail is too heavy."""
    (life,), _ = read_lifetimes(recipe, operands)
    return _WorkedTime(life, np.inf).whole()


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
    ratio, worked = attestation / (repair - attestation), _WorkedTime(life, min(end, longest))

    def excess(ages: np.ndarray) -> np.ndarray:
        """Positive where a longer period is worse; rounding alone cannot make it so."""
        return life.hazard(ages) * worked(ages) - (life.failure(ages) + ratio) * (1 + 4e-15)

    def loss(ages: np.ndarray) -> np.ndarray:
        return (life.failure(ages) + ratio) / worked(ages)

    ages = _trial_ages(life, worked, end)
    signs = excess(ages)
    ages, worse = ages[~np.isnan(signs)], signs[~np.isnan(signs)] > 0
    turns = np.flatnonzero(worse[1:] & ~worse[:-1])
    candidates = _last_before(excess, ages[turns], ages[turns + 1])
    losses = loss(candidates)
    if ratio == 0 and life.failure(np.zeros(1))[0] == 0:
        # A free attestation is best repeated without pause, if the hazard is lowest at birth.
        young = np.flatnonzero(life.failure(ages) > 1e-9)
        candidates = np.append(0.0, candidates)
        losses = np.append(min(loss(ages[:1])[0], np.inf) * (1 + 1e-12) if young.size else np.inf, losses)
    if not worse[-1] and (or_never or not candidates.size):
        at_end = loss(np.array([min(longest, end, _GREATEST_AGE)]))[0]
        candidates = np.append(candidates, longest)
        losses = np.append(losses, 0.0 if worked.is_endless else at_end)
    return float(candidates[np.flatnonzero(losses <= losses.min() * (1 + 1e-13))[-1]])


def _trial_ages(life: Lifetime, worked: _WorkedTime, end: float) -> np.ndarray:
    """Ages that resolve the survival, and every scale besides, as far as the hazard can be trusted."""
    nodes = worked.pieces.low[:, None] + worked.pieces.width[:, None] * SEGMENT_NODES
    ages = np.unique(np.concatenate([nodes.ravel(), worked.ladder, np.nextafter(worked.ladder[-1:], 0)]))
    ages = ages[(ages > 0) & (ages < end) & (ages <= worked.ladder[-1])]
    spent = life.resource(ages)
    is_computed = np.any(np.isfinite(spent) & (spent > 2 * _UNDERFLOW))
    return ages[np.isfinite(spent) & (is_computed | (spent < _UNDERFLOW))]


def _last_before(excess: Any, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Narrow each bracket to the last age at which the excess is not yet positive."""
    rows, shares = np.arange(low.size), np.linspace(0, 1, 65)
    for _ in range(10 if low.size else 0):
        ages = low[:, None] + (high - low)[:, None] * shares
        past = excess(ages.ravel()).reshape(ages.shape) > 0
        past[:, 0], past[:, -1] = False, True
        step = past.argmax(axis=1)
        low, high = ages[rows, step - 1], ages[rows, step]
    return low

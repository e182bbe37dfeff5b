"""Takahasi and Mori's double exponential rules, for many ranges at once."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np


def double_exponential(low: Any, high: Any, cuts: list[Any], scale: float, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights along a new last axis. Each level halves the step; `scale` suits an endless range."""
    sign, low, high = np.where(low <= high, 1, -1), np.minimum(low, high), np.maximum(low, high)
    if np.isinf(low).all() and np.isinf(high).all():
        cuts = [*cuts, 0.0]
    spare = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
    cuts = [np.where((low < cut) & (cut < high), cut, spare) for cut in cuts]
    edges = np.sort(np.broadcast_arrays(low, high, *cuts), axis=0)[..., None]
    pieces = [_rule(left, right, scale, level) for left, right in pairwise(edges) if np.any(right > left)]
    points, weights = (
        np.concatenate(part, axis=-1) for part in zip(*pieces or [(edges[0], 0 * edges[0])], strict=True)
    )
    return points, weights * sign[..., None]


def _rule(left: np.ndarray, right: np.ndarray, scale: float, level: int) -> tuple[np.ndarray, np.ndarray]:
    is_endless = np.isinf(right - left).all()
    step = (1 / 24 if is_endless else 1 / 10) / 2**level
    v = np.arange(-4 if is_endless else -3.6, 3.61, step)
    growth, pace = np.exp(np.pi / (2 if is_endless else 1) * np.sinh(v)), np.pi * np.cosh(v) * step
    if is_endless:
        reach = scale * growth
        return np.where(np.isinf(right), left + reach, right - reach), reach * pace / 2 + np.zeros(left.shape)
    width = right - left
    points = np.where(v < 0, left + width * growth / (1 + growth), right - width / (1 + growth))
    return points, width * pace * growth / (1 + growth) ** 2


def zero_of(level: Callable[[Any], Any], low: Any, high: Any, scale: float) -> Any:
    """Where a function that is straight or nearly so vanishes. A miss only costs a needless cut."""
    start = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high - scale, 0.0))
    width = np.where(np.isfinite(high - low), high - low, scale)
    before, now = start + 0.3 * width, start + 0.7 * width
    old, new = level(before), level(now)
    for _ in range(8):
        step = np.nan_to_num(new * (now - before) / (new - old), posinf=0.0, neginf=0.0)
        before, now = now, now - step
        if not np.any(np.abs(step) > 1e-13 * (np.abs(now) + width)):
            break
        old, new = new, level(now)
    return now

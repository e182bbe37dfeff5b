"""Quadrature of a function that a solver gives: in few batches, and to no more digits than the solver has."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from symcore.numeric.kernels.caveats import caveat

_TOLERANCE = 1e-9
_NODES = chebyshev.chebpts2(17)  # they include both ends, so that no jump is missed
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_MEANS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(len(_NODES))])
_ROUNDS, _PARTS, _MOST_PANELS = 16, 5, 6000


def integrate_costly(f: Callable[[Any], Any], low: float, high: float, *breaks: float) -> float:
    """The integral of f from low to high. It may jump, and may change fast near the lower end, as a transient does."""
    if low >= high:
        return -integrate_costly(f, high, low, *breaks) if low > high else 0.0
    if math.isinf(low):
        middle = min(high, 0.0)
        return integrate_costly(lambda x: f(-x), -middle, math.inf) + integrate_costly(f, middle, high, *breaks)
    if math.isfinite(high):
        return _between(f, low, high, breaks, 0.0)
    total, start, length = 0.0, low, 1.0
    while length < 1e40:
        part = _between(f, start, low + length, breaks, abs(total))
        total += part
        if total and abs(float(f(low + length))) * length <= _TOLERANCE * abs(total) and abs(part) <= abs(total):
            return total
        start, length = low + length, length * 8
    raise ValueError("the integral diverges or converges too slowly; give it a finite end")


def _between(f: Callable[[Any], Any], low: float, high: float, breaks: tuple[float, ...], elsewhere: float) -> float:
    shares = np.concatenate([[0], 0.1 * 4.0 ** np.arange(-16, 0), np.linspace(0.1, 1, 8)])
    edges = np.unique([*(low + (high - low) * shares[:-1]), high, *(x for x in breaks if low < x < high)])
    starts, widths, total, mass, error = edges[:-1], np.diff(edges), 0.0, elsewhere, 0.0
    for remaining in range(_ROUNDS, -1, -1):
        points = np.minimum(starts[:, None] + widths[:, None] * (1 + _NODES) / 2, high)
        values = f(points.ravel()).reshape(points.shape)
        values = np.where(np.isinf(values) & (points == low), 0.0, values)  # as a density may be at 0
        if not np.isfinite(values).all():
            raise ValueError("the integrand has no finite value somewhere in the range; check the range")
        series = values @ _TO_SERIES.T
        parts, doubts = widths * (series @ _MEANS), widths * np.abs(series[:, -3:]).max(axis=1)
        whole = mass + np.abs(parts).sum()
        done = doubts <= _TOLERANCE * np.maximum(np.abs(parts), whole / 100)
        done |= remaining == 0 or _PARTS * np.count_nonzero(~done) > _MOST_PANELS
        total, mass, error = total + parts[done].sum(), mass + np.abs(parts[done]).sum(), error + doubts[done].sum()
        if done.all():
            break
        count = int(np.clip(300 // np.count_nonzero(~done), _PARTS, 50))  # a round costs more than its points
        widths = np.repeat(widths[~done] / count, count)
        starts = np.repeat(starts[~done], count) + widths * (np.arange(len(widths)) % count)
    if error > 1e-3 * mass:
        raise ValueError("the integrand changes too often within this range; try a shorter one")
    if error > 100 * _TOLERANCE * mass:
        caveat(f"an integral is only accurate to about {error / mass:.0e}")
    return float(total)

"""The area under a monotone curve each of whose points is costly, such as an integral itself."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

_AREA_TOLERANCE = 1e-10
_AREA_STRIDE = 8.0
_MOST_HALVINGS = 400


def _area_of_stretch(f: Callable[[Any], Any], low: float, high: float, elsewhere: float) -> float:
    """Clenshaw-Curtis quadrature. Its nodes include both ends, so no step of a monotone curve is missed."""
    nodes, total, pending = chebyshev.chebpts2(21), 0.0, [(low, high)]
    for _ in range(_MOST_HALVINGS):
        left, right = pending.pop()
        half = (right - left) / 2
        values = f(left + half * (1 + nodes))
        if not np.isfinite(values).all():
            raise ValueError("the integrand is undefined somewhere; check the parameters")
        series = chebyshev.chebfit(nodes, values, len(nodes) - 1)
        part = half * float(chebyshev.chebval(1.0, chebyshev.chebint(series, lbnd=-1)))
        if half * np.abs(series[-3:]).max() <= _AREA_TOLERANCE * (elsewhere + total + abs(part)):
            total += part
        else:
            pending += [(left + half, right), (left, left + half)]
        if not pending:
            return total
    raise ValueError("an integral does not settle; check the parameters")


def area_under_monotone(f: Callable[[Any], Any], end: float) -> float:
    """The integral from 0 to `end` of a monotone f that is not negative, at any scale."""
    total, at_zero = 0.0, float(f(0.0))
    right = end if math.isfinite(end) else 1.0
    at_right = at_start = float(f(right))
    # Monotonicity bounds each stretch by its ends, which tells when it needs no more points.
    while right * abs(at_right - at_zero) > _AREA_TOLERANCE * (total + right * min(at_right, at_zero)):
        left = right / _AREA_STRIDE
        at_left = float(f(left))
        flat = at_left == at_right
        total += (right - left) * at_left if flat else _area_of_stretch(f, left, right, total)
        right, at_right = left, at_left
    total += right * (at_right + at_zero) / 2
    left, at_left = 1.0, at_start
    while math.isinf(end) and left * at_left > _AREA_TOLERANCE * total:
        if left > 1e40:
            raise ValueError("the integral diverges or converges too slowly; give it a finite end")
        total += _area_of_stretch(f, left, left * _AREA_STRIDE, total)
        left *= _AREA_STRIDE
        at_left = float(f(left))
    return total

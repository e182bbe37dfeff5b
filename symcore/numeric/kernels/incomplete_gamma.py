"""The regularised incomplete gamma functions, also in the far tails of a large order, where SciPy loses digits."""

from typing import Any

import numpy as np
from scipy import special

from symcore.numeric.kernels.elementary import exprel_minus_one

_LARGE_ORDER = 20
_LAGUERRE_X, _LAGUERRE_W = special.roots_laguerre(32)
_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def gamma_share_below(order: Any, x: Any) -> Any:
    """γ(order, x)/Γ(order)."""
    return _mended(special.gammainc(order, x), order, x, -1)


def gamma_share_above(order: Any, x: Any) -> Any:
    """Γ(order, x)/Γ(order)."""
    return _mended(special.gammaincc(order, x), order, x, 1)


def stirling_error(n: np.ndarray) -> np.ndarray:
    """ln Γ(n + 1) − ln(√(2πn)·(n/e)ⁿ)."""
    direct = special.gammaln(n + 1) - n * np.log(n) + n - np.log(2 * np.pi * n) / 2
    return np.where(n > _LARGE_ORDER, np.polyval(_STIRLING, n**-2.0) / n, direct)


def _mended(shares: Any, order: Any, x: Any, side: int) -> Any:
    if not np.any(order > _LARGE_ORDER):
        return shares
    shares, order, x = (np.array(each, float) for each in np.broadcast_arrays(shares, order, x))
    far = (order > _LARGE_ORDER) & (np.abs(x - order) > 4 * np.sqrt(np.abs(order))) & (x > 0) & np.isfinite(x)
    tail = _far_tail(order[far], x[far])
    shares[far] = np.where(np.sign(x[far] - order[far]) == side, tail, 1 - tail)
    return shares[()]


def _far_tail(order: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The smaller share: the density at x, times an integral over ln(t/x) that Laguerre's rule takes."""
    gap = x - order
    with np.errstate(all="ignore"):
        level = np.where(x > order / 2, np.log1p(gap / order), np.log(x / order))
        deficit = np.where(np.abs(level) < 0.5, order * level * exprel_minus_one(level), gap - order * level)
        height = np.sqrt(order / (2 * np.pi)) * np.exp(-deficit - stirling_error(order))
        area = np.zeros(x.shape)
        for node, weight in zip(_LAGUERRE_X, _LAGUERRE_W, strict=True):
            area += weight * np.exp(-x * (np.expm1(node / gap) - node / gap))
    return height * area / np.abs(gap)

"""A sum of gamma laws as a mixture of gamma laws with the greatest of their rates (Moschopoulos, 1985)."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from symcore.numeric.kernels.incomplete_gamma import gamma_share_above, stirling_error
from symcore.numeric.kernels.segments import Curve

_WIDEST_RATIO = 40


def gamma_sum_curves(stages: Sequence[tuple[float, float]]) -> tuple[Curve, Curve, Curve] | None:
    """The failure, survival and density from (shape, rate) pairs; None if the mixture would be too long.

    Every term is positive, so both tails keep their digits. The failure holds only up to the far tail.
    """
    shapes, rates = np.array(stages).T
    top, whole = rates.max(), shapes.sum()
    if top > _WIDEST_RATIO * rates.min() or (first := np.prod((rates / top) ** shapes)) < 1e-200:
        return None
    weights = _mixture_weights(first, shapes.tolist(), ((top - rates) / top).tolist())
    weights = np.pad(weights, (0, int(12 * np.sqrt(whole)) + 60))  # with close rates they end before the terms do
    orders = whole + np.arange(weights.size)
    heights = -stirling_error(orders) - np.log(2 * np.pi * orders) / 2

    def series(factors: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Σ factor·xⁿ·exp(−x)/Γ(n + 1) over the orders n that count."""
        x, total = top * np.ravel(t), np.zeros(np.size(t))
        rising = np.argsort(x)
        for rows in np.array_split(rising, 1 + x.size // 64) if x.size else ():
            at, most = x[rows, None], min(x[rows[-1]], orders.size)
            terms = slice(int(most + 12 * np.sqrt(most + whole) + 60))
            n = orders[terms]
            total[rows] = np.exp(special.xlogy(n, at / n) + (n - at) + heights[terms]) @ factors[terms]
        return np.nan_to_num(total).reshape(np.shape(t))

    def density(t: np.ndarray) -> np.ndarray:
        t = np.maximum(t, 1e-150)
        return series(weights * orders, t) / t

    later = np.append(np.cumsum(weights[:0:-1])[::-1], 0)
    return (
        lambda t: series(np.cumsum(weights), t),
        lambda t: gamma_share_above(whole, top * t) + series(later, t),
        density,
    )


def _mixture_weights(first: float, shapes: list[float], ratios: list[float]) -> np.ndarray:
    """The law of a sum of negative binomial counts, until it underflows."""
    weights, sums = [first], [0.0] * len(shapes)
    while weights[-1] > 1e-300:
        sums = [ratio * (weights[-1] + earlier) for ratio, earlier in zip(ratios, sums, strict=True)]
        weights.append(sum(shape * each for shape, each in zip(shapes, sums, strict=True)) / len(weights))
    return np.array(weights)

"""The distribution of a sum of independent losses, each of which happens or does not."""

from typing import Any

import numpy as np


def _loss_outcomes(rows: Any) -> tuple[Any, Any]:
    """Every possible total in rising order, with its probability."""
    totals: Any = np.zeros(1)
    chances: Any = np.ones(1)
    for loss, spared, struck in rows:
        totals, place = np.unique(np.concatenate([totals, totals + loss]), return_inverse=True)
        chances = np.bincount(place, np.concatenate([chances * spared, chances * struck]))
    return totals, chances


def total_loss_probability(limit: float, *table: float, exceeds: bool) -> float:
    """The probability that the total is at most `limit`, or that it `exceeds` it.

    The table has a row (loss, probability of none, probability of it) to each source. The two halves are
    enumerated apart and then matched, which takes 2^(n/2) operations and is exact.
    """
    rows = np.reshape(table, (-1, 3))
    (first, first_chances), (second, chances) = map(_loss_outcomes, np.array_split(rows, 2))
    allowed = np.searchsorted(second, limit - first, side="right")
    if exceeds:
        return float(first_chances @ np.append(np.cumsum(chances[::-1])[::-1], 0.0)[allowed])
    return float(first_chances @ np.append(0.0, np.cumsum(chances))[allowed])

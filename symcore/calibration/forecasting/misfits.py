"""Signs that a record is not the steady drift with noise that the forecasts assume."""

import numpy as np
from scipy.special import stdtrit

from symcore.calibration.records import Steps
from symcore.metrology.quantities import Array


def has_jump(steps: Steps) -> bool:
    """Whether one step strays from the usual drift by more than 20 times what three in four steps do."""
    lasting = steps.durations > 0
    if np.count_nonzero(lasting) < 6:
        return False
    durations, changes = steps.durations[lasting], steps.changes[lasting]
    middle = len(durations) // 2
    rate, usual = np.sort(changes / durations)[middle], np.sort(durations)[middle]
    strays = np.sort(np.abs(changes - rate * durations) / np.maximum(durations / usual, 1))
    typical = strays[min(len(strays) * 3 // 4, len(strays) - 3)]
    return bool(strays[-1] > 20 * typical > 1e-9 * np.abs(changes).max())


def speeds_up(durations: Array, changes: Array) -> np.ndarray:
    """Whether the rate of each row of steps grows with age, by Student's one-sided test at 0.5 %."""
    mean, growth, error, freedom = growth_of_rate(durations, changes)
    # A growth of under a tenth of the rate hardly moves a date, and may be only rounding.
    least = np.maximum(stdtrit(np.maximum(freedom, 1), 0.995) * error, 0.1 * np.abs(mean))
    return (freedom >= 2) & (growth * np.sign(mean + growth / 2) > least)


def growth_of_rate(durations: Array, changes: Array) -> tuple[Array, Array, Array, Array]:
    """Return each row's mean rate, its growth over the record, and that growth's error and degrees of freedom."""
    lasting = durations > 0
    freedom = lasting.sum(axis=1) - 2.0
    weights = durations / durations.sum(axis=1, keepdims=True)
    ages = weights.cumsum(axis=1) - weights / 2 - 0.5  # of the steps' middles, with a weighted mean of 0
    rates = changes / np.where(lasting, durations, 1)
    mean, spread = (weights * rates).sum(axis=1), (weights * ages**2).sum(axis=1)
    with np.errstate(all="ignore"):
        growth = (weights * ages * rates).sum(axis=1) / spread
        squares = (weights * (rates - mean[:, None] - growth[:, None] * ages) ** 2).sum(axis=1)
        return mean, growth, np.where(freedom > 0, np.sqrt(squares / freedom / spread), np.inf), freedom

"""Signs that a record is not the steady drift with noise that the forecasts assume."""

import numpy as np
from scipy.special import stdtrit

from symcore.calibration.records import Steps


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


def speeds_up(steps: Steps) -> bool:
    """Whether the rate grows with age, by Student's one-sided test at 0.5 % on the changes."""
    lasting = steps.durations > 0
    durations, changes = steps.durations[lasting], steps.changes[lasting]
    freedom = len(durations) - 2
    if freedom < 2:
        return False
    weights = durations / durations.sum()
    ages = weights.cumsum() - weights / 2 - 0.5  # of the steps' middles, with a weighted mean of 0
    rates = changes / durations
    mean, spread = weights @ rates, weights @ ages**2
    growth = weights @ (ages * rates) / spread
    error = np.sqrt(weights @ (rates - mean - growth * ages) ** 2 / freedom / spread)
    # A growth of under a tenth of the rate hardly moves a date, and may be only rounding.
    least = max(stdtrit(freedom, 0.995) * error, 0.1 * abs(mean))
    return bool(growth * np.sign(mean + growth / 2) > least)

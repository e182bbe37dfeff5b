"""The first time at which a test turns true, for many forecasts at once."""

from collections.abc import Callable

import numpy as np

from symcore.metrology.quantities import Array

_SCAN = np.append(0.0, np.geomspace(1e-6, 1, 150))
_BISECTIONS = 48


def first_time(holds: Callable[[Array], np.ndarray], horizon: Array) -> Array:
    """Return, for each row, the time up to its `horizon` after which `holds` turns true; else infinity."""
    scanned = holds(horizon[:, None] * _SCAN)
    first = scanned.argmax(axis=1)
    before, after = horizon * _SCAN[np.maximum(first - 1, 0)], horizon * _SCAN[first]
    for _ in range(_BISECTIONS):
        middle = (before + after) / 2
        passed = holds(middle[:, None])[:, 0]
        before, after = np.where(passed, before, middle), np.where(passed, middle, after)
    return np.where(scanned.any(axis=1), before, np.inf)

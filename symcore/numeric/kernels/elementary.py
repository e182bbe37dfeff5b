"""Elementary functions that NumPy and SciPy lack."""

from typing import Any

import numpy as np
from scipy import special


def exprel_minus_one(x: Any) -> Any:
    """(exp(x) - 1)/x - 1 without cancellation near 0."""
    small = np.abs(x) < 0.5
    near, series = np.where(small, x, 0.0), np.zeros(np.shape(x))
    for n in range(16, 1, -1):
        series = near / n * (1 + series)
    return np.where(small, series, special.exprel(x) - 1)


def lambert_w(x: Any, branch: Any) -> Any:
    """A real branch of Lambert's function; NaN where it is complex."""
    value = special.lambertw(x, np.asarray(branch).astype(int), tol=1e-15)
    return np.where(value.imag == 0, value.real, np.nan)


def compare(test: Any, left: Any, right: Any) -> Any:
    """Truth as 0.0 or 1.0, and NaN for a comparison with NaN."""
    return np.where(np.isnan(left) | np.isnan(right), np.nan, test(left, right))


def choose(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test == 1, yes, np.where(test == 0, no, np.nan))


def value_at(function: Any, *point: float) -> Any:
    """A function at a point. Where the function is careful, that is its limit."""
    return function(*point)

"""Checks on the plain numbers that forecasts and policies are given."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symcore.errors import SymcoreError

Array = NDArray[np.float64]


def number(value: Any, name: str) -> float:
    """Return a number, which may be infinite, or typed as text with a decimal point or comma."""
    try:
        result = float(value.replace(",", ".").replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isnan(result):
        raise SymcoreError(f"The {name} must be a number, not {str(value)[:60]!r}.")
    return result


def amount(value: Any, name: str, *, zero: bool = True) -> float:
    """Return a finite number that is positive, or else `zero`."""
    result = number(value, name)
    if not 0 <= result <= 1e100 or (result == 0 and not zero):
        raise SymcoreError(f"The {name} must be finite and {'0 or more' if zero else 'above 0'}, not {result:g}.")
    return result


def probability(value: Any, name: str = "reliability") -> float:
    result = number(value, name)
    if not 0 < result < 1:
        raise SymcoreError(f"The {name} must lie between 0 and 1, such as 0.95; it is {result:g}.")
    return result


def tolerance(lower: Any, upper: Any) -> tuple[float, float]:
    """Return the limits, infinite where they are None."""
    low = -math.inf if lower is None else number(lower, "lower limit")
    high = math.inf if upper is None else number(upper, "upper limit")
    if low >= high:
        raise SymcoreError(f"The lower limit {low:g} must be below the upper limit {high:g}.")
    return low, high

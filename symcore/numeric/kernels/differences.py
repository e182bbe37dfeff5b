"""Derivatives of functions that are only known numerically."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.differentiate import derivative

from symcore.numeric.kernels.caveats import caveat


def slope_at(f: Callable[[Any], Any], x: float) -> float:
    """f'(x) by extrapolated differences, one-sided at the edge of f's domain."""
    best, best_error = np.nan, np.inf
    height = abs(float(f(x)))
    for fraction in (0.05, 1e-4, 1e-7):
        step = fraction * (abs(x) or 1.0)
        for direction in (0, 1, -1) if x else (1, -1):
            found = derivative(
                f,
                x,
                initial_step=step,
                step_direction=direction,
                order=6,
                maxiter=6,
                tolerances={"rtol": 1e-9, "atol": 0},
            )
            if np.isfinite(found.df):
                error = float(found.error) / (abs(float(found.df)) + 1e-6 * height / (abs(x) or 1.0) or 1.0)
                best, best_error = (found.df, error) if error < best_error else (best, best_error)
                break
        if best_error < 1e-6:
            break
    if np.isnan(best):
        raise ValueError("the derivative is undefined here; check the parameters")
    if best_error > 1e-4:
        caveat(f"a numeric derivative is only accurate to about {best_error:.0e}")
    return float(best)

"""The equivalent age of a unit whose law of life changes continuously."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

_MOST_EVALUATIONS = 100_000
_NO_TIME = 1e-250  # before which the load cannot have changed
_EARLY = 40.0  # start this far below the first time, in its logarithm


def age_under_load(pace: Callable[..., np.ndarray], times: np.ndarray) -> np.ndarray:
    """Solve dx/dt = pace(x, t) from x(0) = 0, in logarithms, so that no scale of time is assumed."""
    ages, wanted = np.where(times <= _NO_TIME, times, np.nan), (times > _NO_TIME) & np.isfinite(times)
    if not wanted.any():
        return ages
    logarithms, evaluations = np.log(times[wanted]), iter(range(_MOST_EVALUATIONS))

    def slope(log_time: float, log_ratio: np.ndarray) -> np.ndarray:
        if next(evaluations, None) is None:
            return np.full(1, np.nan)  # which stops the solver, and keeps what it has found
        return pace(np.exp(log_time + log_ratio), np.exp(log_time)) * np.exp(-log_ratio) - 1

    span = min(logarithms.min(), 0.0) - _EARLY, logarithms.max()
    found = solve_ivp(slope, span, [0.0], "DOP853", dense_output=True, rtol=1e-13, atol=1e-13, max_step=1.0)
    reached = logarithms <= found.t[-1]
    if not reached.any():
        raise ArithmeticError(
            f"The load cannot be followed beyond t = {np.exp(found.t[-1]):.6g}: the law is undefined there, "
            "or changes too often. Ask for an earlier time."
        )
    ages[wanted] = np.where(reached, times[wanted] * np.exp(found.sol(logarithms)[0]), np.nan)
    return ages

"""The covariance of a fleet's drift: its estimate from readings, and its factors K = L D Lᵀ."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from symcore.errors import SymcoreError
from symcore.metrology.quantities import Array

_ROUNDING = 1e-11
NOT_A_COVARIANCE = (
    "The matrix is not a covariance: it gives verification {} a negative variance once the earlier ones are "
    "known. Check that no correlation exceeds 1."
)


def factorise(covariance: Array) -> tuple[Array, Array]:
    """Return L and the diagonal of D. A reading that the earlier ones determine has D = 0."""
    size = len(covariance)
    rest = covariance.copy()
    functions, variances = np.eye(size), np.zeros(size)
    own = np.abs(np.diag(covariance))
    for v in range(size):
        later = slice(v + 1, size)
        if rest[v, v] > _ROUNDING * own[v]:
            variances[v] = rest[v, v]
            functions[later, v] = rest[later, v] / rest[v, v]
            rest[later, later] -= np.outer(functions[later, v], rest[later, v])
        elif rest[v, v] < -1e-6 * own[v] or np.any(rest[later, v] ** 2 > 1e-6 * own[v] * own[later]):
            raise SymcoreError(NOT_A_COVARIANCE.format(v + 1))
    return functions, variances


def innovations(functions: Array, deviations: Array) -> Array:
    """Return V, the part of each reading that the earlier ones did not foretell; 0 for a missing one.

    A row of `deviations` is one instrument's readings less the mean, ending in NaN where it is young.
    """
    news = solve_triangular(functions, np.nan_to_num(deviations).T, lower=True, unit_diagonal=True).T
    return np.where(np.isnan(deviations), 0.0, news)


def mean_change(readings: Array) -> Array:
    """Return the fleet's mean change since the first reading, each step averaged over those who made it."""
    return np.append(0.0, np.cumsum(np.nanmean(np.diff(readings), axis=0)))


@dataclass(frozen=True)
class DriftCovariance:
    """Each instrument leaves the fleet's mean at a rate of its own, wanders, and is read with scatter.

    Changes since the first reading then have K(s, t) = rate s t + wander min(s, t) + scatter (1 + [s = t]).
    Three numbers can be estimated from a small fleet, where a full sample covariance is singular.
    """

    rate: float
    wander: float
    scatter: float

    def matrix(self, ages: Array) -> Array:
        return (
            self.rate * np.outer(ages, ages)
            + self.wander * np.minimum.outer(ages, ages)
            + self.scatter * (1 + np.eye(len(ages)))
        )

    @classmethod
    def fit(cls, ages: Array, deviations: Array) -> "DriftCovariance":
        """Maximise the normal likelihood of the changes less their mean, at the ages after the first."""
        seen = np.count_nonzero(~np.isnan(deviations), axis=0)
        step = ages[-1] / len(ages)

        def profile(logs: Array) -> tuple[float, float]:
            rate, wander = np.exp(logs)
            root = np.linalg.cholesky(cls(rate, wander, 1.0).matrix(ages / step))
            pivots = np.diag(root)
            squares = np.sum((innovations(root / pivots, deviations) / pivots) ** 2)
            scatter = squares / (seen - 1).sum()
            return 2 * (seen - 1) @ np.log(pivots) + (seen - 1).sum() * np.log(scatter + 1e-300), scatter

        # The likelihood is flat far from its peak, so the search starts from the best of a coarse grid.
        grid = (np.array([rate, wander]) for rate in (-6.0, -1.0, 4.0, 9.0) for wander in (-4.0, 0.0, 4.0))
        start = min(grid, key=lambda logs: profile(logs)[0])
        logs = minimize(
            lambda logs: profile(logs)[0],
            start,
            method="Nelder-Mead",
            bounds=[(-14, 14), (-9, 9)],
            options={"xatol": 0.02, "fatol": 0.01, "initial_simplex": start + np.eye(3, 2)},
        ).x
        scatter = profile(logs)[1]
        return cls(scatter * np.exp(logs[0]) / step**2, scatter * np.exp(logs[1]) / step, scatter)


def estimate(ages: Array, readings: Array) -> Array:
    """Return the covariance of the readings themselves: a `DriftCovariance`, and the spread at the start."""
    deviations = readings - readings.mean(axis=0)
    law = DriftCovariance.fit(ages[1:], deviations[:, 1:] - deviations[:, :1])
    start = max(np.var(readings[:, 0], ddof=1) - law.scatter, 0)
    return law.matrix(ages) - law.scatter + start

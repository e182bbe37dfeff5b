"""Forecasts of many instruments at once, and the times at which they meet their limits."""

from dataclasses import dataclass, fields, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from symcore.metrology.first_time import first_time
from symcore.metrology.quantities import Array


class SharedDrift(Protocol):
    """What a fleet has in common: a mean and a variance at any age. `ages` are those it was read at."""

    @property
    def ages(self) -> Array: ...

    def __call__(self, ages: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True, eq=False)
class Forecast:
    """Student's law of a reading taken a time h after the last calibration. A row is an instrument.

    `mean` and `variance` hold the coefficients of polynomials in h, lowest first; the variance is the
    square of the law's scale u(h), and `freedom` its degrees of freedom. `span` is how far ahead the
    data reach. `shared(age + h)` adds the mean and the variance of what a whole fleet has in common.
    """

    method: str
    mean: Array
    variance: Array
    freedom: Array
    rate: Array
    rate_error: Array
    span: Array
    age: Array | None = None
    shared: SharedDrift | None = None

    def rows(self, chosen: slice | np.ndarray) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return type(self)(**{name: v[chosen] if np.ndim(v) else v for name, v in values.items()})

    def with_uncertainty(self, uncertainty: float) -> "Forecast":
        """Add the standard uncertainty of the calibration itself, in quadrature."""
        variance = self.variance.copy()
        variance[:, 0] += uncertainty**2
        return replace(self, variance=variance)

    def at(self, ahead: Array) -> tuple[Array, Array]:
        """Return the mean and the scale; `ahead` has a row of times for each instrument."""
        mean, variance = polynomial(self.mean, ahead), polynomial(self.variance, ahead)
        if self.shared is not None and self.age is not None:
            shared_mean, shared_variance = self.shared(self.age[:, None] + ahead)
            mean, variance = mean + shared_mean, variance + shared_variance
        return mean, np.sqrt(np.maximum(variance, 0))

    def sides(self, ahead: Array) -> tuple[Array, Array, Array]:
        """Return the mean, and the scales below and above it, which differ only for a curved trend."""
        mean, scale = self.at(ahead)
        return mean, scale, scale

    def coverage_factor(self, reliability: float, lower: ArrayLike, upper: ArrayLike) -> Array:
        """Return k of the band m ± k u. With two limits, each is allowed half of the risk."""
        sides = np.where(np.isfinite(lower) & np.isfinite(upper), 2, 1)
        return -stdtrit(self.freedom, (1 - reliability) / sides)

    def out_of_tolerance(self, ahead: Array, lower: Array, upper: Array) -> Array:
        """Return the probability of a reading outside the limits, at one time for each instrument."""
        mean, below, above = (values[:, 0] for values in self.sides(ahead[:, None]))
        with np.errstate(all="ignore"):
            low, high = ((limit - mean) / np.where(limit < mean, below, above) for limit in (lower, upper))
            tails = stdtr(self.freedom, low) + stdtr(self.freedom, -high)
        return np.where(np.minimum(below, above) > 0, tails, (mean < lower) | (mean > upper))

    def band_meets(self, lower: Array, upper: Array, factor: Array, horizon: Array) -> Array:
        """Return the first time at which m ± `factor` u passes a limit; infinity if not by `horizon`."""

        def outside(ahead: Array) -> np.ndarray:
            mean, below, above = self.sides(ahead)
            return (mean + factor[:, None] * above > upper[:, None]) | (mean - factor[:, None] * below < lower[:, None])

        return first_time(outside, horizon)

    def uncertainty_meets(self, most: float, horizon: Array) -> Array:
        """Return the first time at which u exceeds `most`; infinity if not by `horizon`."""
        return first_time(lambda ahead: self.at(ahead)[1] > most, horizon)


def square_of_line(constant: Array, slope: Array) -> Array:
    """Return the coefficients of (constant + slope h)², along a new last axis."""
    return np.stack(np.broadcast_arrays(constant**2, 2 * constant * slope, slope**2), axis=-1)


def polynomial(coefficients: Array, ahead: Array) -> Array:
    """Return each row's polynomial, lowest coefficient first, at that row of times."""
    total = np.zeros_like(ahead)
    for column in coefficients.T[::-1]:
        total = total * ahead + column[:, None]
    return total

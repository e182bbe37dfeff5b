"""Forecasts from each instrument's own record. Records with equally many steps are fitted together."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from symcore.calibration.forecasting.forecast import Forecast, square_of_line
from symcore.calibration.records import Record
from symcore.metrology.quantities import Array

_RATIOS = 24
_TINY = 1e-300


def can_fit(record: Record, degree: int | None = None) -> bool:
    """Whether the record leaves a degree of freedom for the scatter. `degree` is for `fit_variables`."""
    durations = record.steps.durations
    if degree is None:
        return int(np.count_nonzero(durations)) >= 2
    lengths = np.sort(durations[durations > 0])
    distinct = 1 + int(np.count_nonzero(lengths[1:] > lengths[:-1] * 1.001))
    return len(lengths) > degree and distinct >= degree


def stacked_steps(records: Sequence[Record]) -> tuple[Array, ...]:
    """Return the fields of `Steps`, each with a row to a record."""
    return tuple(np.array(part) for part in zip(*(record.steps for record in records), strict=True))


def batches(records: Sequence[Record], size: int = 1000) -> Iterator[list[Record]]:
    """Yield the records in groups that have equally many steps."""
    by_length = defaultdict(list)
    for record in records:
        by_length[len(record.steps.durations)].append(record)
    for alike in by_length.values():
        for start in range(0, len(alike), size):
            yield alike[start : start + size]


def fit_regression(records: Sequence[Record]) -> Forecast:
    durations, changes, linked = stacked_steps(records)
    return regress(durations, changes, linked, _last_readings(records))[0]


def regress(durations: Array, changes: Array, linked: Array, last: Array) -> tuple[Forecast, Array]:
    """Fit x(t) = x0 + b t + W(t) + e by generalised least squares; also return the logarithm of the likelihood.

    W is a random walk of variance q t (wander) and e the scatter of a reading, of variance r. An adjustment
    starts a new x0 and keeps b. The changes between calibrations then have a tridiagonal covariance, which
    one pass factorises. A short record cannot tell q from r, and its best single ratio gives too narrow a
    band; so the fits for all ratios are averaged, each weighted by its restricted likelihood.
    """
    count = durations.shape[1]
    freedom = count - 1
    # In units of r: from a wander that the whole record would not show, to one that hides all scatter.
    wander = np.geomspace(0.1 / count, 100, _RATIOS) / durations.mean(axis=1, keepdims=True)
    # Taking out a first guess of the rate keeps the residual sum of squares from cancelling.
    guess = changes.sum(axis=1, keepdims=True) / durations.sum(axis=1, keepdims=True)
    changes = changes - guess * durations

    gain, time, change, time_time, time_change, change_change, log_determinant = np.zeros((7, *wander.shape))
    for step in range(count):
        pivot = wander * durations[:, step, None] + 2 - gain
        time = durations[:, step, None] + gain * time
        change = changes[:, step, None] + gain * change
        time_time += time * time / pivot
        time_change += time * change / pivot
        change_change += change * change / pivot
        log_determinant += np.log(pivot)
        gain = linked[:, step + 1, None] / pivot

    rates = time_change / time_time
    scatter = np.maximum(change_change - rates * time_change, 0) / freedom
    deviance = log_determinant + np.log(time_time) + freedom * np.log(scatter + _TINY)
    weights = np.exp((deviance.min(axis=1, keepdims=True) - deviance) / 2)
    likelihood = np.log(weights.sum(axis=1)) - deviance.min(axis=1) / 2
    weights /= weights.sum(axis=1, keepdims=True)

    offsets = gain * (rates * time - change)
    offset, rate = (weights * offsets).sum(axis=1), (weights * rates).sum(axis=1)
    variances = square_of_line(gain * time, np.ones_like(time)) / time_time[..., None]
    variances[..., 0] += 2 - gain
    variances[..., 1] += wander
    variances *= scatter[..., None]
    variances += square_of_line(offsets - offset[:, None], rates - rate[:, None])
    variance = (weights[..., None] * variances).sum(axis=1)
    rate += guess[:, 0]
    forecast = Forecast(
        "regression",
        mean=np.column_stack([last + offset, rate]),
        variance=variance,
        freedom=np.full(len(last), float(freedom)),
        rate=rate,
        rate_error=np.sqrt(variance[:, 2]),
        span=durations.sum(axis=1),
    )
    return forecast, likelihood


def fit_variables(records: Sequence[Record], degree: int) -> Forecast:
    """Fit the change since a calibration by a polynomial through the origin in the time since it.

    This is the variables method of NASA-HDBK-8739.19-5: m(h) = y0 + b1 h + ... + bn h^n, where y0 is the
    last reading, and u(h)² = s² + the variance of the fit. The rate given is that over the mean step.
    """
    durations = np.array([record.steps.durations for record in records])
    lasting = durations > 0
    changes = np.array([record.steps.changes for record in records]) * lasting
    powers = np.arange(1, degree + 1)
    longest = durations.max(axis=1)
    scaled = (durations / longest[:, None])[..., None] ** powers
    solver = np.linalg.pinv(scaled) / (longest[:, None] ** powers)[..., None]
    coefficients = np.einsum("ips,is->ip", solver, changes)
    residuals = changes - np.einsum("isp,ip->is", durations[..., None] ** powers, coefficients)
    freedom = lasting.sum(axis=1) - float(degree)
    scatter = (residuals**2).sum(axis=1) / freedom
    covariance = scatter[:, None, None] * solver @ solver.transpose(0, 2, 1)

    variance = np.zeros((len(records), 2 * degree + 1))
    variance[:, 0] = scatter
    for power in powers:
        variance[:, power + powers] += covariance[:, power - 1]
    per_time = (durations.sum(axis=1) / lasting.sum(axis=1))[:, None] ** (powers - 1)
    return Forecast(
        "variables",
        mean=np.column_stack([_last_readings(records), coefficients]),
        variance=variance,
        freedom=freedom,
        rate=(coefficients * per_time).sum(axis=1),
        rate_error=np.sqrt(np.einsum("ip,ipq,iq->i", per_time, covariance, per_time)),
        span=longest,
    )


def _last_readings(records: Sequence[Record]) -> Array:
    return np.array([record.left[-1] for record in records])

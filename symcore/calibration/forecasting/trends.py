"""Drift that speeds up: the power and exponential trends, where a record or its fleet supports them.

Each is the regression's straight line in a warped time g(t), which is t^n or (exp(γ t) − 1)/γ. The shape is not
fitted as one number, since a short record hardly fixes it: every shape on a grid is weighed by its likelihood.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from symcore.calibration.forecasting.forecast import Forecast, polynomial
from symcore.calibration.forecasting.misfits import growth_of_rate
from symcore.calibration.forecasting.regression import batches, regress, stacked_steps
from symcore.calibration.records import Record
from symcore.metrology.quantities import Array

FAMILIES = ("power", "exponential")

# A shape is (n − 1, γ T, q), with T the usual length of a record. The first is the straight line, and then come
# the trends. The rest, with q > 0, are (1 − γ t)^−q: dx/dt grows as a power of x, and x runs away at t = 1/γ.
_EACH = 24
_TRENDS = 1 + 2 * _EACH
_SHAPES = np.array(
    [
        (0, 0, 0),
        *((power, 0, 0) for power in np.geomspace(0.1, 4, _EACH)),
        *((0, growth, 0) for growth in np.geomspace(0.2, 8, _EACH)),
        *((0, odds / (1 + odds), q) for q in (1.5, 0.5) for odds in np.geomspace(0.08, 10, _EACH)),
    ]
)
_IS_POWER = _SHAPES[:, 0] > 0

_OWN_ODDS = np.log(50)  # by which a record alone must favour a curve
_DOUBT_ODDS = np.log(10)
_FLEET_ODDS = np.log(1000)
_FEWEST_IN_FLEET = 3
_FLEET_ROUNDS = 3
_STEEP = 0.975  # the quantile of the shapes that sets the width of the band


@dataclass(frozen=True, eq=False, kw_only=True)
class CurvedForecast(Forecast):
    """A forecast whose polynomials are in the warped time since the last calibration, by the median shape.

    The gap to the forecast of a steep shape counts as one more uncertainty, on its side. A row of `shape` or
    `steep_shape` is n − 1, γ T, q, the record's length T, and the scale of g.
    """

    shape: Array
    steep_shape: Array
    steep_mean: Array

    def at(self, ahead: Array) -> tuple[Array, Array]:
        mean, below, above = self.sides(ahead)
        return mean, np.maximum(below, above)

    def sides(self, ahead: Array) -> tuple[Array, Array, Array]:
        mean, scale = super().at(_warped_ahead(self.shape, ahead))
        steep = polynomial(self.steep_mean, _warped_ahead(self.steep_shape, ahead))
        wide, rises = np.hypot(scale, (steep - mean) / ndtri(_STEEP)), self.steep_mean[:, 1:] > 0
        return mean, np.where(rises, scale, wide), np.where(rises, wide, scale)

    def trend(self, row: int) -> str:
        power, growth, _, span, _ = self.shape[row]
        return f"t^{1 + power:.2g}" if power else f"exp({growth / span:.2g} t)"


Batch = tuple[list[Record], CurvedForecast]


def fit_trends(records: Sequence[Record], family: str | None) -> tuple[list[Batch], list[Record]]:
    """Return the forecasts of the records whose drift speeds up, and the other records that hint at it.

    If the user names the `family`, all are taken to speed up, and in that way.
    """
    forecasts: list[Batch] = []
    doubtful = []
    kinds = defaultdict(list)
    for record in records:
        kinds[record.parameter, record.lower, record.upper].append(record)
    signs = _signs(records)
    prior = np.append(0.0, np.ones(_TRENDS - 1))
    if family:
        prior *= _IS_POWER[:_TRENDS] == (family == "power")
    prior /= prior.sum()
    for kind in kinds.values():
        length = float(np.median([record.span for record in kind]))
        scores = np.clip([signs[record] for record in kind], -3, 3)
        # The quick test only spares the work of weighing shapes where that could not find a curve.
        as_fleet = len(kind) >= _FEWEST_IN_FLEET and scores.mean() > max(0.15, 1.5 / np.sqrt(len(kind)))
        tried = kind if as_fleet or family else [record for record in kind if signs[record] > 1]
        if not tried:
            continue
        evidence = _evidence(tried, np.arange(_TRENDS), length)
        odds = logsumexp(evidence, b=prior, axis=1)
        as_fleet = as_fleet and _is_curved_fleet(evidence, prior)
        curved = (odds > _OWN_ODDS) | as_fleet | bool(family)
        doubtful += [tried[row] for row in np.flatnonzero(~curved & (odds > _DOUBT_ODDS))]
        if chosen := [tried[row] for row in np.flatnonzero(curved)]:
            evidence = evidence[curved]
            usual = steep = _weights(evidence, prior, as_fleet)
            if not family:
                # That a record fits a trend does not show that it keeps to it, so the band allows for a runaway.
                runaways = _evidence(chosen, np.append(0, np.arange(_TRENDS, len(_SHAPES))), length)[:, 1:]
                steep = _weights(np.hstack([evidence, runaways]), np.append(prior, prior[1:]) / 2, as_fleet)
            forecasts += _forecasts(chosen, _quantile(usual, 0.5), _quantile(steep, _STEEP), length)
    return forecasts, doubtful


def _signs(records: Sequence[Record]) -> dict[Record, float]:
    """Return Student's statistic for the growth of each record's rate, in the direction of its drift."""
    signs: dict[Record, float] = {}
    for batch in batches(records):
        mean, growth, error, _ = growth_of_rate(*stacked_steps(batch)[:2])
        with np.errstate(all="ignore"):
            statistic = np.where(np.abs(growth) > 0.05 * np.abs(mean), growth * np.sign(mean) / error, 0)
        signs.update(zip(batch, np.nan_to_num(statistic).tolist(), strict=True))
    return signs


def _evidence(records: Sequence[Record], shapes: np.ndarray, length: float) -> Array:
    """Return the logarithm of each shape's likelihood over the first one's, a row to a record."""
    rows: dict[Record, Array] = {}
    for batch in batches(records, 20):
        rows.update(
            zip(batch, _fit(batch, np.tile(shapes, len(batch)), length)[1].reshape(len(batch), -1), strict=True)
        )
    evidence = np.array([rows[record] for record in records])
    return evidence - evidence[:, :1]


def _weights(evidence: Array, prior: Array, as_fleet: bool) -> Array:
    """Return each record's probabilities of the shapes, given also what the rest of its fleet has."""
    if as_fleet:
        prior = 0.99 * _fleet_prior(evidence, prior) + 0.01 * prior
    with np.errstate(divide="ignore"):
        return softmax(evidence + np.log(prior), axis=1)


def _fleet_prior(evidence: Array, prior: Array) -> Array:
    """A few rounds of expectation-maximisation leave the spread that a full fit would shrink to one shape."""
    for _ in range(_FLEET_ROUNDS):
        prior = _weights(evidence, prior, as_fleet=False).mean(axis=0)
    return prior


def _is_curved_fleet(evidence: Array, prior: Array) -> bool:
    """Whether the members together favour a curve, and most of them do. One steep member does not speak for all."""
    odds = logsumexp(evidence, b=_fleet_prior(evidence, prior), axis=1)
    return bool(np.minimum(odds, _OWN_ODDS).sum() > _FLEET_ODDS and np.mean(odds > 0) > 0.6)


def _forecasts(records: list[Record], medians: np.ndarray, steeps: np.ndarray, length: float) -> Iterator[Batch]:
    # One step further, within its family, covers the coarseness of the grid.
    chosen = dict(zip(records, zip(medians, steeps + (steeps % _EACH > 0), strict=True), strict=True))
    for batch in batches(records):
        median, steep = np.array([chosen[record] for record in batch]).T
        (line, _, shape), (steep_line, _, steep_shape) = (_fit(batch, shapes, length) for shapes in (median, steep))
        step = 1e-6 * shape[:, 3:4]
        pace = (_warped_ahead(shape, step) / step)[:, 0]
        for family, members in zip(FAMILIES, (_IS_POWER[median], ~_IS_POWER[median]), strict=True):
            forecast = CurvedForecast(
                family,
                line.mean,
                line.variance,
                np.maximum(line.freedom - 1, 1),
                line.rate * pace,
                line.rate_error * pace,
                line.span,
                shape=shape,
                steep_shape=steep_shape,
                steep_mean=steep_line.mean,
            )
            if members.any():
                yield [record for record, keep in zip(batch, members, strict=True) if keep], forecast.rows(members)


def _quantile(weights: Array, level: float) -> np.ndarray:
    """Return a shape for each row, ranking them by how far they go in half a record's length more."""
    power, growth, runaway = _SHAPES[: weights.shape[1]].T
    order = np.argsort(_warp(power, growth, runaway, 1.5) / _warp(power, growth, runaway, 1.0), kind="stable")
    return order[np.argmax(weights[:, order].cumsum(axis=1) >= level, axis=1)]


def _fit(records: Sequence[Record], shapes: np.ndarray, length: float) -> tuple[Forecast, Array, Array]:
    """Regress each record in the warped time of its shapes, of which each has equally many."""
    steps = *stacked_steps(records), np.array([record.ages for record in records])
    ends = np.array([(record.span, record.left[-1]) for record in records])
    durations, changes, linked, ages, ends = (np.repeat(x, len(shapes) // len(records), axis=0) for x in (*steps, ends))
    span, (power, growth, runaway) = ends[:, :1], _SHAPES[shapes].T[:, :, None]
    growth = np.minimum(growth * span / length, np.where(runaway > 0, 0.95, 30))
    warped = _warp(power, growth, runaway, ages / span) - _warp(power, growth, runaway, (ages - durations) / span)
    # With every warp of the same total, the likelihoods of different shapes can be compared.
    scale = durations.sum(axis=1, keepdims=True) / warped.sum(axis=1, keepdims=True)
    forecast, evidence = regress(warped * scale, changes, linked, ends[:, 1])
    return forecast, evidence, np.hstack([power, growth, runaway, span, scale])


def _warp(power: Array, growth: Array, runaway: Array, time: Array | float) -> Array:
    """Return g at a time in lengths of the record."""
    exponent = np.where(runaway > 0, -runaway * np.log(np.maximum(1 - growth * time, 1e-20)), growth * time)
    return np.where(growth > 0, np.expm1(np.minimum(exponent, 100)), np.maximum(time, 0) ** (1 + power))


def _warped_ahead(shape: Array, ahead: Array) -> Array:
    power, growth, runaway, span, scale = shape.T[:, :, None]
    return scale * (_warp(power, growth, runaway, 1 + ahead / span) - _warp(power, growth, runaway, 1.0))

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

# A shape is (n − 1, γ T), with T the usual length of a record. The first is the straight line.
_EACH = 24
_SHAPES = np.zeros((1 + 2 * _EACH, 2))
_SHAPES[1 : 1 + _EACH, 0] = np.geomspace(0.1, 4, _EACH)
_SHAPES[1 + _EACH :, 1] = np.geomspace(0.2, 8, _EACH)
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

    The gap to the forecast of a steep shape counts as one more uncertainty. A row of `shape` or `steep_shape` is
    n − 1, γ, the record's length, and the scale of g.
    """

    shape: Array
    steep_shape: Array
    steep_mean: Array

    def at(self, ahead: Array) -> tuple[Array, Array]:
        mean, scale = super().at(_warped_ahead(self.shape, ahead))
        steep = polynomial(self.steep_mean, _warped_ahead(self.steep_shape, ahead))
        return mean, np.hypot(scale, (steep - mean) / ndtri(_STEEP))

    def trend(self, row: int) -> str:
        power, growth = self.shape[row, :2]
        return f"t^{1 + power:.2g}" if power else f"exp({growth:.2g} t)"


Batch = tuple[list[Record], CurvedForecast]


def fit_trends(records: Sequence[Record], family: str | None) -> tuple[list[Batch], list[Record]]:
    """Return the forecasts of the records whose drift speeds up, and the other records that hint at it.

    If the user names the `family`, all are taken to speed up.
    """
    forecasts: list[Batch] = []
    doubtful = []
    kinds = defaultdict(list)
    for record in records:
        kinds[record.parameter, record.lower, record.upper].append(record)
    signs = _signs(records)
    prior = np.array([0, *[1 / (2 * _EACH)] * (2 * _EACH)])
    if family:
        prior = 2 * prior * ((family == "power") == _IS_POWER)
    for kind in kinds.values():
        length = float(np.median([record.span for record in kind]))
        scores = np.clip([signs[record] for record in kind], -3, 3)
        # The quick test only spares the work of weighing shapes where that could not find a curve.
        as_fleet = len(kind) >= _FEWEST_IN_FLEET and scores.mean() > max(0.15, 1.5 / np.sqrt(len(kind)))
        tried = kind if as_fleet or family else [record for record in kind if signs[record] > 1]
        if not tried:
            continue
        evidence = _evidence(tried, length)
        odds = logsumexp(evidence, b=prior, axis=1)
        shared = _fleet_prior(evidence, prior) if as_fleet else None
        with np.errstate(divide="ignore"):
            weights = softmax(evidence + np.log(prior if shared is None else shared), axis=1)
        curved = (odds > _OWN_ODDS) | (shared is not None) | bool(family)
        forecasts += _forecasts({tried[row]: weights[row] for row in np.flatnonzero(curved)}, length)
        doubtful += [tried[row] for row in np.flatnonzero(~curved & (odds > _DOUBT_ODDS))]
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


def _evidence(records: Sequence[Record], length: float) -> Array:
    """Return the logarithm of each shape's likelihood over the straight line's, a row to a record."""
    rows: dict[Record, Array] = {}
    for batch in batches(records, 20):
        shapes = np.tile(np.arange(len(_SHAPES)), len(batch))
        rows.update(zip(batch, _fit(batch, shapes, length)[1].reshape(len(batch), -1), strict=True))
    evidence = np.array([rows[record] for record in records])
    return evidence - evidence[:, :1]


def _fleet_prior(evidence: Array, prior: Array) -> Array | None:
    """Return the shapes that the fleet's members have, if together they favour a curve and most of them do.

    A few rounds of expectation-maximisation leave the spread that a full fit would shrink to one shape.
    """
    shared = prior
    for _ in range(_FLEET_ROUNDS):
        with np.errstate(divide="ignore"):
            shared = softmax(evidence + np.log(shared), axis=1).mean(axis=0)
    odds = logsumexp(evidence, b=shared, axis=1)
    # One member's steep curve must not speak for the rest.
    is_supported = np.minimum(odds, _OWN_ODDS).sum() > _FLEET_ODDS and np.mean(odds > 0) > 0.6
    return 0.99 * shared + 0.01 * prior if is_supported else None


def _forecasts(weights: dict[Record, Array], length: float) -> Iterator[Batch]:
    for batch in batches(list(weights)):
        median, steep = (_quantile(np.array([weights[record] for record in batch]), level) for level in (0.5, _STEEP))
        # One step further covers the grid's own coarseness, and some of a drift that outruns both trends.
        steep = np.minimum(steep + 1, np.where(_IS_POWER[steep], _EACH, 2 * _EACH))
        (line, _, shape), (steep_line, _, steep_shape) = (_fit(batch, shapes, length) for shapes in (median, steep))
        step = 1e-6 * shape[:, 2:3]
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
    power, growth = _SHAPES.T
    order = np.argsort(_warp(power, growth, 1.5) / _warp(power, growth, 1.0))
    return order[np.argmax(weights[:, order].cumsum(axis=1) >= level, axis=1)]


def _fit(records: Sequence[Record], shapes: np.ndarray, length: float) -> tuple[Forecast, Array, Array]:
    """Regress each record in the warped time of its shapes, of which each has equally many."""
    steps = *stacked_steps(records), np.array([record.ages for record in records])
    ends = np.array([(record.span, record.left[-1]) for record in records])
    durations, changes, linked, ages, ends = (np.repeat(x, len(shapes) // len(records), axis=0) for x in (*steps, ends))
    spans, last = ends.T
    power, growth = _SHAPES[shapes, 0], np.minimum(_SHAPES[shapes, 1] / length, 30 / spans)
    after, before = (
        _warp(power[:, None], growth[:, None] * spans[:, None], t / spans[:, None]) for t in (ages, ages - durations)
    )
    # With every warp of the same total, the likelihoods of different shapes can be compared.
    scale = durations.sum(axis=1) / (after - before).sum(axis=1)
    forecast, evidence = regress((after - before) * scale[:, None], changes, linked, last)
    return forecast, evidence, np.column_stack([power, growth, spans, scale])


def _warp(power: Array, growth: Array, time: Array | float) -> Array:
    return np.where(growth > 0, np.expm1(np.minimum(growth * time, 100)), np.maximum(time, 0) ** (1 + power))


def _warped_ahead(shape: Array, ahead: Array) -> Array:
    power, growth, span, scale = shape.T[:, :, None]
    return scale * (_warp(power, growth * span, 1 + ahead / span) - _warp(power, growth * span, 1.0))

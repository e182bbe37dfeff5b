"""Forecasts by canonical decomposition for like instruments that are calibrated at the same ages."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, stdtrit

from symcore.calibration.forecasting.forecast import Forecast, square_of_line
from symcore.calibration.forecasting.regression import fit_regression
from symcore.calibration.records import Record
from symcore.metrology.covariance import DriftCovariance, factorise, innovations, mean_change
from symcore.metrology.quantities import Array

FEWEST_INSTRUMENTS = 8
FEWEST_READINGS = 4
_MOST_READINGS = 200
_SCHEDULE_SLACK = 0.05
_SCHEDULES_TRIED = 12
_REFITS = 3


def fit_fleets(records: Sequence[Record], *, insist: bool) -> Iterator[tuple[list[Record], Forecast]]:
    """Yield each fleet among the records, with its forecast.

    A fleet shares a parameter, limits and a schedule, and has not been adjusted. Instruments that stand out
    from it are left out. Unless the user `insist`s, so is a whole fleet whose members scatter unequally.
    """
    kinds = defaultdict(list)
    for record in records:
        if len(record.times) <= _MOST_READINGS and not record.adjusted.any() and record.steps.durations.all():
            kinds[record.parameter, record.lower, record.upper].append(record)
    for kind in kinds.values():
        for members in _by_schedule(kind):
            fitted = _fit_alike(members, insist)
            if fitted:
                yield fitted


def _by_schedule(records: list[Record]) -> Iterator[list[Record]]:
    """Yield the groups whose ages at calibration are, to within a little, the first few of one list."""
    for _ in range(_SCHEDULES_TRIED):
        grown = [record for record in records if len(record.times) >= FEWEST_READINGS]
        if len(grown) < FEWEST_INSTRUMENTS:
            return
        ages = _padded([record.times - record.times[0] for record in records])
        slack = _SCHEDULE_SLACK * np.diff(ages, prepend=0)
        on_schedule = np.ones(len(records), dtype=bool)
        for column, allowed in zip(ages.T[1:], slack.T[1:], strict=True):
            reached = np.sort(column[on_schedule & ~np.isnan(column)])
            if len(reached) >= FEWEST_INSTRUMENTS:
                on_schedule &= ~(np.abs(column - reached[len(reached) // 2]) > allowed)
        yield [record for record, member in zip(records, on_schedule, strict=True) if member]
        records = [record for record, member in zip(records, on_schedule, strict=True) if not member]


def _fit_alike(members: list[Record], insist: bool) -> tuple[list[Record], Forecast] | None:
    for _ in range(_REFITS):
        lengths = sorted(len(record.times) for record in members)
        if len(lengths) < FEWEST_INSTRUMENTS or lengths[-FEWEST_INSTRUMENTS] < FEWEST_READINGS:
            return None
        # The few that are older than the rest inform the fit as far as the fleet reaches, and no further.
        reached = lengths[-FEWEST_INSTRUMENTS]
        ages = np.nanmean(_padded([record.times[:reached] - record.times[0] for record in members]), axis=0)
        fleet = _Fleet.fit(ages, _padded([record.found[:reached] for record in members]))
        if fleet is None:
            return None
        ranks = fleet.ranks()
        typical = ranks < 1 - 0.01 / len(ranks)
        if typical.all():
            if not insist and np.mean((ranks < 0.01) | (ranks > 0.99)) > 0.15:
                return None
            covered = np.array([len(record.times) <= reached for record in members])
            chosen = [record for record, keep in zip(members, covered, strict=True) if keep]
            return chosen, fleet.forecast().rows(covered)
        members = [record for record, keep in zip(members, typical, strict=True) if keep]
    return None


@dataclass(frozen=True, eq=False)
class _Fleet:
    """The canonical decomposition of the changes since the first reading, a row to an instrument."""

    ages: Array
    readings: Array
    mean: Array
    covariance: DriftCovariance
    functions: Array
    variances: Array
    news: Array

    @classmethod
    def fit(cls, ages: Array, readings: Array) -> "_Fleet | None":
        mean = mean_change(readings)
        deviations = (readings - readings[:, :1] - mean)[:, 1:]
        bends = np.diff(np.diff(deviations, prepend=0) / np.diff(ages)) * ages[1]
        if np.nanmax(np.abs(bends)) <= 1e-13 * np.nanmax(np.abs(readings)):
            return None  # exact lines have no scatter to share
        covariance = DriftCovariance.fit(ages[1:], deviations)
        functions, variances = factorise(covariance.matrix(ages[1:]))
        return cls(ages, readings, mean, covariance, functions, variances, innovations(functions, deviations))

    @property
    def steps(self) -> np.ndarray:
        return np.count_nonzero(~np.isnan(self.readings), axis=1) - 1

    def ranks(self) -> Array:
        """Return the chance that a member of the fleet would be less surprising than each instrument is."""
        squares = (self.news**2 / self.variances).sum(axis=1)
        return np.where(self.steps > 0, chdtr(np.maximum(self.steps, 1), squares), 0.5)

    def forecast(self) -> Forecast:
        """Continue m(t) + Σ V φ(t) and K(t, t) - Σ D φ(t)² past each instrument's last reading.

        There K(t, age) is a line in t, and so is each coordinate function φ.
        """
        law, ages = self.covariance, self.ages[1:]
        lines = np.array([law.scatter + law.wander * ages, law.rate * ages])
        constant, slope = innovations(self.functions, lines) / self.variances
        age = self.ages[self.steps]
        known = np.arange(len(ages)) < self.steps[:, None]
        now = constant + slope * age[:, None]

        variance = law.rate * square_of_line(age, np.ones_like(age))
        variance[:, 0] += law.wander * age + 2 * law.scatter
        variance[:, 1] += law.wander
        variance -= np.einsum("iv,ivp->ip", known * self.variances, square_of_line(now, slope))
        elders = np.count_nonzero(known[:, -1])
        variance *= 1 + 1 / elders  # the mean is an estimate too

        freedom = len(age) - 1.0
        curve = _MeanCurve.fit(self.ages, self.mean, freedom)
        own_rate = self.news @ slope
        return Forecast(
            "canonical",
            mean=np.column_stack([self.readings[:, 0] + (self.news * now).sum(axis=1), own_rate]),
            variance=variance,
            freedom=np.full(len(age), freedom),
            rate=own_rate + curve.beyond.rate,
            rate_error=np.sqrt(np.maximum(variance[:, 2], 0) + curve.beyond.rate_error**2),
            span=2 * self.ages[-1] - age,
            age=age,
            shared=curve,
        )


@dataclass(frozen=True, eq=False)
class _MeanCurve:
    """The fleet's mean change: as observed at the ages that it has reached, and by regression past them."""

    ages: Array
    mean: Array
    beyond: Forecast
    widening: float

    @classmethod
    def fit(cls, ages: Array, mean: Array, freedom: float) -> "_MeanCurve":
        beyond = fit_regression([Record("", "", ages, mean, mean)])
        # The band takes Student's factor for the fleet's size, but this part rests on the number of ages.
        widening = max(1.0, stdtrit(beyond.freedom[0], 0.975) / stdtrit(freedom, 0.975))
        return cls(ages, mean, beyond, widening)

    def __call__(self, ages: Array) -> tuple[Array, Array]:
        past = ages - self.ages[-1]
        mean, scale = (values.reshape(ages.shape) for values in self.beyond.at(past.reshape(1, -1)))
        observed = np.interp(ages, self.ages, self.mean)
        return np.where(past > 0, mean, observed), np.where(past > 0, (self.widening * scale) ** 2, 0.0)


def _padded(rows: Sequence[Array]) -> Array:
    table = np.full((len(rows), max(map(len, rows))), np.nan)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table

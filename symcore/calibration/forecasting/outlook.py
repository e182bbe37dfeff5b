"""From calibration records to each one's drift and next due time, or the reason why it has none."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from symcore.calibration.forecasting.fleet import fit_fleets
from symcore.calibration.forecasting.forecast import Forecast
from symcore.calibration.forecasting.misfits import has_jump, speeds_up
from symcore.calibration.forecasting.regression import batches, can_fit, fit_regression, fit_variables, stacked_steps
from symcore.calibration.forecasting.trends import FAMILIES, CurvedForecast, fit_trends
from symcore.calibration.records import Record
from symcore.metrology.quantities import Array
from symcore.progress import progress

METHODS = ("auto", "regression", "canonical", "variables", *FAMILIES)

OUT_OF_TOLERANCE = "out of tolerance"
DUE_NOW = "due now"
TOO_FEW = "too few readings"
NO_LIMITS = "no limits"
UNREADABLE = "unreadable"
DRIFTING = "drifting"
STEADY = "no significant drift"

SPEEDING_UP = "Its drift is speeding up, which the forecast does not follow; the date may be too late."

LARGE_FLEET = 2000  # records, from which the work takes long enough for a progress bar

_BATCH = 1000
_HORIZON = 1000  # how many lengths of the record ahead a date is looked for
_LAST_DAY = 3_652_058  # the end of the year 9999
_HELD = "Held to the longest interval allowed."
_WIDENING = "The date is set by the widening of the band."


@dataclass(frozen=True)
class Settings:
    """What the user asks of a forecast. `dated` says that times are calendar days; `on` is a time of interest."""

    reliability: float = 0.95
    method: str = "auto"
    degree: int = 1
    uncertainty: float = 0.0
    max_uncertainty: float = math.inf
    max_interval: float = math.inf
    confidence: float = 0.95
    on: float | None = None
    dated: bool = False


@dataclass(eq=False)
class Outlook:
    """The verdict on one record. Times count from its last calibration; `forecast` has it as row `row`.

    A verdict from pooled results has no forecast, but the longest step among them, and may have a law's `failure`.
    """

    record: Record
    status: str = TOO_FEW
    interval: float | None = None
    mean_crossing: float | None = None
    forecast: Forecast | None = None
    row: int = 0
    notes: list[str] = field(default_factory=list)
    method: str | None = None
    pool_reach: float = 0.0
    failure: Callable[[Array], Array] | None = None
    probability_out: float | None = None

    @property
    def due(self) -> float | None:
        return None if self.interval is None else float(self.record.times[-1]) + self.interval

    @property
    def reach(self) -> float:
        """How far ahead the data reach."""
        return float(self.forecast.span[self.row]) if self.forecast else self.pool_reach

    @property
    def far(self) -> bool:
        return self.interval is not None and self.interval > self.reach

    @property
    def urgency(self) -> tuple[bool, float, bool]:
        """A key that sorts what needs attention first to the front."""
        due = math.inf if self.due is None else self.due
        return self.status != OUT_OF_TOLERANCE, due, self.status not in (TOO_FEW, UNREADABLE)


def assess(records: Sequence[Record], settings: Settings) -> list[Outlook]:
    """Return an outlook for each record, in their order."""
    outlooks = {record: Outlook(record) for record in records}
    fitted = (outlook for batch in _forecasts(records, settings) for outlook in _judge(*batch, settings))
    for outlook in progress(fitted, "Forecasting", len(records), at_once=len(records) >= LARGE_FLEET):
        outlooks[outlook.record] = outlook
    doubtful = _apply_trends(outlooks, settings) if settings.method in ("auto", *FAMILIES) else []
    for outlook in outlooks.values():
        _review(outlook, settings)
    assessed = list(outlooks.values())
    _note_speeding_up(assessed, doubtful, settings)
    # The variables method is published with its dates, however far they lie.
    if math.isinf(settings.max_interval) and settings.method != "variables":
        _withhold_idle_dates(assessed)
    for outlook in assessed:
        if outlook.interval and outlook.far:
            outlook.notes.append(f"Far beyond the data: {outlook.interval / outlook.reach:.3g} times their reach.")
    return assessed


def _forecasts(records: Sequence[Record], settings: Settings) -> Iterator[tuple[list[Record], Forecast]]:
    degree = settings.degree if settings.method == "variables" else None
    insist = settings.method == "canonical"
    # A fleet can speak for a newcomer, but only if the user vouches that it belongs there.
    fit_alone = [record for record in records if can_fit(record, degree) and not record.unreadable]
    done: set[Record] = set()
    if settings.method in ("auto", "canonical"):
        for members, forecast in fit_fleets(records if insist else fit_alone, insist=insist):
            done.update(members)
            for start in range(0, len(members), _BATCH):
                yield members[start : start + _BATCH], forecast.rows(slice(start, start + _BATCH))
    for batch in batches([record for record in fit_alone if record not in done], _BATCH):
        yield batch, fit_variables(batch, degree) if degree else fit_regression(batch)


def _apply_trends(outlooks: dict[Record, Outlook], settings: Settings) -> list[Record]:
    """Replace the outlooks of drifts that speed up, and return the records that only hint at it."""
    records = [record for record, outlook in outlooks.items() if outlook.forecast and can_fit(record)]
    family = settings.method if settings.method in FAMILIES else None
    forecasts, doubtful = fit_trends(records, family)
    for batch, forecast in forecasts:
        for outlook in _judge(batch, forecast, settings):
            before = outlooks[outlook.record]
            if family or (
                _assumes_steady_rate(before, settings) and (outlook.status != TOO_FEW or not before.interval)
            ):
                trend = f"{forecast.trend(outlook.row)}, with t from its first reading"
                outlook.notes.append(f"Its drift is taken to speed up as {trend}.")
                outlooks[outlook.record] = outlook
    return doubtful


def _judge(records: list[Record], forecast: Forecast, settings: Settings) -> Iterator[Outlook]:
    if not records:
        return
    exact = forecast.variance[:, 0] <= (1e-13 * np.array([np.abs(r.left).max() for r in records])) ** 2
    forecast = forecast.with_uncertainty(settings.uncertainty)
    lower, upper = np.array([(record.lower, record.upper) for record in records]).T
    drifting = _is_significant(forecast)
    horizon = forecast.span * _HORIZON
    if settings.dated:
        horizon = np.minimum(horizon, _LAST_DAY - np.array([record.times[-1] for record in records]))

    factor = forecast.coverage_factor(settings.reliability, lower, upper)
    by_band = forecast.band_meets(lower, upper, factor, horizon)
    by_mean = forecast.band_meets(lower, upper, np.zeros_like(factor), horizon)
    by_uncertainty = np.full_like(by_band, np.inf)
    if math.isfinite(settings.max_uncertainty):
        by_uncertainty = forecast.uncertainty_meets(settings.max_uncertainty, horizon)
    # With one or two degrees of freedom, Student's factor alone can throw the band over the limits.
    unsure = (forecast.freedom <= 2) & (by_band == 0)
    if unsure.any():
        unsure &= forecast.band_meets(lower, upper, np.minimum(factor, 2), horizon) > 0

    for row, record in enumerate(records):
        outlook = Outlook(
            record, DRIFTING if drifting[row] else STEADY, forecast=forecast, row=row, method=forecast.method
        )
        if drifting[row] and math.isfinite(by_mean[row]):
            outlook.mean_crossing = _rounded_down(by_mean[row], settings)
        if exact[row] and not settings.uncertainty:
            outlook.notes.append("The readings show no scatter, so the band has no width; give --uncertainty.")
        if not record.has_limits and math.isinf(settings.max_uncertainty):
            outlook.status = NO_LIMITS
        elif unsure[row]:
            outlook.status = TOO_FEW
            outlook.notes.append("So few readings leave the band wider than the limits allow; no date.")
        else:
            _set_interval(outlook, by_band[row], by_uncertainty[row], horizon[row], settings)
        yield outlook


def _is_significant(forecast: Forecast) -> np.ndarray:
    """Student's test of the drift rate at 5 %, blind to a change that is only rounding error."""
    visible = np.abs(forecast.rate) * forecast.span > 1e-14 * np.abs(forecast.mean[:, 0])
    return visible & (np.abs(forecast.rate) > stdtrit(forecast.freedom, 0.975) * forecast.rate_error)


def _set_interval(outlook: Outlook, by_band: float, by_uncertainty: float, horizon: float, settings: Settings) -> None:
    interval = min(by_band, by_uncertainty, settings.max_interval)
    if interval > horizon:
        outlook.notes.append("The band meets no limit in any foreseeable time; --max-interval sets a date.")
        return
    outlook.interval = _rounded_down(interval, settings)
    if interval == settings.max_interval:
        outlook.notes.append(_HELD)
    elif interval < by_band:
        outlook.notes.append("The date is set by the largest uncertainty allowed.")
    elif outlook.interval == 0:
        outlook.notes.append("The band already reaches a limit; adjust the instrument or review its limits.")
    elif outlook.status == STEADY:
        outlook.notes.append(_WIDENING)
    if outlook.interval == 0:
        outlook.status = DUE_NOW


def set_interval(outlook: Outlook, interval: float, settings: Settings) -> None:
    """Give an interval that was found without a band."""
    last = float(outlook.record.times[-1])
    outlook.interval = _rounded_down(
        min(interval, settings.max_interval, _LAST_DAY - last if settings.dated else math.inf), settings
    )
    if interval > settings.max_interval:
        outlook.notes.append(_HELD)
    if outlook.interval == 0:
        outlook.status = DUE_NOW


def add_probabilities(outlooks: Sequence[Outlook], on: float, *, dated: bool) -> None:
    """Give each the probability of being out of tolerance at this time, if it is not before its last calibration."""
    by_forecast = defaultdict(list)
    for outlook in outlooks:
        record = outlook.record
        ahead = on - (math.floor(record.times[-1]) if dated else record.times[-1])
        if ahead >= 0 and outlook.failure and outlook.status != OUT_OF_TOLERANCE:
            outlook.probability_out = float(outlook.failure(np.array([ahead]))[0])
        elif ahead >= 0 and outlook.forecast and record.has_limits:
            by_forecast[outlook.forecast].append((outlook, ahead))
    for forecast, entries in by_forecast.items():
        ahead, lower, upper = np.array([(ahead, o.record.lower, o.record.upper) for o, ahead in entries]).T
        chances = forecast.rows(np.array([o.row for o, _ in entries])).out_of_tolerance(ahead, lower, upper)
        for (outlook, _), chance in zip(entries, chances.tolist(), strict=True):
            outlook.probability_out = chance


def _withhold_idle_dates(outlooks: Sequence[Outlook]) -> None:
    """Without drift, a date far beyond the data measures only ignorance.

    It stays where the instrument would otherwise get a still later date from another parameter.
    """
    idle = {outlook for outlook in outlooks if outlook.far and _WIDENING in outlook.notes}
    firm: dict[str, float] = {}
    for outlook in outlooks:
        if outlook.due is not None and outlook not in idle:
            name = outlook.record.instrument
            firm[name] = min(outlook.due, firm.get(name, math.inf))
    for outlook in idle:
        if outlook.due is not None and outlook.due > firm.get(outlook.record.instrument, -math.inf):
            outlook.interval = None
            outlook.notes[outlook.notes.index(_WIDENING)] = (
                "The band stays within the limits as far ahead as the data reach; --max-interval sets a date."
            )


def _rounded_down(time: float, settings: Settings) -> float:
    return math.floor(time + 1e-6) if settings.dated else float(time)


def _review(outlook: Outlook, settings: Settings) -> None:
    """Add what the readings say by themselves, whatever the forecast."""
    record = outlook.record
    if record.unreadable:
        outlook.status, outlook.interval, outlook.mean_crossing = UNREADABLE, None, None
        outlook.notes = [f"Cell {record.unreadable} holds a formula with no saved value; no date."]
    elif not record.tolerates(record.last_left):
        outlook.status, outlook.interval = OUT_OF_TOLERANCE, _rounded_down(0, settings)
        outlook.mean_crossing = None
        which = "A reading of its last day" if record.worst else "Its last reading"
        outlook.notes = [f"{which} is outside the limits; adjust it or take it out of use."]
    elif outlook.forecast is None:
        needed = f"{settings.degree + 2} dates" if settings.method == "variables" else "3 dates"
        if settings.method == "variables" and settings.degree > 1:
            needed += f", with {settings.degree} different lengths of step between them"
        outlook.notes.append(f"A forecast needs readings on at least {needed}; no date.")
    if not math.isnan(record.last_found) and not record.tolerates(record.last_found) and record.adjusted[-1]:
        outlook.notes.append("It was found out of tolerance at its last calibration.")
    if outlook.forecast is not None and has_jump(record.steps):
        outlook.notes.append("A reading jumps far from the rest: a slip, or an adjustment not recorded?")
    outlook.notes.extend(record.notes)


def _note_speeding_up(outlooks: Sequence[Outlook], doubtful: list[Record], settings: Settings) -> None:
    straight = {o.record: o for o in outlooks if o.interval and _assumes_steady_rate(o, settings)}
    noted = set(doubtful)
    for batch in batches([record for record in straight if len(record.steps.durations) > 3]):
        noted.update(batch[row] for row in np.flatnonzero(speeds_up(*stacked_steps(batch)[:2])))
    for record in noted & straight.keys():
        straight[record].notes.append(SPEEDING_UP)


def _assumes_steady_rate(outlook: Outlook, settings: Settings) -> bool:
    """A polynomial can follow a curve, and so can a fleet's forecast up to the fleet's age."""
    if isinstance(outlook.forecast, CurvedForecast):
        return False
    shared = outlook.forecast.shared if outlook.forecast else None
    age_when_due = outlook.record.span + (math.inf if outlook.interval is None else outlook.interval)
    return settings.degree == 1 and (shared is None or age_when_due > shared.ages[-1])

"""From histories of pass and fail to due times: like instruments pool their results and share an interval."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import bdtrc

from symcore.calibration.forecasting.outlook import (
    OUT_OF_TOLERANCE,
    TOO_FEW,
    UNREADABLE,
    Outlook,
    Settings,
    set_interval,
)
from symcore.calibration.forecasting.pass_rates import IntervalTest, LifeFit, fit_life, judge_interval
from symcore.calibration.records import Record
from symcore.errors import listing
from symcore.metrology.quantities import Array

BY_RESULTS = {"a3": 0.5, "s2": 0.95}  # each method's usual confidence
POOLED = "by pass rate"

_FEWEST_RESULTS = 5
_RECENT = 3  # the steps of each instrument that show the current interval


@dataclass
class Pool:
    """The results of one group: the time before each, whether it passed, and whose it is."""

    name: str
    steps: Array
    passed: Array
    owners: np.ndarray
    fit: IntervalTest | LifeFit | None = None
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.name}: {message}" if self.name else message)


def assess_results(
    records: Sequence[Record], kinds: Mapping[str, Mapping[str, str]], settings: Settings
) -> tuple[list[Outlook], list[Pool]]:
    """Return an outlook for each instrument, and the groups. `kinds` has, by column, each instrument's label."""
    instruments, groups = defaultdict(list), defaultdict(list)
    for record in records:
        instruments[record.instrument].append(record)
    outlooks = [_whole_instrument(parameters, settings) for parameters in instruments.values()]
    for outlook in outlooks:
        groups[outlook.record.group].append(outlook)
    pools = [_pool(name, members, settings) for name, members in groups.items()]
    for pool, members in zip(pools, groups.values(), strict=True):
        _check_likeness(pool, kinds)
        for outlook in members:
            _give_interval(outlook, pool, settings)
        if failed := [one.record.label for one in members if one.interval and _failed_last(one.record)]:
            pool.warn(
                f"The last calibration failed for: {listing(failed, 6)}. The dates hold only once that is put right."
            )
    return outlooks, pools


def _whole_instrument(parameters: Sequence[Record], settings: Settings) -> Outlook:
    """An instrument fails a calibration if any of its parameters does."""
    results: dict[float, float] = {}
    for record in parameters:
        passed = record.passed
        if passed is None or np.isnan(passed).all():
            inside = (record.lower <= record.found) & (record.found <= record.upper)
            passed = np.where(np.isnan(record.found) | (not record.has_limits), np.nan, inside)
        days = np.floor(record.times) if settings.dated else record.times
        for day, result in zip(days.tolist(), passed.tolist(), strict=True):
            results[day] = float(np.fmin(results.get(day, math.nan), result))
    times, passed = np.array(sorted(results.items())).T
    first, none = parameters[0], np.full(len(times), np.nan)
    cost = max(record.cost for record in parameters)
    outlook = Outlook(Record(first.instrument, "", times, none, none, cost=cost, group=first.group, passed=passed))
    if cell := next((record.unreadable for record in parameters if record.unreadable), ""):
        outlook.status, outlook.notes = UNREADABLE, [f"Cell {cell} holds a formula with no saved value; no date."]
    elif any(not math.isnan(record.last_left) and not record.tolerates(record.last_left) for record in parameters):
        outlook.status, outlook.interval = OUT_OF_TOLERANCE, 0 if settings.dated else 0.0
        outlook.notes = ["Its last reading is outside the limits; adjust it or take it out of use."]
    return outlook


def _failed_last(record: Record) -> bool:
    return record.passed is not None and record.passed[-1] == 0


def _pool(name: str, members: Sequence[Outlook], settings: Settings) -> Pool:
    steps, passed, owners, recent = [], [], [], []
    for record in (outlook.record for outlook in members):
        assert record.passed is not None
        known = ~np.isnan(record.passed[1:])  # the first row only starts the clock
        own = np.diff(record.times)[known].tolist()
        steps += own
        recent += own[-_RECENT:]
        passed += record.passed[1:][known].tolist()
        owners += [record.instrument] * len(own)
    pool = Pool(name, np.array(steps), np.array(passed), np.array(owners))
    if len(steps) < _FEWEST_RESULTS:
        pool.warn(
            f"The method needs {_FEWEST_RESULTS} results after the first calibrations, and there are {len(steps)}."
        )
    elif settings.method == "a3":
        current = sorted(recent)[(len(recent) - 1) // 2]
        pool.fit = test = judge_interval(pool.steps, pool.passed, current, settings.reliability, settings.confidence)
        if test.contradicted:
            pool.warn("A3 would lengthen the interval, but too many failed where a longer one was tried, so it stays.")
        if test.results < 0.7 * len(steps):
            pool.warn(
                f"A3 uses only the {test.results} of {len(steps)} results near the interval {current:g}; S2 uses all."
            )
        if test.passed < settings.reliability * test.results and test.interval == current:
            pool.warn(
                f"Only {test.passed} of {test.results} passed, but that is too little evidence to shorten the interval."
            )
        elif test.interval == current / 2:
            pool.warn(
                "A3 at most halves an interval, and so many failed that this may be too little; S2 has no such limit."
            )
    elif not pool.passed.any():
        pool.warn("Every calibration failed, so the results show no interval that would do. Shorten it, and try again.")
    else:
        pool.fit = fit = fit_life(pool.steps, pool.passed, settings.reliability, settings.confidence)
        if fit.law is None:
            pool.warn(
                "No calibration failed, so no law can be fitted; the interval is the confidence bound of an "
                "exponential one."
            )
        elif fit.is_abrupt:
            pool.warn(
                "The results do not fix the law's shape, since all failures come after the passes. The law has the "
                "steepest shape allowed and should not be relied on; the interval is its confidence bound."
            )
        elif fit.bound < fit.interval / 2:
            pool.warn(
                f"The interval is uncertain: its lower confidence bound is {fit.bound:.3g}. --max-interval "
                f"holds it back."
            )
    return pool


def _give_interval(outlook: Outlook, pool: Pool, settings: Settings) -> None:
    outlook.method = settings.method if pool.fit else None
    outlook.pool_reach = float(pool.steps.max(initial=0))
    if isinstance(pool.fit, LifeFit) and pool.fit.law:
        outlook.failure = pool.fit.failure
    if outlook.status != TOO_FEW:
        return
    if pool.fit is None:
        outlook.notes.append("The results give no interval; no date.")
        return
    outlook.status = POOLED
    set_interval(outlook, pool.fit.interval, settings)
    if _failed_last(outlook.record):
        outlook.notes.append("It failed its last calibration; the date holds once it has been adjusted.")


def _check_likeness(pool: Pool, kinds: Mapping[str, Mapping[str, str]]) -> None:
    """Warn of a kind of instrument, or of one, that fails more often than the pool's interval allows for."""
    if pool.fit is None or pool.passed.all():
        return
    risks = (
        pool.fit.failure(pool.steps)
        if isinstance(pool.fit, LifeFit)
        else np.full(len(pool.steps), 1 - pool.passed.mean())
    )
    for header, labels in (*kinds.items(), ("", {})):
        names, codes = np.unique([labels.get(owner, owner) for owner in pool.owners.tolist()], return_inverse=True)
        counts, failed = np.bincount(codes), np.bincount(codes, 1 - pool.passed).astype(int)
        chances = bdtrc(failed - 1, counts, np.minimum(np.bincount(codes, risks) / counts, 1))
        if len(worse := names[chances < 0.02 / len(names)]):
            remedy = f'Give each its own with --column "group={header}".' if header else "Look into them."
            whose = f"Under {header!r}, these" if header else "These instruments"
            pool.warn(
                f"{whose} fail more often than the rest, so the common interval is too long for them: "
                f"{listing(worse, 6)}. {remedy}"
            )
            return

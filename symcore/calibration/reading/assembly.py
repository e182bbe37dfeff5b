"""From the rows of all sheets to one record for each instrument and parameter."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from symcore.calibration.records import Record
from symcore.errors import SymcoreError
from symcore.metrology.quantities import Array
from symcore.progress import progress

TIME, FOUND, LEFT, PASSED, LOWER, UPPER, COST = range(7)


@dataclass(frozen=True)
class Readings:
    """All rows. `numbers` has a line for each of TIME to COST, and `error(row, problem)` locates a row."""

    keys: Sequence[tuple[str, str]]
    numbers: Array
    units: Sequence[str]
    groups: Sequence[str]
    unreadable: dict[int, str]
    dated: bool
    error: Callable[[int, str], SymcoreError]


def assemble(readings: Readings, cost: float, *, by_day: bool) -> list[Record]:
    """If `by_day`, the repeats of one day are averaged."""
    series = defaultdict(list)
    for row, key in enumerate(readings.keys):
        series[key].append(row)
    records = (_record(readings, rows, cost, by_day) for rows in progress(series.values(), "Sorting readings"))
    return [record for record in records if record]


def _record(readings: Readings, listed: list[int], cost: float, by_day: bool) -> Record | None:
    rows, times = np.array(listed), readings.numbers[TIME]
    if times[rows[0]] > times[rows[-1]]:
        rows = rows[::-1]  # newest first, so also within a day
    rows = rows[np.argsort(times[rows], kind="stable")]
    cells = readings.numbers[:, rows]
    notes = []
    lowers, uppers, costs = ([x for x in line if x == x] for line in cells[LOWER:].tolist())
    if len(set(lowers)) > 1 or len(set(uppers)) > 1:
        _check_one_parameter(readings, rows, cells)
        notes.append("Its limits have changed; the latest are used.")
    lower, upper = lowers[-1] if lowers else -math.inf, uppers[-1] if uppers else math.inf
    if lower >= upper:
        raise readings.error(
            rows[-1], f"the lower limit {lower:g} is not below the upper limit {upper:g}. Correct one of them."
        )

    unreadable = (
        next((readings.unreadable[row] for row in listed if row in readings.unreadable), "")
        if readings.unreadable
        else ""
    )
    cells = cells[:LOWER]
    if unreadable and not np.isnan(cells[FOUND:PASSED]).all():
        cells = cells[:, ~np.isnan(cells[FOUND:PASSED]).all(axis=0)]
    days = np.floor(cells[TIME]) if readings.dated else cells[TIME]
    worst = None
    if (days[1:] == days[:-1]).any():
        worst = _worst_of_day(cells[:, days == days[-1]], lower, upper)
        cells, repeated = _with_repeats_settled(cells, days, by_day)
        notes += [f"Repeated rows counted once: {repeated}."] if repeated else []
    time, found, left, passed = cells
    return Record(
        *readings.keys[listed[0]],
        time,
        found,
        np.where(np.isnan(left), found, left),
        lower,
        upper,
        (costs or [cost])[-1],
        tuple(notes),
        unit=readings.units[rows[-1]],
        group=readings.groups[rows[-1]],
        passed=passed,
        worst=worst,
        unreadable=unreadable,
    )


def _is_adjusted(day: Array) -> bool:
    return bool(np.any(~np.isnan(day[LEFT]) & (day[LEFT] != day[FOUND])))


def _as_left(day: Array) -> Array:
    """Return the readings that a day ended with: those after its adjustment, if it had one."""
    ended = day[LEFT] if _is_adjusted(day) else day[FOUND]
    if _is_adjusted(day) and day[TIME, -1] > day[TIME, ~np.isnan(ended)].max():
        return day[FOUND, day[TIME] > day[TIME, ~np.isnan(ended)].max()]
    return ended[~np.isnan(ended)]


def _worst_of_day(day: Array, lower: float, upper: float) -> tuple[float, float]:
    def worst(readings: Array) -> float:
        known = sorted(x for x in readings.tolist() if x == x)
        return max(known, key=lambda x: max(lower - x, x - upper), default=math.nan)

    return worst(day[FOUND]), worst(_as_left(day))


def _with_repeats_settled(cells: Array, days: Array, by_day: bool) -> tuple[Array, int]:
    """Return the rows in an order that does not depend on the file's, and how many were entered twice."""
    # A row entered twice would pass for a reading that repeats perfectly.
    first_of = {row.tobytes(): index for index, row in reversed(list(enumerate(cells.T.copy())))}
    kept = np.array(sorted(first_of.values()))
    kept = kept[np.lexsort((cells[FOUND, kept], cells[TIME, kept]))]
    settled = []
    for day in np.split(cells[:, kept], np.flatnonzero(np.diff(days[kept])) + 1, axis=1):
        is_whole = np.isnan(day[FOUND:PASSED]).all()
        if day.shape[1] > 1 and (by_day or is_whole or _is_adjusted(day)):
            found, results = (line[~np.isnan(line)] for line in (day[FOUND], day[PASSED]))
            left = _mean(_as_left(day)) if _is_adjusted(day) else math.nan
            day = np.array([[day[TIME, -1]], [_mean(found)], [left], [results.min() if len(results) else math.nan]])
        settled.append(day)
    return np.hstack(settled), cells.shape[1] - len(kept)


def _mean(numbers: Array) -> float:
    return math.fsum(numbers) / len(numbers) if len(numbers) else math.nan


def _check_one_parameter(readings: Readings, rows: np.ndarray, cells: Array) -> None:
    clash = (np.diff(cells[TIME]) == 0) & np.any(np.abs(np.diff(cells[LOWER:COST])) > 0, axis=0)
    if clash.any():
        raise readings.error(
            rows[1 + clash.argmax()],
            "another row has the same instrument and time but other limits. If they are different things, "
            "name the column that tells them apart: --column parameter=HEADER or --column instrument=HEADER.",
        )

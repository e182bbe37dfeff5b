"""A sheet's readings and limits as numbers in one unit, and from one origin: the nominal or zero."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from symcore.calibration.reading.columns import Column, middle
from symcore.calibration.reading.gauge import NEAR, Gauge
from symcore.calibration.reading.labsheet import LIMITS, LabSheet, Request
from symcore.calibration.reading.limits import read_limits
from symcore.calibration.reading.scales import tidy
from symcore.calibration.reading.series import Series
from symcore.calibration.reading.splits import extremes
from symcore.files.cells import Shown
from symcore.metrology.quantities import Array


@dataclass
class Measures:
    """A number to each row, NaN where it has none. `left` is NaN where there was no adjustment.

    `are_derived` says that the limits were worked out from a tolerance or a nominal.
    """

    found: Array
    left: Array
    lower: Array
    upper: Array
    units: np.ndarray
    are_derived: bool = False


def read_measures(sheet: LabSheet, series: Series, request: Request, known_units: dict[Hashable, str]) -> Measures:
    """`known_units` has the unit of each series that an earlier sheet held, and gains this sheet's."""
    none = np.full(len(sheet), np.nan)
    if not sheet.one("value"):
        return Measures(none, none, none, none, np.full(len(sheet), "", dtype=object))
    gauge = Gauge(sheet, series, request, known_units)
    found, left = gauge.scale.convert(gauge.readings, gauge.value, difference=gauge.is_error), none
    if column := sheet.one("as_left"):
        left = gauge.scale.convert(column.quantities.or_in(gauge.readings.units), column, difference=gauge.is_error)
    limits = read_limits(gauge, found)
    measures = Measures(found, left, limits.lower, limits.upper, gauge.units, bool(sheet.one("tolerance")))
    _settle_fractions(gauge, measures)
    if gauge.nominal is not None:
        centres = gauge.centres()
        _align_as_left(gauge, measures, centres)
        align = _limits_of_errors if gauge.is_error else _limits_of_readings
        align(gauge, measures, centres, limits.are_deviations)
    _check_header_units(sheet)
    return measures


def _settle_fractions(gauge: Gauge, measures: Measures) -> None:
    """Settle whether a bare 0.001 beside 0.062 % is a fraction, as a spreadsheet holds it."""
    sheet, value, found = gauge.sheet, gauge.value, measures.found
    limits = [column for role in LIMITS for column in sheet.all(role)]

    def shows_per_cents(column: Column) -> bool:
        return any(isinstance(cell, Shown) and cell.unit == "%" for cell in column.cells[:200])

    def fit(numbers: Array) -> bool:
        return bool(np.mean((numbers < measures.lower) | (numbers > measures.upper)) < 0.5)

    are_bare = not any(column.unit or column.has_units_in_cells for column in limits)
    is_bare = not any(value.quantities.units) and not any(gauge.row_units)
    if shows_per_cents(value) and are_bare and not fit(found) and fit(found / 100):
        sheet.warn(f"column {value.header!r} shows per cents, and its limits are read as fractions: 0.001 is 0.1 %.")
        measures.lower, measures.upper = tidy(100 * measures.lower), tidy(100 * measures.upper)
    elif any(map(shows_per_cents, limits)) and is_bare and "%" in gauge.units and fit(found * 100):
        sheet.warn(
            f"the limits show per cents, and column {value.header!r} is read as fractions: 0.001 is 0.1 %. "
            "If it is in per cent, write that in its header."
        )
        measures.found, measures.left = tidy(100 * found), tidy(100 * measures.left)


def _align_as_left(gauge: Gauge, measures: Measures, centres: Array) -> None:
    """Make errors of readings as left beside errors as found, and the reverse."""
    left = measures.left
    known = np.isfinite(left + centres) & (centres != 0)
    if known.any() and not middle(np.abs(left - measures.found)) < NEAR * middle(np.abs(centres[known])):
        are_errors = np.mean(np.abs(left) < np.abs(left - centres), where=known) > 0.5
        if are_errors != gauge.is_error:
            measures.left = _sum(left, np.nan_to_num(centres) * (1 if are_errors else -1))


def _middle_of_limits(measures: Measures) -> Array:
    """Return the middle of two limits, or the one that there is."""
    lower, upper = (np.where(np.isfinite(side), side, np.nan) for side in (measures.lower, measures.upper))
    return (np.fmin(lower, upper) + np.fmax(lower, upper)) / 2


def _limits_of_errors(gauge: Gauge, measures: Measures, centres: Array, are_deviations: np.ndarray) -> None:
    about_zero = (measures.lower < 0) & (measures.upper > 0) & np.isfinite(measures.lower)
    of_readings = (
        (np.abs(_middle_of_limits(measures) - centres) < NEAR * np.abs(centres)) & ~about_zero & ~are_deviations
    )
    if of_readings.any():
        shift = np.where(of_readings, -centres, 0)
        measures.lower, measures.upper = _sum(measures.lower, shift), _sum(measures.upper, shift)
        gauge.sheet.notes.append("The limits are of the reading, so the nominal is taken off them.")


def _limits_of_readings(gauge: Gauge, measures: Measures, centres: Array, are_deviations: np.ndarray) -> None:
    sheet, codes, found, limit = gauge.sheet, gauge.codes, measures.found, _middle_of_limits(measures)
    if np.any(lacking := are_deviations & np.isnan(centres)):
        problem = "the tolerance counts from a nominal, which this row lacks. Fill it in."
        raise sheet.all("nominal")[0].error(int(lacking.argmax()), problem)

    def count(rows: np.ndarray) -> np.ndarray:
        return np.bincount(codes, rows)[codes]

    # Small limits count from the nominal if the readings fit them only so, or if a lone one lies across zero.
    near_zero = np.abs(limit) < np.abs(limit - centres)
    one_sided = ~(np.isfinite(measures.lower) & np.isfinite(measures.upper))
    outside = (found < measures.lower) | (found > measures.upper)
    misfit = outside & (np.abs(found - centres - limit) < np.abs(found - limit) / 2)
    across = one_sided & (limit * centres < 0) & (np.abs(limit) < np.abs(centres) / 2)
    shown = count(near_zero & (misfit | across)) > count(np.isfinite(limit + centres + found)) / 2
    deviations = np.isfinite(centres) & ((count(are_deviations) > 0) | shown | (shown.any() & near_zero & ~one_sided))
    measures.are_derived |= bool(deviations.any())

    least, most = extremes(codes, centres)
    moving = deviations & (most - least > 1e-12 * np.abs(most))[codes]
    if moving.any():
        shift = np.where(moving, -centres, 0)
        measures.found, measures.left = _sum(found, shift), _sum(measures.left, shift)
        sheet.notes.append("Where the nominal varies, the readings are taken less it.")
    if (steady := deviations & ~moving).any():
        for name in ("lower", "upper"):
            side = getattr(measures, name)
            # A limit given by option beside a tolerance may already be one of the reading.
            is_own = True if getattr(gauge.request, name) is None else np.abs(side) < np.abs(side - centres)
            setattr(measures, name, _sum(side, np.where(steady & is_own, centres, 0)))
        sheet.notes.append("The limits are deviations, so the nominal is added to them.")


def _check_header_units(sheet: LabSheet) -> None:
    columns = [column for role in ("value", "as_left", *LIMITS) for column in sheet.all(role)]
    known = next((column.unit for column in columns if column.unit), "")
    for column in columns:
        if known and 0 < len(column.written_unit) < 12 and not column.unit and column.written_unit.isalpha():
            sheet.warn(
                f"{column.written_unit!r} in the header {column.header!r} is no known unit, "
                f"so the column is taken to be in {known}."
            )


def _sum(one: Array, other: Array) -> Array:
    """Add, and round to the digits that the larger of the two can have had."""
    with np.errstate(all="ignore"):
        step = 10.0 ** (np.floor(np.log10(np.fmax(np.abs(one), np.abs(other)))) - 13)
        return np.where((other == 0) | ~np.isfinite(one), one, tidy(np.round((one + other) / step) * step))

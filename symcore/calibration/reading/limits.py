"""The limits of each row in the unit of its readings: from their columns, from a tolerance, or from the options."""

import re
from dataclasses import dataclass

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, Quantities, middle
from symcore.calibration.reading.gauge import NEAR, Gauge
from symcore.calibration.reading.labsheet import option
from symcore.calibration.reading.scales import is_ratio, tidy
from symcore.calibration.reading.tolerances import Term, column_terms
from symcore.errors import SymcoreError, listing
from symcore.files.cells import is_failed_formula
from symcore.metrology.quantities import Array


@dataclass
class Limits:
    """NaN where a row has none. `are_deviations` marks those that surely count from the nominal."""

    lower: Array
    upper: Array
    are_deviations: np.ndarray


def read_limits(gauge: Gauge, found: Array) -> Limits:
    lower, upper = _from_column(gauge, "lower"), _from_column(gauge, "upper")
    limits = _with_tolerance(gauge, found, Limits(_signed(gauge, lower, upper), upper, np.zeros(len(found), bool)))
    return Limits(_given(gauge, "lower", limits.lower), _given(gauge, "upper", limits.upper), limits.are_deviations)


def _from_column(gauge: Gauge, side: str) -> Array:
    sheet = gauge.sheet
    column = sheet.one(side)
    if column is None:
        return np.full(len(sheet), np.nan)
    if failed := set(filter(is_failed_formula, column.distinct)):
        rows = listing(row for row, cell in zip(sheet.table.row_numbers, column.cells, strict=True) if cell in failed)
        sheet.warn(f"column {column.header!r} holds a spreadsheet's error, read as no limit, in rows {rows}.")
    given = gauge.with_units(column.quantities)
    is_deviation = gauge.is_error or (vocabulary.says_tolerance(column.header) and gauge.nominal is not None)
    if gauge.nominal and middle(np.abs(given.numbers - gauge.nominal.numbers)) < NEAR * middle(
        np.abs(gauge.nominal.numbers)
    ):
        is_deviation = False
    limits = gauge.scale.convert(given, column, difference=is_deviation, base=vocabulary.base_of_ratio(column.header))
    return _multiplied(gauge, column, limits)


def _multiplied(gauge: Gauge, column: Column, limits: Array) -> Array:
    """Apply the "×10⁻³" of a header, as far as the readings do not share it."""
    own, of_readings = (vocabulary.multiplier(one.header) for one in (column, gauge.value))
    if own is None and of_readings:
        gauge.sheet.warn(f"column {column.header!r} is taken to share the multiplier of {gauge.value.header!r}.")
    return limits if own is None else tidy(limits * own / (of_readings or 1))


def _signed(gauge: Gauge, lower: Array, upper: Array) -> Array:
    """Give its sign to a lower tolerance that is written as a size, as under "Tol -"."""
    column = gauge.sheet.one("lower")
    if column is None or not vocabulary.says_tolerance(column.header) or np.any(lower < 0):
        return lower
    is_minus = {"-", "minus"} & set(vocabulary.words(column.header).split())
    is_small = gauge.is_error or middle(lower) < middle(np.abs(gauge.centres())) / 2
    if np.any(lower >= upper) or (is_minus and is_small):
        gauge.sheet.notes.append(f"Column {column.header!r} is read as a deviation downwards.")
        return -lower
    return lower


def _given(gauge: Gauge, side: str, written: Array) -> Array:
    sheet, given = gauge.sheet, getattr(gauge.request, side)
    if given is None:
        return written
    column = sheet.one(side) or sheet.one("tolerance")
    if column and np.any(~np.isnan(written) & (written != given)):
        sheet.warn(f"the {side} limit {given:g} replaces those in column {column.header!r}.")
    if len(units := sorted(set(gauge.units) - {""})) > 1:
        sheet.warn(f"the limits given apply to each series in its own unit, and there are several: {listing(units)}.")
    return np.full(len(written), given)


def _with_tolerance(gauge: Gauge, found: Array, limits: Limits) -> Limits:
    """Take the limits from the tolerance where a series has no others."""
    sheet, given = gauge.sheet, (gauge.request.lower, gauge.request.upper)
    column = sheet.one("tolerance")
    if column is None:
        return limits
    stated = np.bincount(gauge.codes, np.isfinite(limits.lower) | np.isfinite(limits.upper))[gauge.codes] > 0
    used = ~stated | sheet.is_named("tolerance")
    if None not in given or not used.any():
        sheet.release("tolerance")
        return limits
    try:
        own = _from_tolerance(gauge, column, found)
    except SymcoreError as error:
        if sheet.is_named("tolerance") or not (stated.any() or given != (None, None)):
            raise
        sheet.release("tolerance")
        sheet.doubt(column, "it looks like a limit", f"It cannot be used: {error} Correct that")
        return limits
    lower, upper = (np.where(np.isinf(side), np.nan, side) for side in (own.lower, own.upper))
    return Limits(np.where(used, lower, limits.lower), np.where(used, upper, limits.upper), own.are_deviations & used)


def _from_tolerance(gauge: Gauge, column: Column, found: Array) -> Limits:
    rows, are_deviations = column_terms(column)
    lower, upper = (_multiplied(gauge, column, side) for side in _summed(gauge, column, rows, are_deviations))
    centres = gauge.centres()
    # "Not above 0.01" is said of the size of an error, unless it is near the nominal itself.
    of_size = np.isinf(lower) & (upper > 0) & ~are_deviations
    if not gauge.is_error:
        of_size &= (upper < np.abs(centres) / 2) | (
            np.any(upper[of_size] < np.abs(centres[of_size]) / 2) & (centres == 0)
        )
    lower, are_deviations = np.where(of_size, -upper, lower), are_deviations | of_size
    if re.search("width|band|поле|ширин", vocabulary.words(column.header)) and column.is_numeric:
        gauge.sheet.warn(
            f"column {column.header!r} is read as the whole width of the tolerance. If it is half, write ± "
            f"in its cells."
        )
        lower, upper = lower / 2, upper / 2

    far = (np.abs(found) > 3 * upper)[are_deviations & (upper > 0)]
    if gauge.nominal is None and not gauge.is_error and far.sum() > 0.75 * len(far):
        raise column.error(
            int(are_deviations.argmax()),
            f"the tolerance is a deviation, but {gauge.value.header!r} holds whole readings. Add their nominal, or "
            "name its column with --column nominal=HEADER; if this is a limit of the reading, give "
            f"{option('lower', column)} or {option('upper', column)}.",
        )
    is_limit = np.abs(upper - np.abs(centres)) < NEAR * np.abs(centres)
    if column.is_numeric and not vocabulary.says_tolerance(column.header) and is_limit.mean() > 0.5:
        # "Limit: 10.01" beside a nominal of 10
        return Limits(np.where(upper < centres, upper, np.nan), np.where(upper > centres, upper, np.nan), ~is_limit)
    return Limits(lower, upper, are_deviations)


def _summed(gauge: Gauge, column: Column, rows: list[tuple[Term, ...]], are_deviations: np.ndarray) -> list[Array]:
    """Return the sums of the terms, for the lower and for the upper limit."""
    scale = gauge.scale
    sums = np.zeros((2, len(rows))) + np.where([bool(terms) for terms in rows], 0, np.nan)
    bases = {term.base for terms in set(rows) for term in terms}
    for slot, base in ((slot, base) for slot in range(max(map(len, rows))) for base in sorted(bases)):
        terms = [row[slot] if slot < len(row) and row[slot].base == base else Term(0, 0) for row in rows]
        units = np.array([term.unit for term in terms], dtype=object)
        if any(map(is_ratio, set(units))) and not any(map(is_ratio, set(gauge.units))):
            _question_base(gauge, column, base)
        # Beside whole readings in per cent, such as a humidity's, "% of reading" is still relative.
        relative = bool(base) and not gauge.is_error and gauge.nominal is not None
        for side, numbers in enumerate(np.array([(term.low, term.high) for term in terms], dtype=float).T):
            given = gauge.with_units(Quantities(numbers, units))
            as_difference, as_level = (
                scale.convert(given, column, difference=difference, base=base, relative=relative)
                for difference in (True, bool(slot or gauge.is_error))
            )
            sums[side] += np.where(are_deviations, as_difference, as_level)
    return [tidy(side) for side in sums]


def _question_base(gauge: Gauge, column: Column, base: str) -> None:
    scale, sheet = gauge.scale, gauge.sheet
    if not base and scale.nominal and scale.span:
        sheet.warn(
            f"the per cent in column {column.header!r} is taken to be of the nominal. "
            'If it is of the range, write "% of range" in its header or its cells.'
        )
    elif base == "range" and scale.span and not any(scale.span.units) and set(gauge.units) & {"mA", "мА"}:
        sheet.warn(
            f"column {sheet.all('range')[0].header!r} states no unit and is taken to be in that of the readings. "
            "For a transmitter, give the range of its output, such as 4-20 mA."
        )

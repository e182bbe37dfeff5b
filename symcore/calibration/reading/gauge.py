"""What a sheet's readings are: whole readings or errors, in which unit, and against which nominal and range."""

import math
from collections.abc import Hashable

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, Quantities, is_missing, middle
from symcore.calibration.reading.labsheet import CONTENTS, LIMITS, LabSheet, Request
from symcore.calibration.reading.scales import Scale, is_ratio, series_units
from symcore.calibration.reading.series import Series
from symcore.calibration.reading.splits import extremes
from symcore.calibration.reading.tolerances import column_terms, read_tolerance
from symcore.errors import SymcoreError
from symcore.metrology.quantities import Array

NEAR = 0.2  # a number within this share of the nominal is a whole reading, and no deviation


class Gauge:
    """`scale` converts any column to the unit of the readings. `known` has the units of earlier sheets' series."""

    def __init__(self, sheet: LabSheet, series: Series, request: Request, known: dict[Hashable, str]) -> None:
        self.sheet, self.request, self.codes = sheet, request, series.codes
        (self.value,) = sheet.all("value")
        unit_column = sheet.one("unit")
        texts = ["" if is_missing(text) else text for text in unit_column.texts] if unit_column else [""] * len(sheet)
        self.row_units = np.array(texts, dtype=object)
        self.readings = self.value.quantities.or_in(self.row_units)
        self.nominal = self._nominal()
        self.is_error = vocabulary.says_error(self.value.header) or self._lie_near_zero()
        if not any(self.readings.units):
            self.readings = self.readings.or_in(self._borrowed_units())
        first = np.unique(self.codes, return_index=True)[1].tolist()
        keys = [(series.instruments[row], series.parameters[row]) for row in first]
        self.units = series_units(self.readings.units, self.codes, keys, known)
        own_base = vocabulary.base_of_ratio(self.value.header) if self.is_error else ""
        self.scale = Scale(self.units, self.nominal and self._latest(self.nominal), self._span(), own_base)

    def centres(self) -> Array:
        """Return each row's nominal in the unit of the readings; NaN where there is none, or errors are in per cent."""
        if self.nominal is None:
            return np.full(len(self.codes), np.nan)
        apart = np.array([self.is_error and is_ratio(unit) for unit in self.units]) if any(self.units) else False
        usable = Quantities(np.where(apart, np.nan, self.nominal.numbers), self.nominal.units)
        return Scale(self.units).convert(usable, self.sheet.all("nominal")[0], difference=False)

    def with_units(self, given: Quantities) -> Quantities:
        """A bare number is in its row's unit, unless it stays the same while that unit changes."""
        if self.value.unit and not self.value.has_units_in_cells:
            return given.or_in(self.value.unit)
        if any(self.value.quantities.units) or not any(self.row_units):
            return given
        least, most = extremes(self.codes, given.numbers)
        stays = (least == most) & (np.bincount(self.codes, np.isfinite(given.numbers)) > 1)
        return given.or_in(np.where(stays[self.codes], self.units, self.row_units))

    def _nominal(self) -> Quantities | None:
        """Return the nominals: their column's, or those that name the test points, as "10 V" does."""
        sheet = self.sheet
        if not sheet.one("nominal"):
            self._find_nominal()
        if (column := sheet.one("nominal")) is None:
            return None
        read = column.quantities.or_in(self.row_units)
        latest, lacking = self._latest(read), np.isnan(read.numbers)
        nominal = Quantities(
            np.where(lacking, latest.numbers, read.numbers), np.where(lacking, latest.units, read.units)
        )
        alike = np.array([not is_ratio(unit) for unit in self.readings.units]) if any(nominal.units) else True
        try:
            Scale(np.where(alike, self.readings.units, "")).convert(nominal, column, difference=False)
        except SymcoreError:
            if sheet.is_named("nominal") or (sheet.one("tolerance") and not vocabulary.says_error(self.value.header)):
                raise
            sheet.release("nominal")  # the input of a transducer only tells its test points apart
            return None
        return nominal

    def _find_nominal(self) -> None:
        sheet = self.sheet
        points = [*sheet.all("parameter"), *sheet.spare("parameter")]
        for column in [*points, *sheet.spare(None, "unnamed", "value", "surroundings")]:
            if column.is_numeric and column.is_steady and column.sample and not column.fault:
                if column in points and self._needs(column, is_point=True):
                    return sheet.take("nominal", column, CONTENTS)
                if self._needs(column, is_point=False):
                    return sheet.guess("nominal", column, "the readings lie close to it, and the limits are deviations")
        return None

    def _needs(self, column: Column, *, is_point: bool) -> bool:
        """Whether the limits make sense only with this column as the nominal."""
        sheet, readings, size = self.sheet, self.value.numbers, middle(np.abs(column.numbers))
        limits = [limit for role in LIMITS for limit in sheet.all(role)]
        in_per_cent = any(
            limit.unit == "%" or limit.share(lambda text: "%" in text or "ppm" in text) for limit in limits
        )
        if vocabulary.says_error(self.value.header) or middle(np.abs(readings)) < NEAR * size:
            has_base = is_ratio(self.value.unit) or sheet.one("range") or "%" in column.quantities.units
            return is_point and in_per_cent and not has_base
        upper = sheet.one("upper")
        top = self.request.upper if self.request.upper is not None else middle(np.abs(upper.numbers)) if upper else None
        are_deviations = bool(sheet.one("tolerance")) if top is None else abs(top) < middle(np.abs(readings)) / 2
        return (are_deviations or in_per_cent) and middle(np.abs(readings - column.numbers)) < NEAR * size

    def _lie_near_zero(self) -> bool:
        """Whether the readings lie nearer to zero than to their nominals, and so are errors."""
        nominal, numbers, units = self.nominal, self.readings.numbers, self.readings.units
        if nominal is None:
            return False
        if is_ratio(units[0]) and not is_ratio(nominal.units[0]):
            is_far = middle(np.abs(numbers - nominal.numbers)) > NEAR * middle(np.abs(nominal.numbers))
            return is_far or bool(nominal.units[0])
        centres = Scale(units).convert(nominal, self.sheet.all("nominal")[0], difference=False)
        nearer = (np.abs(numbers) < np.abs(numbers - centres))[np.isfinite(numbers) & (np.abs(centres) > 0)]
        return bool(nearer.sum() > len(nearer) / 2)

    def _borrowed_units(self) -> np.ndarray | str:
        """Return the units of readings that state none: the nominal's, or the limits'."""
        sheet = self.sheet
        of_nominal = self.nominal.units if self.nominal and any(self.nominal.units) else None
        if of_nominal is not None and not self.is_error:
            return of_nominal
        limits = ((role, column, _units_of(role, column)) for role in LIMITS for column in sheet.all(role))
        if stated := next((limit for limit in limits if any(limit[2])), None):
            role, column, units = stated
            if not any(map(is_ratio, set(units))):
                if of_nominal is not None and np.any((units != of_nominal) & (units != "")):
                    self._warn_of_unit(f"{next(filter(None, units))}, as the limits are")
                return units
            has_base = self.nominal is not None or bool(sheet.one("range"))
            if not has_base or (role != "tolerance" and self.is_error and column.unit):
                if role == "tolerance" and not column.unit:
                    self._warn_of_unit(f"{next(filter(None, units))}, as the tolerance is")
                return units
            if self.is_error:
                self._warn_of_unit(f"the unit of the {'nominal' if self.nominal else 'range'}, and not in per cent")
        return "" if of_nominal is None else of_nominal

    def _warn_of_unit(self, unit: str) -> None:
        self.sheet.warn(
            f"column {self.value.header!r} states no unit and is taken to be in {unit}. Write its unit in its header."
        )

    def _latest(self, given: Quantities) -> Quantities:
        """Return the last number of each series in all its rows; a reference reads a little differently each time."""
        last = extremes(self.codes, np.where(np.isnan(given.numbers), np.nan, np.arange(len(self.codes))))[1]
        rows = np.where(np.isnan(last[self.codes]), np.arange(len(self.codes)), last[self.codes]).astype(int)
        return Quantities(given.numbers[rows], given.units[rows])

    def _span(self) -> Quantities | None:
        column = self.sheet.one("range")
        if column is None:
            return None
        spans = {cell: _span_of(cell, column) for cell in column.distinct}
        numbers, units = (
            np.array(part) for part in zip(*(spans.get(cell, (math.nan, "")) for cell in column.cells), strict=True)
        )
        for start in self.sheet.spare("range_start")[:1]:
            self.sheet.take("range", start)
            numbers = numbers - np.nan_to_num(start.numbers)
        numbers = np.where(np.isnan(numbers), extremes(self.codes, numbers)[0][self.codes], numbers)
        return Quantities(numbers, units.astype(object)).or_in(column.unit).or_in(self.row_units)


def _span_of(cell: object, column: Column) -> tuple[float, str]:
    """Read "20 V" or "4-20 mA", which are spelt as tolerances are."""
    try:
        read = read_tolerance(cell, column.style)
    except SymcoreError:
        return math.nan, ""
    term = read.terms[-1]
    width = term.high if term.low == -term.high and read.is_deviation else term.high - read.terms[0].low
    return width if math.isfinite(width) else abs(term.high), term.unit


def _units_of(role: str, column: Column) -> np.ndarray:
    if role != "tolerance":
        return column.quantities.units
    try:
        rows = column_terms(column)[0]
    except SymcoreError:
        return np.array([""])
    return np.array([min((term.unit for term in row), key=is_ratio, default="") for row in rows], dtype=object)

"""A sheet's readings and limits as numbers in one unit, and from one origin: the nominal's or zero."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, Quantities, is_missing, middle
from symcore.calibration.reading.labsheet import CONTENTS, LabSheet, option
from symcore.calibration.reading.roles import LIMITS, Request
from symcore.calibration.reading.scales import Scale, is_ratio, series_units, tidy
from symcore.calibration.reading.series import Series
from symcore.calibration.reading.splits import extremes
from symcore.calibration.reading.tolerances import Term, read_tolerance
from symcore.errors import SymcoreError, listing
from symcore.files.cells import Shown, is_failed_formula
from symcore.metrology.quantities import Array

_NO_LIMIT = {"lower": ("-inf", "-Inf", "-∞", -math.inf), "upper": ("inf", "Inf", "∞", math.inf)}


@dataclass
class Measures:
    """A number to each row, NaN where it has none. `left` is NaN where there was no adjustment."""

    found: Array
    left: Array
    lower: Array
    upper: Array
    units: np.ndarray


def read_measures(sheet: LabSheet, series: Series, request: Request, known_units: dict[Hashable, str]) -> Measures:
    """`known_units` has the unit of each series that an earlier sheet held, and gains this sheet's."""
    value = sheet.one("value")
    if value is None:
        return Measures(*np.full((4, len(sheet)), np.nan), np.full(len(sheet), "", dtype=object))
    return _Reader(sheet, value, series, request, known_units).measures()


class _Reader:
    def __init__(
        self, sheet: LabSheet, value: Column, series: Series, request: Request, known: dict[Hashable, str]
    ) -> None:
        self.sheet, self.value, self.request, self.codes = sheet, value, request, series.codes
        unit_column = sheet.one("unit")
        texts = ["" if is_missing(text) else text for text in unit_column.texts] if unit_column else [""] * len(sheet)
        self.row_units = np.array(texts, dtype=object)
        self.nominal = self._nominal()
        raw = value.quantities
        self.is_error = vocabulary.says_error(value.header) or self._is_near_zero(raw)
        self.readings = raw.or_in(self.row_units)
        if not any(self.readings.units):
            self.readings = raw.or_in(self._borrowed_units())
        first = np.unique(self.codes, return_index=True)[1].tolist()
        keys = [(series.instruments[row], series.parameters[row]) for row in first]
        self.units = series_units(self.readings.units, self.codes, keys, known)
        self.scale = Scale(self.units, self.nominal and self._steady(self.nominal), self._span())

    def measures(self) -> Measures:
        sheet = self.sheet
        found = self.scale.convert(self.readings, self.value, difference=self.is_error)
        left = np.full(len(sheet), np.nan)
        if column := sheet.one("as_left"):
            left = self.scale.convert(column.quantities.or_in(self.readings.units), column, difference=self.is_error)
        lower, upper = self._limit("lower"), self._limit("upper")
        lower = self._signed(lower, upper)
        lower, upper, sure = self._with_tolerance(found, lower, upper)
        lower, upper = self._given("lower", lower), self._given("upper", upper)
        measures = self._in_shown_per_cent(Measures(found, left, lower, upper, self.units))
        if self.nominal is not None:
            self._align(measures, sure)
        self._check_units()
        return measures

    def _nominal(self) -> Quantities | None:
        """Return the nominals: their column's, or those that name the test points, as "10 V" does."""
        sheet = self.sheet
        if column := sheet.one("nominal"):
            read = column.quantities.or_in(self.row_units)
            last = extremes(self.codes, np.where(np.isnan(read.numbers), np.nan, np.arange(len(sheet))))[1]
            rows = np.where(np.isnan(read.numbers), np.nan_to_num(last, nan=-1)[self.codes], np.arange(len(sheet)))
            return Quantities(np.where(rows < 0, np.nan, read.numbers[rows.astype(int)]), read.units[rows.astype(int)])
        for column in [*sheet.all("parameter"), *sheet.spare("parameter", None, "unnamed", "value")]:
            if column.is_numeric and column.is_steady and column.sample and self._needs_nominal(column):
                sheet.take("nominal", column, CONTENTS)
                if column.meaning != "parameter" and column not in sheet.all("parameter"):
                    sheet.release("nominal")
                    sheet.guess("nominal", column, "the readings lie close to it, and the limits are deviations")
                return self._nominal()
        return None

    def _needs_nominal(self, column: Column) -> bool:
        sheet, request, readings = self.sheet, self.request, self.value.numbers
        try:
            points = column.quantities
        except SymcoreError:
            return False
        limits = [limit for role in LIMITS for limit in sheet.all(role)]
        in_per_cent = any(
            limit.unit == "%" or limit.share(lambda text: "%" in text or "ppm" in text) for limit in limits
        )
        if vocabulary.says_error(self.value.header) or middle(np.abs(readings)) < 0.2 * middle(np.abs(points.numbers)):
            is_point = column.meaning == "parameter" or column in sheet.all("parameter")
            return (
                is_point
                and in_per_cent
                and not is_ratio(self.value.unit)
                and not sheet.one("range")
                and "%" not in points.units
            )
        upper = sheet.one("upper")
        tops = np.full(len(sheet), request.upper) if request.upper is not None else upper.numbers if upper else None
        are_deviations = (
            bool(sheet.one("tolerance")) if tops is None else middle(np.abs(tops)) < 0.5 * middle(np.abs(readings))
        )
        return (are_deviations or in_per_cent) and middle(np.abs(readings - points.numbers)) < 0.2 * middle(
            np.abs(points.numbers)
        )

    def _is_near_zero(self, readings: Quantities) -> bool:
        """Whether the readings lie nearer to zero than to their nominals, and so are errors."""
        if self.nominal is None:
            return False
        nominal, own = self.nominal, readings.or_in(self.row_units).units
        if is_ratio(own[0]) and not is_ratio(nominal.units[0]):
            return middle(np.abs(readings.numbers - nominal.numbers)) > 0.2 * middle(np.abs(nominal.numbers)) or bool(
                nominal.units[0]
            )
        centres = Scale(own).convert(nominal, self.sheet.all("nominal")[0], difference=False)
        told = np.isfinite(readings.numbers) & (np.abs(centres) > 0)
        return bool(
            told.any() and np.mean(np.abs(readings.numbers) < np.abs(readings.numbers - centres), where=told) > 0.5
        )

    def _borrowed_units(self) -> np.ndarray | str:
        """Return the units of readings that state none: the nominal's, or the limits'."""
        sheet = self.sheet
        nominal_units = self.nominal.units if self.nominal and any(self.nominal.units) else None
        if nominal_units is not None and not self.is_error:
            return nominal_units
        has_base = self.nominal is not None or bool(sheet.one("range"))
        for role in LIMITS:
            for column in sheet.all(role):
                units = self._tolerance_units(column) if role == "tolerance" else self._limit_cells(role, column).units
                if not any(units):
                    continue
                if not any(map(is_ratio, set(units))):
                    if nominal_units is not None and np.any((units != nominal_units) & (units != "")):
                        self._warn_of_unit(next(filter(None, units)), "as the limits are")
                    return units
                if not has_base or (role != "tolerance" and self.is_error and column.unit):
                    if role == "tolerance" and not column.unit:
                        self._warn_of_unit(next(filter(None, units)), "as the tolerance is")
                    return units
                if self.is_error:
                    self._warn_of_unit(
                        "the unit of the nominal" if self.nominal else "the unit of the range", "and not in per cent"
                    )
                break
        return "" if nominal_units is None else nominal_units

    def _warn_of_unit(self, unit: str, how: str) -> None:
        header = self.value.header
        self.sheet.warn(
            f"column {header!r} states no unit and is taken to be in {unit}, {how}. Write its unit in its header."
        )

    def _steady(self, nominal: Quantities) -> Quantities:
        """Return one nominal for each series, since a reference reads a little differently each time."""
        last = np.zeros(self.codes.max() + 1, dtype=int)
        last[self.codes] = np.arange(len(self.codes))
        return Quantities(nominal.numbers[last][self.codes], nominal.units[last][self.codes])

    def _span(self) -> Quantities | None:
        column = self.sheet.one("range")
        if column is None:
            return None
        style, spans = self.sheet.table.style(column.key), {}
        for cell in column.sample if len(column.distinct) <= len(column.sample) else column.distinct:
            try:
                read = read_tolerance(cell, style)
            except SymcoreError:
                continue
            term = read.terms[-1]
            width = term.high if term.low == -term.high and read.is_deviation else term.high - read.terms[0].low
            spans[cell] = (width if math.isfinite(width) else abs(term.high)), term.unit or column.unit
        numbers, units = zip(*(spans.get(cell, (math.nan, "")) for cell in column.cells), strict=True)
        widest = extremes(self.codes, np.array(numbers))[0][self.codes]
        return Quantities(np.where(np.isnan(numbers), widest, numbers), np.array(units, dtype=object)).or_in(
            self.row_units
        )

    def _limit_cells(self, side: str, column: Column) -> Quantities:
        odd = {
            cell
            for cell in column.distinct
            if cell in _NO_LIMIT[side] or (isinstance(cell, str) and cell[0] in "<>≤≥±")
        }
        if not odd:
            return column.quantities
        sign = "-" if side == "lower" else ""
        plain = {
            cell: "" if cell in _NO_LIMIT[side] else re.sub("^[<>≤≥=]+ ?", "", str(cell)).replace("±", sign)
            for cell in odd
        }
        return Column(column.with_cells([plain.get(cell, cell) for cell in column.cells]), column.key).quantities

    def _with_units(self, given: Quantities) -> Quantities:
        """A bare number is in its row's unit, unless it stays the same while that unit changes."""
        if self.value.unit and not self.value.has_units_in_cells:
            return given.or_in(self.value.unit)
        if any(self.value.quantities.units) or not any(self.row_units):
            return given
        least, most = extremes(self.codes, given.numbers)
        return given.or_in(
            np.where(
                (least == most)[self.codes]
                & (self.units != self.row_units)
                & (np.bincount(self.codes, np.isfinite(given.numbers))[self.codes] > 1),
                self.units,
                self.row_units,
            )
        )

    def _limit(self, side: str) -> Array:
        column = self.sheet.one(side)
        if column is None:
            return np.full(len(self.sheet), np.nan)
        if failed := [
            row
            for row, cell in zip(self.sheet.table.row_numbers, column.cells, strict=True)
            if cell != "" and type(cell) is str and cell[0] == "#" and is_failed_formula(cell)
        ]:
            self.sheet.warn(
                f"column {column.header!r} holds a spreadsheet's error, read as no limit, in rows {listing(failed)}."
            )
        given = self._with_units(self._limit_cells(side, column))
        is_deviation = self.is_error or (vocabulary.says_tolerance(column.header) and self.nominal is not None)
        is_deviation = is_deviation and (
            self.nominal is None
            or not middle(np.abs(given.numbers - self.nominal.numbers)) < 0.2 * middle(np.abs(self.nominal.numbers))
        )
        return self.scale.convert(given, column, difference=is_deviation, base=vocabulary.base_of_ratio(column.header))

    def _signed(self, lower: Array, upper: Array) -> Array:
        """Give its sign to a lower tolerance that is written as a size, as under "Tol -"."""
        column = self.sheet.one("lower")
        if column is None or not vocabulary.says_tolerance(column.header) or np.any(lower < 0):
            return lower
        is_minus = bool(re.search(r"(^| )(-|minus)( |$)", vocabulary.words(column.header)))
        small = self.nominal is not None and middle(lower) < 0.5 * middle(np.abs(self.nominal.numbers))
        if np.any(lower >= upper) or (is_minus and (small or self.is_error)):
            self.sheet.notes.append(f"Column {column.header!r} is read as a deviation downwards.")
            return -lower
        return lower

    def _tolerance_units(self, column: Column) -> np.ndarray:
        try:
            terms = self._terms(column)[0]
        except SymcoreError:
            return np.full(len(column.cells), "", dtype=object)
        return np.array(
            [next((t.unit for t in row if not is_ratio(t.unit)), row[0].unit) if row else "" for row in terms],
            dtype=object,
        )

    def _terms(self, column: Column) -> tuple[list[tuple[Term, ...]], np.ndarray]:
        """Return each row's terms, with the header's unit where they have none, and whether they are deviations."""
        style, header = self.sheet.table.style(column.key), column.header
        is_class = vocabulary.says_class(header)
        unit, base = column.unit or "%" * is_class, vocabulary.base_of_ratio(header) or "range" * is_class
        read: dict[tuple[type, object], tuple[tuple[Term, ...], bool]] = {}
        keys = [(type(cell), cell) for cell in column.cells]
        for key in dict.fromkeys(keys):
            try:
                tolerance = None if is_missing(key[1]) else read_tolerance(key[1], style)
            except SymcoreError as error:
                raise column.error(keys.index(key), str(error)) from None
            terms = (
                tuple(replace(t, unit=t.unit or unit, base=t.base or base) for t in tolerance.terms)
                if tolerance
                else ()
            )
            read[key] = terms, bool(tolerance and tolerance.is_deviation)
        return [read[key][0] for key in keys], np.array([read[key][1] for key in keys])

    def _tolerance(self, column: Column, found: Array) -> tuple[Array, Array, np.ndarray]:
        rows, are_deviations = self._terms(column)
        sums = np.zeros((2, len(rows))) + np.where([bool(terms) for terms in rows], 0, np.nan)
        bases = {term.base for terms in set(rows) for term in terms}
        for slot, base in ((slot, base) for slot in range(max(map(len, rows))) for base in bases):
            terms = [row[slot] if slot < len(row) and row[slot].base == base else Term(0, 0) for row in rows]
            units = np.array([term.unit for term in terms], dtype=object)
            if not base and self.scale.nominal and self.scale.span and "%" in units and "%" not in self.units:
                self.sheet.warn(
                    f"the per cent in column {column.header!r} is taken to be of the nominal. "
                    'If it is of the range, write "% of range" in its header or its cells.'
                )
            for side, numbers in enumerate(np.array([(term.low, term.high) for term in terms], dtype=float).T):
                given = self._with_units(Quantities(numbers, units))
                own_base = bool(base) and not self.is_error and self.nominal is not None
                as_difference, as_level = (
                    self.scale.convert(given, column, difference=difference, base=base, of_nominal=own_base)
                    for difference in (True, bool(slot or self.is_error))
                )
                sums[side] += np.where(are_deviations, as_difference, as_level)
        lower, upper = tidy(sums[0]), tidy(sums[1])
        if self.is_error and not np.any(np.isfinite(lower)) and np.all(upper[np.isfinite(upper)] > 0):
            lower = -upper  # "not above 0.5" is said of an error's size
        far = (np.abs(found) > 3 * upper)[are_deviations & (upper > 0)]
        if self.nominal is None and not self.is_error and far.sum() > 0.75 * len(far):
            raise column.error(
                int(are_deviations.argmax()),
                f"the tolerance is a deviation, but {self.value.header!r} holds whole readings. Add their "
                f"nominal, or name "
                f"its column with --column nominal=HEADER; if this is a limit of the reading, give "
                f"{option('lower', column)} "
                f"or {option('upper', column)}.",
            )
        if self.nominal and not vocabulary.says_tolerance(column.header) and column.is_numeric:
            centres = self._centres()
            is_limit = np.abs(upper - np.abs(centres)) < 0.2 * np.abs(centres)
            if is_limit.mean() > 0.5:  # "Limit: 10.01" beside a nominal of 10
                return np.where(upper < centres, upper, np.nan), np.where(upper > centres, upper, np.nan), ~is_limit
        return lower, upper, are_deviations

    def _with_tolerance(self, found: Array, lower: Array, upper: Array) -> tuple[Array, Array, np.ndarray]:
        """Return the limits, from the tolerance where a series has no others, and which surely are deviations."""
        sheet, column, request = self.sheet, self.sheet.one("tolerance"), self.request
        sure = np.zeros(len(sheet), dtype=bool)
        if column is None:
            return lower, upper, sure
        stated = [np.bincount(self.codes, ~np.isnan(side))[self.codes] > 0 for side in (lower, upper)]
        has_others = stated[0].any() or stated[1].any() or (request.lower, request.upper) != (None, None)
        is_needless = all(side.all() for side in stated) and not sheet.is_named("tolerance")
        if is_needless or None not in (request.lower, request.upper):
            sheet.release("tolerance")
            return lower, upper, sure
        try:
            low, high, sure = self._tolerance(column, found)
        except SymcoreError as error:
            if not has_others or sheet.is_named("tolerance"):
                raise
            sheet.release("tolerance")
            sheet.doubt(column, "it looks like a limit", f"It cannot be used: {error} Correct that")
            return lower, upper, sure
        used = ~(stated[0] | stated[1]) | sheet.is_named("tolerance")
        if not used.any():
            sheet.release("tolerance")
        low, high = (np.where(np.isinf(side), np.nan, side) for side in (low, high))
        return np.where(used, low, lower), np.where(used, high, upper), sure & used

    def _given(self, side: str, written: Array) -> Array:
        given = getattr(self.request, side)
        if given is None:
            return written
        column = self.sheet.one(side) or self.sheet.one("tolerance")
        if column and np.any(~np.isnan(written) & (written != given)):
            self.sheet.warn(f"the {side} limit {given:g} replaces those in column {column.header!r}.")
        if len(units := sorted(set(self.units) - {""})) > 1:
            self.sheet.warn(
                f"the limits given apply to each series in its own unit, and there are several: {listing(units)}."
            )
        return np.full(len(written), given)

    def _in_shown_per_cent(self, measures: Measures) -> Measures:
        """Settle whether a bare 0.001 beside 0.062 % is a fraction, as a spreadsheet holds it."""
        sheet, found = self.sheet, measures.found
        limits = [column for role in LIMITS for column in sheet.all(role)]
        shown = [
            any(isinstance(cell, Shown) and cell.unit == "%" for cell in column.cells[:200])
            for column in (self.value, *limits)
        ]
        stated = [
            any(self.value.quantities.units),
            *(bool(column.unit) or column.has_units_in_cells for column in limits),
        ]

        def fits(numbers: Array) -> bool:
            return bool(np.mean((numbers < measures.lower) | (numbers > measures.upper)) < 0.5)

        if shown[0] and not any(stated[1:]) and self.nominal is None and not fits(found) and fits(found / 100):
            sheet.warn(
                f"column {self.value.header!r} shows per cents, and its limits are read as fractions: 0.001 is 0.1 %."
            )
            return replace(measures, lower=tidy(100 * measures.lower), upper=tidy(100 * measures.upper))
        if any(shown[1:]) and not stated[0] and "%" in self.units and not any(self.row_units) and fits(found * 100):
            sheet.warn(
                f"the limits show per cents, and column {self.value.header!r} is read as fractions: 0.001 is 0.1 %. "
                "If it is in per cent, write that in its header."
            )
            return replace(measures, found=tidy(100 * found), left=tidy(100 * measures.left))
        return measures

    def _centres(self) -> Array:
        """Return each row's nominal in the unit of the readings; NaN beside errors in per cent."""
        assert self.nominal is not None
        apart = np.array([self.is_error and is_ratio(unit) for unit in self.units]) if any(self.units) else False
        usable = Quantities(np.where(apart, np.nan, self.nominal.numbers), self.nominal.units)
        return Scale(self.units).convert(usable, self.sheet.all("nominal")[0], difference=False)

    def _align(self, measures: Measures, sure: np.ndarray) -> None:
        """Bring the readings and the limits to one origin: add the nominal to deviations, or take it off."""
        sheet, centres = self.sheet, self._centres()
        found, left, lower, upper = measures.found, measures.left, measures.lower, measures.upper
        told = np.isfinite(centres) & (centres != 0)
        if (both := told & np.isfinite(left)).any():
            left_is_error = np.mean(np.abs(left) < np.abs(left - centres), where=both) > 0.5
            if left_is_error != self.is_error and not middle(np.abs(left - found)) < 0.2 * middle(
                np.abs(centres[both])
            ):
                measures.left = left = _sum(left, np.where(told, centres, 0) * (1 if left_is_error else -1))
        low, high = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        with np.errstate(invalid="ignore"):
            middle_limit = np.where(np.isinf(low), high, np.where(np.isinf(high), low, (low + high) / 2))
        near_zero = np.abs(middle_limit) < np.abs(middle_limit - centres)
        if self.is_error:
            of_readings = (
                told
                & ~sure
                & (np.abs(middle_limit - centres) < 0.25 * np.abs(centres))
                & ~((low < 0) & (high > 0) & np.isfinite(low + high * 0))
            )
            if of_readings.any():
                measures.lower, measures.upper = (
                    _sum(side, np.where(of_readings, -centres, 0)) for side in (lower, upper)
                )
                sheet.notes.append("The limits are of the reading, so the nominal is taken off them.")
            return
        one_sided = np.isinf(low) | np.isinf(high)
        # Small limits count from the nominal if the readings fit them only so, or a lone one lies across zero.
        misfit = ((found < low) | (found > high)) & (
            np.abs(found - centres - middle_limit) < 0.5 * np.abs(found - middle_limit)
        )
        across = one_sided & (middle_limit * centres < 0) & (np.abs(middle_limit) < 0.5 * np.abs(centres))
        shown = (
            np.bincount(self.codes, told & near_zero & (misfit | across))[self.codes]
            > np.bincount(self.codes, told & np.isfinite(middle_limit))[self.codes] / 2
        )
        has_sure = np.bincount(self.codes, sure)[self.codes] > 0
        deviations = np.isfinite(centres) & (has_sure | shown | (shown.any() & near_zero & ~one_sided))
        if np.any(lacking := sure & np.isnan(centres)):
            raise sheet.all("nominal")[0].error(
                int(lacking.argmax()), "the tolerance counts from a nominal, which this row lacks. Fill it in."
            )
        least, most = extremes(self.codes, centres)
        moving = deviations & (most - least > 1e-12 * np.abs(most))[self.codes]
        if moving.any():
            measures.found, measures.left = (_sum(side, np.where(moving, -centres, 0)) for side in (found, left))
            sheet.notes.append("Where the nominal varies, the readings are taken less it.")
        if (steady := deviations & ~moving).any():
            for name, side in (("lower", lower), ("upper", upper)):
                # A limit given by option beside a tolerance may already be one of the reading.
                own = steady & (
                    np.abs(side) < np.abs(side - centres) if getattr(self.request, name) is not None else True
                )
                setattr(measures, name, _sum(side, np.where(own, centres, 0)))
            sheet.notes.append("The limits are deviations, so the nominal is added to them.")

    def _check_units(self) -> None:
        columns = [column for role in ("value", "as_left", *LIMITS) for column in self.sheet.all(role)]
        known = next((column for column in columns if column.unit), None)
        for column in columns:
            if known and column.written_unit and not column.unit and len(column.written_unit) < 12:
                self.sheet.warn(
                    f"{column.written_unit!r} in the header {column.header!r} is no known unit, "
                    f"so the column is taken to be in {known.unit}."
                )


def _sum(one: Array, other: Array) -> Array:
    """Add, and round to the digits that the larger of the two can have had."""
    with np.errstate(all="ignore"):
        step = 10.0 ** (np.floor(np.log10(np.fmax(np.abs(one), np.abs(other)))) - 13)
        return np.where((other == 0) | ~np.isfinite(one), one, tidy(np.round((one + other) / step) * step))

"""Warnings of ignored columns that look like limits or as-left values, or that would change a verdict."""

import re

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, middle
from symcore.calibration.reading.labsheet import LIMITS, LabSheet, Request, option
from symcore.calibration.reading.measures import Measures
from symcore.calibration.reading.splits import extremes
from symcore.errors import listing
from symcore.metrology.quantities import Array

_MOST_TEXTS = 5000


def question_the_rest(sheet: LabSheet, codes: np.ndarray, days: Array, measures: Measures, request: Request) -> None:
    if not sheet.one("value"):
        return
    judge = _Judge(sheet, codes, days, measures, request)
    for column in sheet.spare():
        if column.key in sheet.layout.stated or not (column.sample or column.is_numeric):
            continue
        if column.meaning in LIMITS:
            judge.limit(column)
        elif column.meaning == "result":
            judge.results(column)
        elif column.is_numeric and not (column.meaning == "adjusted" and column.holds_flags):
            judge.numbers(column)
        elif column.meaning not in ("type", "serial", "date") and len(column.distinct) < _MOST_TEXTS:
            judge.words(column)
    for column in sheet.all("result"):
        judge.results(column)
    judge.limits_in_force()


class _Judge:
    def __init__(self, sheet: LabSheet, codes: np.ndarray, days: Array, measures: Measures, request: Request) -> None:
        self.sheet, self.codes, self.measures, self.request = sheet, codes, measures, request
        (self.value,) = sheet.all("value")
        self.is_last = days == extremes(codes, days)[1][codes]
        lower, upper = extremes(codes, measures.lower)[0][codes], extremes(codes, measures.upper)[1][codes]
        self.lower, self.upper = (np.where(np.isfinite(side), side, np.nan) for side in (lower, upper))
        self.outside = self._are_outside(measures.found)
        self.adjusted = np.isfinite(measures.left)
        least, most = extremes(codes, self.value.numbers)
        # How far from the readings a number of the same kind may lie.
        self.reach = np.fmax((most - least)[codes], (self.upper - self.lower) / 6)

    def limit(self, column: Column) -> None:
        role, request = str(column.meaning), self.request
        if None not in (request.lower, request.upper) or getattr(request, role, None) is not None:
            self.sheet.notes.append(f"The limits given replace column {column.header!r}.")
            return
        is_copy = any(np.array_equal(column.numbers, taken.numbers) for taken in self.sheet.all(role))
        if not (is_copy or (role == "tolerance" and self._restates_limits(column))):
            self.sheet.doubt(column, "it looks like a limit", f"If it is the one in force, give {option(role, column)}")

    def numbers(self, column: Column) -> None:
        sheet, numbers, readings = self.sheet, column.numbers, self.value.numbers
        gap = numbers - readings
        least, most = extremes(self.codes, numbers)
        is_steady = not np.any(most > least) and np.isfinite(numbers).sum() > self.codes.max() + 1
        is_near = middle(np.abs(gap) - 3 * self.reach) <= 0 or (
            is_steady and middle(np.abs(gap) - 0.02 * np.abs(readings)) < 0
        )
        as_left = f"If they are the readings as left, give {option('as_left', column)}"
        both = (
            "--column value=HEADER+HEADER with all their columns"
            if sheet.layout.folded
            else option("value", self.value, column)
        )
        # In the frame of the limits, which may differ from the sheet's by a nominal.
        outside = self._are_outside(self.measures.found + gap)
        filled = np.isfinite(numbers)
        is_rival = is_near and not is_steady and column.meaning not in ("nominal", "cost")
        is_rival = is_rival and (column.meaning == "value" or filled.mean() < 0.5 or outside.mean() < 0.4)
        if column.meaning in ("as_left", "adjusted"):
            if not sheet.one("as_left"):
                sheet.doubt(column, "it looks like a record of adjustments", as_left)
        elif is_rival and np.any(self.is_last & outside & ~self.outside):
            sheet.doubt(
                column,
                "it lies close to the readings and ends outside the limits",
                f"If it holds readings, give {both}",
            )
        elif column.meaning not in ("value", None, "unnamed") or (
            self._doubt_limit(column, gap) if is_steady else self._restates_readings(column)
        ):
            return
        elif column.meaning == "value":
            if vocabulary.says_error(column.header) or is_near or not is_steady:
                sheet.doubt(column, "it looks like other readings", f"To use both, give {both}")
        elif (
            is_near
            and not sheet.one("as_left")
            and not any(np.array_equal(numbers, c.numbers) for c in sheet.all("nominal"))
        ):
            sheet.doubt(column, "its numbers lie close to the readings", f"{as_left}; if other readings, {both}")

    def words(self, column: Column) -> None:
        def tells(text: str) -> bool:
            is_left = column.meaning != "aside" and vocabulary.stage(text) == "left"
            is_ticked = column.hint in ("adjusted", "as_left") and vocabulary.flag(text)
            return bool(vocabulary.tells_of_adjustment(text) or is_left or is_ticked)

        telling = set(filter(tells, set(column.texts)))
        rows = np.array([text in telling for text in column.texts]) & ~self.adjusted
        if rows.any() and not self.sheet.one("condition"):
            self.sheet.doubt(
                column,
                f"it tells of an adjustment in rows {self._listed(rows)}, and one that is not recorded hides drift",
                f"Add a column 'as left', or, if these rows hold the readings as left, give "
                f"{option('condition', column)}",
            )

    def results(self, column: Column) -> None:
        settled = np.bincount(self.codes, self.is_last & (self.outside | self.adjusted))[self.codes] > 0
        if np.any(failed := (column.results(strict=False) == 0) & self.is_last & ~settled):
            self.sheet.warn(
                f"column {column.header!r} says that the last calibration failed in rows "
                f"{self._listed(failed)}, though "
                "the readings are within the limits in force. Check those limits, or go by the results with "
                "--method s2."
            )

    def limits_in_force(self) -> None:
        """Question limits that are out of all proportion to the readings, or that may be of another sign."""
        sheet, found, header = self.sheet, self.measures.found, self.value.header
        with np.errstate(all="ignore"):
            shares = np.abs(found - (self.lower + self.upper) / 2) / (self.upper - self.lower) * 2
        shares = shares[np.isfinite(shares)]
        if len(shares) > 2 and np.mean(shares > 10) > 0.9:
            sheet.warn(
                f"nearly every reading in column {header!r} is far outside its limits. If those are deviations, "
                "name the nominal with --column nominal=HEADER; if in another unit, write it in their headers."
            )
        if len(shares) > 2 and self.measures.are_derived and 0 < shares.max() < 0.02:
            sheet.warn(
                "the limits are over 50 times as wide as every error on record. If the tolerance is in per cent or in "
                "another unit than the readings, write that in its header."
            )
        if vocabulary.says_error(header) and np.any(
            self.is_last & np.isnan(self.lower) & (found < -self.upper) & (self.upper > 0)
        ):
            sheet.warn(
                f"an error in column {header!r} is below minus the upper limit, and there is no lower one. "
                f"Give --lower."
            )
        limits = [column.header for role in LIMITS for column in sheet.all(role)]
        corrections = [bool(re.search("correction|поправк", vocabulary.words(text))) for text in (header, *limits)]
        if (
            corrections[0]
            and self.measures.are_derived
            and not any(corrections[1:])
            and np.any(np.abs(self.lower + self.upper) > 0)
        ):
            sheet.warn(
                f"the limits are applied to column {header!r} as it stands. If they are of the error, change "
                f"their signs."
            )

    def _are_outside(self, numbers: Array) -> np.ndarray:
        return (numbers < self.lower) | (numbers > self.upper)

    def _listed(self, rows: np.ndarray) -> str:
        return listing(dict.fromkeys(self.sheet.table.row_numbers[row] for row in np.flatnonzero(rows).tolist()), 6)

    def _restates_limits(self, column: Column) -> bool:
        """Whether a tolerance only repeats the limits in force: as they are, in another unit, or as a per cent."""
        sizes = Column(column.with_cells([text.lstrip("±+/- ") for text in column.texts]), column.key)
        half = (self.upper - self.lower) / 2
        if "%" in column.unit or column.share(lambda text: "%" in text):
            wholes = [
                (self.upper + self.lower) / 2,
                *(c.numbers for r in ("nominal", "range") for c in self.sheet.all(r)),
            ]
            factors = [1, *(np.abs(whole) / 100 for whole in wholes)]
        else:
            factors = [1, 1e-3, 1e3, 1e-6] if column.unit or sizes.has_units_in_cells else [1]
        with np.errstate(all="ignore"):
            ratios = [ratio[np.isfinite(ratio)] for ratio in (sizes.numbers * factor / half for factor in factors)]
        return vocabulary.says_class(column.header) or any(len(r) and np.allclose(r, 1, rtol=0.05) for r in ratios)

    def _doubt_limit(self, column: Column, gap: Array) -> bool:
        """Question a steady column that may be a limit which is lacking, or which the last reading has passed."""
        known = np.isfinite(gap)
        for role, sign, own, other in (("upper", 1, self.upper, self.lower), ("lower", -1, self.lower, self.upper)):
            if not known.any() or np.mean(sign * gap[known] > 0) < 0.6 or getattr(self.request, role) is not None:
                continue
            room = np.fmax(30 * self.reach, 5 * np.abs(other - self.measures.found))
            is_lacking = np.isnan(own[known]).any() and middle(np.abs(gap) - room) <= 0
            is_passed = (
                np.any(self.is_last & ~self.outside & (sign * gap < 0)) and middle(sign * (own - column.numbers)) > 0
            )
            if is_lacking or is_passed:
                why = "it looks like a limit" + (", which a last reading has passed" if is_passed else "")
                self.sheet.doubt(column, why, f"If it is one, give {option(role, column)}")
                return True
        return False

    def _restates_readings(self, column: Column) -> bool:
        """Whether the numbers are the readings in another form, such as their errors or a per cent."""
        numbers, own = column.numbers, self.value.numbers
        gap = np.abs(numbers - own)
        is_same_kind = vocabulary.says_error(column.header) == vocabulary.says_error(self.value.header)
        if is_same_kind and column.unit == self.value.unit and middle(gap - self.reach) <= 0:
            return not np.any(gap > 0.02 * self.reach)  # an offset makes it another reading, however well it keeps step
        for readings in [
            own,
            *(own + sign * nominal.numbers for nominal in self.sheet.all("nominal") for sign in (-1, 1)),
        ]:
            known = np.isfinite(numbers + readings)
            codes = self.codes[known]
            counts = np.maximum(np.bincount(codes), 1)
            x, y = (part[known] - (np.bincount(codes, part[known]) / counts)[codes] for part in (readings, numbers))
            with np.errstate(all="ignore"):
                squared_correlation = (
                    np.bincount(codes, x * y) ** 2 / np.bincount(codes, x * x) / np.bincount(codes, y * y)
                )
            if known.mean() > 0.5 and middle(squared_correlation) > 0.98:
                return True
        return False

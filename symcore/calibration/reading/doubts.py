"""Warnings of ignored columns that look like limits or as-left values, or that would change a verdict."""

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, is_missing, middle
from symcore.calibration.reading.labsheet import LabSheet, option
from symcore.calibration.reading.measures import Measures
from symcore.calibration.reading.roles import Request
from symcore.calibration.reading.splits import extremes
from symcore.errors import listing
from symcore.metrology.quantities import Array


def question_the_rest(sheet: LabSheet, codes: np.ndarray, days: Array, measures: Measures, request: Request) -> None:
    value = sheet.one("value")
    if value is None:
        return
    judge = _Judge(sheet, value, codes, days, measures, request)
    for column in sheet.spare():
        if column.key in sheet.layout.stated or not (column.sample or column.is_numeric):
            continue
        if column.meaning in ("lower", "upper", "tolerance"):
            judge.limit(column)
        elif (
            column.meaning in ("as_left", "value", None, "unnamed", "adjusted")
            and column.is_numeric
            and not judge.is_flag(column)
        ):
            judge.numbers(column)
        elif not column.is_numeric or column.meaning == "adjusted":
            judge.words(column)
    judge.whole()


def read_results(column: Column, *, strict: bool) -> Array:
    """Return 1 for a pass, 0 for a failure and NaN for neither; if `strict`, other words are an error."""
    inverted = vocabulary.says_failure(column.header)
    read = {}
    for text in dict.fromkeys(column.texts):
        said, flag = vocabulary.verdict(text), vocabulary.flag(text)
        if said is None and flag is not None and text.casefold() != "x":
            said = flag != inverted
        elif said is None and inverted and (flag or (text == "" and len(column.distinct) == 1)):
            said = not flag  # only the failures are marked
        if said is None and strict and not is_missing(text) and not text.startswith("="):
            raise column.error(
                column.texts.index(text), f"{text[:60]!r} is neither a pass nor a failure. Write pass or fail."
            )
        read[text] = np.nan if said is None else float(said)
    return np.array([read[text] for text in column.texts])


class _Judge:
    def __init__(
        self, sheet: LabSheet, value: Column, codes: np.ndarray, days: Array, measures: Measures, request: Request
    ) -> None:
        self.sheet, self.value, self.codes, self.measures, self.request = sheet, value, codes, measures, request
        self.is_last = days == extremes(codes, days)[1][codes]
        self.lower, self.upper = extremes(codes, measures.lower)[0][codes], extremes(codes, measures.upper)[1][codes]
        self.outside = (measures.found < self.lower) | (measures.found > self.upper)
        self.adjusted = np.isfinite(measures.left)
        least, most = extremes(codes, value.numbers)
        # How far from the readings a number of the same kind may lie.
        self.reach = np.fmax((most - least)[codes], (self.upper - self.lower) / 6)

    def is_flag(self, column: Column) -> bool:
        return column.meaning == "adjusted" and column.share(lambda text: vocabulary.flag(text) is not None) == 1

    def limit(self, column: Column) -> None:
        role, request = str(column.meaning), self.request
        if None not in (request.lower, request.upper) or getattr(request, role, None) is not None:
            self.sheet.notes.append(f"The limits given replace column {column.header!r}.")
            return
        is_copy = any(np.array_equal(column.numbers, taken.numbers) for taken in self.sheet.all(role))
        if not (is_copy or (role == "tolerance" and self._agrees(column))):
            self.sheet.doubt(column, "it looks like a limit", f"If it is the one in force, give {option(role, column)}")

    def _agrees(self, column: Column) -> bool:
        """Whether a tolerance only restates the limits in force, in some unit or as a per cent."""
        sizes = Column(column.with_cells([text.lstrip("±+/- ") for text in column.texts]), column.key).numbers
        half, centre = (self.upper - self.lower) / 2, (self.upper + self.lower) / 2
        nominal = self.sheet.one("nominal")
        with np.errstate(all="ignore"):
            for place, whole in enumerate((1, np.abs(centre), *([np.abs(nominal.numbers)] if nominal else []))):
                decades = np.log10(half / whole / sizes)
                is_multiple = np.any(np.isfinite(decades)) and not np.any(np.abs(decades - np.round(decades)) > 0.02)
                if is_multiple and (place or column.unit or column.has_units_in_cells or not np.any(decades > 0.5)):
                    return True
        return vocabulary.says_class(column.header)

    def numbers(self, column: Column) -> None:
        sheet, numbers, readings = self.sheet, column.numbers, self.value.numbers
        gap = numbers - readings
        least, most = extremes(self.codes, numbers)
        is_steady = not np.any(most > least) and np.isfinite(numbers).mean() > 0.1
        if column.meaning in ("as_left", "adjusted"):
            if not sheet.one("as_left"):
                sheet.doubt(
                    column,
                    "it looks like a record of adjustments",
                    f"If it holds the readings as left, give {option('as_left', column)}",
                )
            return
        if not is_steady and self._follows(numbers):
            return
        is_near = middle(np.abs(gap) - 3 * self.reach) <= 0 or (
            is_steady and middle(np.abs(gap) - 0.02 * np.abs(readings)) < 0
        )
        if is_steady and self._doubt_limit(column, gap):
            return
        if column.meaning == "value":
            if vocabulary.says_error(column.header) or is_near or not is_steady:
                sheet.doubt(
                    column,
                    "it looks like other readings",
                    f"Give {option('value', column)} for it alone, or {option('value', self.value, column)} for both",
                )
        elif (
            is_near
            and not sheet.one("as_left")
            and not (is_steady and sheet.one("nominal") and np.array_equal(numbers, sheet.all("nominal")[0].numbers))
        ):
            sheet.doubt(
                column,
                "its numbers lie close to the readings",
                f"If they are the readings as left, give {option('as_left', column)}; if other readings, "
                f"{option('value', self.value, column)}",
            )
        elif is_near and np.any(self.is_last & ~self.outside & ((numbers < self.lower) | (numbers > self.upper))):
            sheet.doubt(
                column,
                "its last number is outside the limits",
                f"If it holds readings, give {option('value', self.value, column)}",
            )

    def _doubt_limit(self, column: Column, gap: Array) -> bool:
        """Question a steady column that may be a limit which is lacking, or which the last reading has passed."""
        known = np.isfinite(gap)
        for role, sign, own, other in (("upper", 1, self.upper, self.lower), ("lower", -1, self.lower, self.upper)):
            if not known.any() or np.mean(sign * gap[known] > 0) < 0.6 or getattr(self.request, role) is not None:
                continue
            room = np.fmax(30 * self.reach, 5 * np.abs(np.nan_to_num(other - self.measures.found)))
            is_lacking = np.isnan(own[known]).any() and middle(np.abs(gap) - room) <= 0
            is_tighter = middle(sign * (own - column.numbers)) > 0 and np.any(
                self.is_last & ~self.outside & (sign * gap < 0)
            )
            if is_lacking or is_tighter:
                why = "it looks like a limit" + (", which a last reading has passed" if is_tighter else "")
                self.sheet.doubt(column, why, f"If it is one, give {option(role, column)}")
                return True
        return False

    def _follows(self, numbers: Array) -> bool:
        """Whether the numbers are the readings in another form, such as their errors or a per cent."""
        nominal = self.sheet.one("nominal")
        forms = [self.value.numbers] + ([self.value.numbers + s * nominal.numbers for s in (-1, 1)] if nominal else [])
        for readings in forms:
            known = np.isfinite(numbers + readings)
            codes = self.codes[known]
            x, y = (
                part[known] - (np.bincount(codes, part[known]) / np.maximum(np.bincount(codes), 1))[codes]
                for part in (readings, numbers)
            )
            xx, xy, yy = (np.bincount(codes, product) for product in (x * x, x * y, y * y))
            # The same size with a gap that varies is another reading, however well it keeps step.
            is_rival = middle(np.abs(numbers - readings) - 3 * self.reach) <= 0 and np.any(
                np.abs(numbers - readings) > 0.05 * self.reach
            )
            is_rival = (
                is_rival
                and abs(xy.sum() / (xx.sum() or 1) - 1) < 0.9
                and np.any(self.is_last & ~self.outside & ((numbers < self.lower) | (numbers > self.upper)))
            )
            if (
                known.mean() > 0.5
                and not is_rival
                and middle(np.where(xx * yy > 0, xy**2 / np.maximum(xx * yy, 1e-300), np.nan)) > 0.98
            ):
                return True
        return False

    def words(self, column: Column) -> None:
        sheet = self.sheet
        if column.meaning == "result":
            self._results(column)
            return
        says_so = (
            {
                text
                for text in dict.fromkeys(column.texts)
                if vocabulary.tells_of_adjustment(text)
                or (column.meaning != "aside" and vocabulary.stage(text) == "left")
                or (column.hint in ("adjusted", "as_left") and vocabulary.flag(text))
            }
            if len(column.distinct) < 5000 and column.meaning not in ("type", "serial", "date")
            else set()
        )
        rows = (
            [row for row, text in enumerate(column.texts) if text in says_so and not self.adjusted[row]]
            if says_so
            else []
        )
        if rows and not sheet.one("condition"):
            numbers = listing(dict.fromkeys(sheet.table.row_numbers[row] for row in rows), 6)
            sheet.doubt(
                column,
                f"it tells of an adjustment in rows {numbers}, and one that is not recorded hides drift",
                f"Add the readings as left in a column 'as left', or, if these rows hold them, give "
                f"{option('condition', column)}",
            )

    def _results(self, column: Column) -> None:
        failed = (read_results(column, strict=False) == 0) & self.is_last & ~self.adjusted
        settled = np.bincount(self.codes, self.is_last & (self.outside | self.adjusted))[self.codes] > 0
        if np.any(failed & ~settled):
            rows = listing(
                dict.fromkeys(self.sheet.table.row_numbers[row] for row in np.flatnonzero(failed & ~settled)), 6
            )
            self.sheet.warn(
                f"column {column.header!r} says that the last calibration failed in rows {rows}, though the "
                f"readings are "
                "within the limits in force. Check those limits, or go by the results with --method s2 or a3."
            )

    def whole(self) -> None:
        for column in self.sheet.all("result"):
            self._results(column)
        known = np.isfinite(self.measures.found)
        far = np.abs(self.measures.found - (self.lower + self.upper) / 2) > 5 * (self.upper - self.lower)
        if known.sum() > 2 and far[known].mean() > 0.9:
            self.sheet.warn(
                f"nearly every reading in column {self.value.header!r} is far outside its limits. If those are "
                f"deviations, "
                "name the nominal with --column nominal=HEADER; if in another unit, write it in their headers."
            )

"""The rows that hold a reading, made whole, and their times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, is_missing
from symcore.calibration.reading.headers import is_datum
from symcore.calibration.reading.labsheet import LabSheet
from symcore.calibration.reading.layouts import NoHistory
from symcore.errors import SymcoreError, listing
from symcore.files.cells import Unsaved
from symcore.files.dates import looks_like_date
from symcore.files.units import conversion, parse_unit
from symcore.metrology.quantities import Array

_TIMES = ("date", "time", "year", "month", "day")
_OF_AN_INSTRUMENT = ("parameter", "nominal", "tolerance", "range", "unit", "condition", "group")


@dataclass(frozen=True)
class Times:
    """In the days of `date.toordinal` if `dated`, else as the column `header` gives them, in `unit`."""

    numbers: Array
    dated: bool
    header: str
    unit: str = ""

    @property
    def days(self) -> Array:
        """The times, with those of one calendar day made equal."""
        return np.floor(self.numbers) if self.dated else self.numbers


def fill_down(sheet: LabSheet) -> None:
    """Repeat what was written once for the rows below it, and what a ditto mark stands for."""
    for key in list(sheet.table.cells):
        column = sheet.column(key)
        if (
            column.is_steady
            and any(map(vocabulary.is_ditto, column.distinct))
            and sheet.basis.get(key, column.meaning) != "aside"
        ):
            cells = list(column.cells)
            for index in range(1, len(cells)):
                cells[index] = cells[index - 1] if vocabulary.is_ditto(cells[index]) else cells[index]
            sheet.rewrite(column, cells)
    names = [*sheet.all("instrument"), *sheet.spare("serial", "type")]
    names = names or [
        column for column in sheet.spare(None, "unnamed", "number") if not column.is_numeric or column.is_steady
    ]
    # A serial number goes first, since a type is written afresh with each.
    owner: Sequence[object] = [""] * len(sheet)
    for column in sorted(names, key=lambda column: -len(column.distinct)):
        filled = _filled(sheet, column, owner, reset=False)
        owner = owner if any(owner) else filled
    for column in (column for role in _TIMES for column in sheet.all(role)):
        _filled(sheet, column, owner, reset=False)
    others = [column for role in _OF_AN_INSTRUMENT for column in sheet.all(role)]
    others += [
        column for column in sheet.spare("parameter", "nominal", None) if column.meaning or not column.is_numeric
    ]
    for column in others:
        _filled(sheet, sheet.column(column.key), owner, reset=True)


def _filled(sheet: LabSheet, column: Column, owner: Sequence[object], *, reset: bool) -> Sequence[object]:
    """Fill the gaps if they are the column's habit. A stray one stays, to be reported."""
    cells = list(column.cells)
    gaps = cells.count("")
    if not len(cells) / 4 <= gaps < len(cells) or column.key in sheet.layout.stated:
        return cells
    if any(cells[i] == cells[i - 1] != "" and owner[i] == owner[i - 1] for i in range(1, len(cells))):
        return cells
    for index in range(1, len(cells)):
        if cells[index] == "" and not (reset and owner[index] != owner[index - 1]):
            cells[index] = cells[index - 1]
    if cells.count("") < gaps:
        sheet.rewrite(column, cells)
        sheet.written_once.append(column.key)
    return cells


def drop_rows_without_readings(sheet: LabSheet, written: Sequence[object]) -> None:
    """`written` is the column of times before it was filled down."""
    value = sheet.one("value")
    if value is None:  # a calibration with no result still starts the clock
        (result,) = sheet.all("result")
        keep = np.array([is_datum(time) or cell != "" for time, cell in zip(written, result.cells, strict=True)])
    else:
        keep = np.zeros(len(sheet), dtype=bool)
        for column in (value, *sheet.all("as_left")):
            missing = {
                cell for cell in column.distinct if type(cell) is str and not cell[0].isdigit() and is_missing(cell)
            } | {""}
            keep |= np.array([cell not in missing for cell in column.cells])
        if not keep.any():
            raise NoHistory(value.error(0, "the column holds no readings. Name another with --column value=HEADER."))
        if not value.sample and (unsaved := _first_unsaved(value)):
            raise value.error(unsaved[0], unsaved[1].problem)
        lost = [
            i
            for i in np.flatnonzero(~keep).tolist()
            if value.cells[i] != "" or (is_datum(written[i]) and not sheet.layout.folded)
        ]
        if lost:
            rows = listing(dict.fromkeys(sheet.table.row_numbers[index] for index in lost))
            held = listing(dict.fromkeys(repr(value.cells[index]) for index in lost if value.cells[index] != ""), 3)
            sheet.warn(f"rows with no reading were left out: {rows}." + (f" They hold {held}." if held else ""))
    if not keep.any():
        raise NoHistory(f"{sheet.table.source} has a header but no rows of data. Add them below it.")
    if not keep.all():
        sheet.keep_rows(np.flatnonzero(keep).tolist())


def unsaved_cells(sheet: LabSheet) -> dict[int, str]:
    """Return the rows that rest on a formula with no saved value, each with that cell's address."""
    rows: dict[int, str] = {}
    for role in ("value", "as_left", "lower", "upper", "tolerance", "nominal", "range", "result", "cost"):
        for column in sheet.all(role):
            if first := _first_unsaved(column):
                problem = column.error(first[0], first[1].problem)
                if role in ("lower", "upper", "tolerance", "result") and not column.sample:
                    raise problem
                sheet.warnings.append(f"{problem}" + " Until then, what rests on it gets no date." * (role != "cost"))
                if role != "cost":
                    rows |= {index: cell[1:] for index, cell in enumerate(column.cells) if isinstance(cell, Unsaved)}
    return rows


def _first_unsaved(column: Column) -> tuple[int, Unsaved] | None:
    cell = next((cell for cell in column.distinct if isinstance(cell, Unsaved)), None)
    return None if cell is None else (column.cells.index(cell), cell)


def time_column(sheet: LabSheet) -> Column:
    return next(column for role in _TIMES for column in sheet.all(role))


def read_times(sheet: LabSheet) -> Times:
    column = time_column(sheet)
    if sheet.one("year") and sheet.one("month"):
        return Times(_days_from_parts(sheet), True, "date")
    if sheet.one("date") or sheet.table.holds_dates(column.key) and (column.holds_dates or not column.is_numeric):
        moments = sheet.table.dates(column.key)
        days = {moment: _day_number(moment) for moment in set(moments)}
        if column.share(
            lambda text: re.fullmatch(r"\d\d?[./-]\d{4}|\d{4}-\d\d|\D{3,}\d+", text) and looks_like_date(f"{text} ")
        ):
            sheet.notes.append("A month with no day is read as its first day.")
        return Times(np.array([days[moment] for moment in moments]), True, column.header)
    read = column.quantities
    if np.isnan(read.numbers).any():
        raise column.error(int(np.isnan(read.numbers).argmax()), "the row has no time. Fill it in or delete the row.")
    numbers, target = read.numbers.copy(), read.units[0]
    for unit in set(read.units) - {target, ""}:
        rows = read.units == unit
        numbers[rows] *= time_factor(unit, target, partial(column.error, int(rows.argmax())))
    in_cells = target and target != column.unit
    return Times(numbers, False, f"{column.header} ({target})" if in_cells else column.header, target)


def warn_of_future_rows(sheet: LabSheet, times: Times) -> None:
    """A planned calibration with a placeholder for its reading would put the due date off."""
    tomorrow = date.today().toordinal() + 1  # it may be that already where the sheet was filled in
    if times.dated and (ahead := np.flatnonzero(times.days > tomorrow).tolist()):
        rows = listing(dict.fromkeys(sheet.table.row_numbers[index] for index in ahead))
        sheet.warn(f"rows dated in the future were read as calibrations made: {rows}. Delete any that is only planned.")


def time_factor(source: str, target: str, error: Callable[[str], SymcoreError]) -> float:
    one, other = parse_unit(source), parse_unit(target)
    if not (one and other and one.dimension == other.dimension):
        raise error(f"a time in {source or 'no unit'} cannot be set beside one in {target or 'no unit'}. Use one unit.")
    return float(conversion(one, other)[0])


def _day_number(moment: datetime) -> float:
    return moment.toordinal() + (moment.hour * 3600 + moment.minute * 60 + moment.second) / 86_400


def _days_from_parts(sheet: LabSheet) -> Array:
    texts = [sheet.table.texts(column.key) for role in ("year", "month", "day") for column in sheet.all(role)]
    numbers = []
    for index, parts in enumerate(zip(*[*texts, ["1"] * len(sheet)][:3], strict=True)):
        try:
            year, month, day = (_whole(part) for part in parts)
            if year < 100:
                year = datetime.strptime(f"{year:02}", "%y").year
            numbers.append(date(year, month, day).toordinal())
        except (ValueError, OverflowError):
            problem = "year {:.20}, month {:.20}, day {:.20} is not a date. Write each as a whole number."
            raise sheet.table.error(index, None, problem.format(*parts)) from None
    return np.array(numbers, dtype=float)


def _whole(text: str) -> int:
    number = float(text.replace(",", "."))
    if not number.is_integer():
        raise ValueError(text)
    return int(number)

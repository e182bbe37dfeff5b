"""Which column holds the times, the readings and the limits: by option, then by header, then by contents."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, middle
from symcore.calibration.reading.folding import fold as fold_columns
from symcore.calibration.reading.headers import Names, standard_match
from symcore.calibration.reading.labsheet import CONTENTS, OPTION, LabSheet, option
from symcore.calibration.reading.layouts import Layout
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files.header import fold
from symcore.files.units import parse_unit

LIMITS = ("lower", "upper", "tolerance")

_SEVERAL = ("instrument", "parameter", "value", "group", "ignore")


@dataclass(frozen=True)
class Request:
    """What the user said about the history. The limits replace the table's; `cost` fills gaps."""

    names: Names
    lower: float | None = None
    upper: float | None = None
    cost: float = 1.0
    by_results: bool = False  # the method works on pass and fail
    by_day: bool = False  # the method takes one reading a day, so repeats are averaged


class MissingColumn(SymcoreError):
    """The sheet holds no history, or none that can be recognised."""


def checked_names(columns: Any) -> dict[str, list[str]]:
    """Check the user's {role: header}; a role may have a list of headers."""
    if not isinstance(columns, Mapping):
        raise SymcoreError("columns must map roles to headers, such as {'value': 'resistance'}.")
    names = {}
    for role, given in columns.items():
        if role not in vocabulary.ROLES:
            raise SymcoreError(
                f"{role!r} is not the role of a column.{suggestion(role, vocabulary.ROLES)} "
                f"Write ROLE=HEADER with one of: {listing(vocabulary.ROLES, 30)}."
            )
        names[role] = [str(header) for header in (given if isinstance(given, list | tuple) else [given])]
    return names


def assign_roles(layout: Layout, request: Request) -> LabSheet:
    """Give out every role but those of the names, which need the readings to be judged by."""
    named = _named_keys(layout, request.names, later=True)
    sheet = LabSheet(fold_columns(layout, named))
    if sheet.layout.doubt:
        sheet.warn(sheet.layout.doubt)
    names = {
        role: headers for role, headers in request.names.items() if len(named.get(role, ())) < 2 or role != "value"
    }
    for role, keys in _named_keys(sheet.layout, names, later=False).items():
        for key in keys:
            sheet.take(role, sheet.column(key), OPTION)
    _take_standard(sheet)
    _take_time(sheet)
    for role in ("condition", "result", "cost", "range"):
        _take_first(sheet, role)
    _take_unit(sheet)
    _take_limits(sheet, request)
    if not (request.by_results and sheet.one("result")):
        _take_readings(sheet, request)
    return sheet


def _named_keys(layout: Layout, names: Names, *, later: bool) -> dict[str, list[str]]:
    """Find the user's headers. One that is not there is an error, unless it may come to be `later`."""
    headers = layout.table.headers

    def keys_of(name: str) -> list[str]:
        for spell in (
            lambda key: [headers[key]],
            lambda key: [re.sub(r"\s*[(\[,].*", "", headers[key])],
            layout.parts.get,
        ):
            if keys := [key for key in headers if fold(name) in map(fold, spell(key) or ())]:
                exact = [key for key in keys if headers[key] == name and key not in layout.stated]
                return exact or [key for key in keys if key not in layout.stated] or keys
        return []

    found: dict[str, list[str]] = {}
    for role, given in names.items():
        for name in (part.strip() for whole in given for part in ([whole] if keys_of(whole) else whole.split("+"))):
            keys = keys_of(name)
            if not keys and not later and role != "ignore":
                raise _missing(layout, name, "")
            if len(keys) > 1 and role != "ignore" and not later:
                raise SymcoreError(
                    f"{_where(layout)}: the column {headers[keys[1]]!r} appears twice. Rename one of them."
                )
            if keys:
                found.setdefault(role, []).extend(keys if role == "ignore" else keys[:1])
        if len(found.get(role, ())) > 1 and role not in _SEVERAL:
            raise SymcoreError(f"Only one column can be the {role}. Name one of {listing(given)}.")
    return found


def _where(layout: Layout) -> str:
    return layout.table.source + (f", row {layout.header_row}" if layout.header_row else "")


def _missing(layout: Layout, name: str, remedy: str) -> MissingColumn:
    headers = [layout.table.headers[key][:40] for key in layout.parts]
    return MissingColumn(
        f"{_where(layout)}: there is no column {name!r}.{suggestion(name, headers)} "
        f"The header has: {listing(headers, 20)}. {remedy or 'Name one of those.'}"
    )


def _lack(sheet: LabSheet, role: str) -> MissingColumn:
    remedy = f"Say which column it is: --column {role}=HEADER (columns={{{role!r}: header}} in Python)"
    return _missing(sheet.layout, role, remedy + (", or time=HEADER if it holds no dates." if role == "date" else "."))


def _take_standard(sheet: LabSheet) -> None:
    columns = [column for column in sheet.spare() if column.key not in sheet.layout.stated]
    match = standard_match([column.header for column in columns])
    for role, place in match.positions.items():
        column = columns[place]
        twins = [other for other in columns if other is not column and fold(other.header) == fold(column.header)]
        if sheet.roles[role]:
            continue
        if twins:
            raise SymcoreError(
                f"{_where(sheet.layout)}: the column {twins[0].header!r} appears twice. Rename one of them."
            )
        # A reference standard shares its header with an instrument that is itself a standard.
        is_reference = column.hint == "nominal" and (
            sheet.spare("serial", "type") or column.share(lambda t: re.search(r"\d[.,]\d", t)) == 1
        )
        if column.meaning not in ("condition", "result") and not is_reference:
            sheet.take(role, column)


def _take_first(sheet: LabSheet, role: str) -> None:
    if not sheet.roles[role] and (columns := sheet.spare(role)):
        column = min(columns, key=lambda c: (c.hint == "as_left", not vocabulary.says_as_found(c.header)))
        sheet.take(role, column, "header" if column.hint == role else CONTENTS)


def _take_time(sheet: LabSheet) -> None:
    """Leave one of date, time and year in force, the last with its month and day."""
    in_parts = sheet.one("year") and sheet.one("month")
    order = ["date", "year", "time"] if in_parts else ["date", "time", "year"]
    role = min((role for role in order if sheet.roles[role]), key=lambda role: not sheet.is_named(role), default=None)
    present = sheet.one(role) if role else None
    dates = [column for column in sheet.spare("date") if column.holds_dates or column.is_numeric]
    dates = [column for column in dates if column.key not in sheet.layout.stated or not (present or len(dates) > 1)]
    if not role and not dates and sheet.layout.sheet and sheet.column("sheet").holds_dates:
        dates = [sheet.column("sheet")]
    best = max(dates, key=lambda c: (len(c.distinct) > 1, c.hint == "date", len(c.distinct)), default=None)
    # "Months" may be the interval assigned, and "Year" that of manufacture.
    outdone = present and best and role != "date" and not in_parts and len(best.distinct) > len(present.distinct)
    if best and (not present or (outdone and not sheet.is_named(str(role)))):
        role = "date"
        sheet.take(role, best, "header" if best.hint == "date" else CONTENTS)
        for other in dates:
            if other is not best and other.hint == best.hint and len(other.distinct) > len(best.distinct) / 2:
                sheet.doubt(
                    other,
                    f"it holds dates, as {best.header!r} does",
                    f"If they are the calibrations', give {option('date', other)}",
                )
    elif not present and (times := sheet.spare("time")):
        role = "time"
        sheet.take(role, times[0])
    if role is None:
        raise _lack(sheet, "date")
    for other_role in {"date", "time", "year", "month", "day"} - (
        {"year", "month", "day"} if role == "year" and in_parts else {role}
    ):
        for column in sheet.all(other_role):
            sheet.layout.hints[column.key] = "aside"
            sheet.rewrite(column, column.cells)
        sheet.release(other_role)


def _take_unit(sheet: LabSheet) -> None:
    """A column "unit" may as well name the units under test, so its cells decide."""
    for column in () if sheet.roles["unit"] else sheet.spare("unit", None, "unnamed"):
        if len(column.distinct) > 30 or column.is_numeric:
            continue
        if column.meaning == "unit":
            has_names = sheet.roles["instrument"] or sheet.spare("serial") or vocabulary.words(column.header) != "unit"
            fits = column.share(parse_unit) > 0.7 or (has_names and not column.share(lambda t: re.search(r"\d", t)))
        else:
            fits = column.share(lambda text: len(text) < 6) == 1 and column.share(lambda text: len(text) > 1) > 0
            fits = fits and column.share(parse_unit) == 1
        if fits:
            sheet.take("unit", column, "header" if column.meaning == "unit" else CONTENTS)
            return


def _take_limits(sheet: LabSheet, request: Request) -> None:
    for stated in (False, True):
        if stated and (any(sheet.roles[role] for role in LIMITS) or (request.lower, request.upper) != (None, None)):
            return
        for role in LIMITS:
            columns = [column for column in sheet.spare(role) if (column.key in sheet.layout.stated) == stated]
            # The greatest of a day's readings is no limit, and an accuracy class is the last resort.
            columns = [
                column
                for column in columns
                if column.is_steady
                or len(sheet) < 8
                or role == "tolerance"
                or vocabulary.says_tolerance(column.header)
                or column.cells.count("") > len(sheet) / 2
                or _says_limit(column)
            ]
            columns = [
                c
                for c in columns
                if not vocabulary.says_class(c.header) or (sheet.roles["range"] and len(columns) == 1)
            ]
            if columns and not sheet.roles[role]:
                sheet.take(role, columns[0], "header" if columns[0].hint else CONTENTS)


def _says_limit(column: Column) -> bool:
    return bool(re.search(r"lim|spec|предел|границ", vocabulary.words(column.header)))


def _take_readings(sheet: LabSheet, request: Request) -> None:
    if not sheet.is_named("value"):
        _choose_value(sheet, request)
    value = sheet.one("value")
    if value is None:
        if sheet.one("result"):
            raise MissingColumn(
                f"{sheet.table.source} has results of pass and fail but no column of readings. Use --method s2 or "
                "--method a3, or name the readings with --column value=HEADER."
            )
        raise _lack(sheet, "value")
    nominals = sheet.spare("nominal")
    if nominals and not sheet.roles["nominal"]:
        # Of a set point and the reference's own reading of it, the second is what the instrument is held to.
        sheet.take("nominal", max(nominals, key=lambda c: (c.key not in sheet.layout.stated, len(c.distinct))))
    lefts = [*sheet.all("as_left"), *sheet.spare("as_left")]
    if lefts and not sheet.is_named("as_left"):
        standard = sheet.one("as_left")
        left = min(
            lefts,
            key=lambda c: (
                vocabulary.says_error(c.header) != vocabulary.says_error(value.header),
                c.unit != value.unit,
            ),
        )
        if left is standard or _is_like(left, value) or sheet.roles["nominal"]:
            sheet.release("as_left")
            sheet.take("as_left", left)
    if not any(sheet.roles[role] for role in LIMITS) and (request.lower, request.upper) == (None, None):
        _guess_limits(sheet, value)


def _choose_value(sheet: LabSheet, request: Request) -> None:
    standard = sheet.one("value")
    candidates = [column for column in sheet.spare("value") if column.sample or not standard]
    if standard and (standard.is_numeric or not candidates):
        candidates.insert(0, standard)
    elif not standard:
        candidates.sort(key=lambda column: not vocabulary.says_as_found(column.header))
    if not candidates:
        _guess_value(sheet)
        return
    sheet.release("value")
    varying = [column for column in candidates if not column.is_steady]
    first = candidates[0]
    if len(candidates) > 1 and first.is_steady and not vocabulary.says_error(first.header):
        # A "value" that never changes, beside readings that lie close to it, is the nominal.
        near = [
            c for c in candidates[1:] if len(c.distinct) > len(first.distinct) and (_is_like(c, first) or c in varying)
        ]
        if near and not vocabulary.says_as_found(first.header):
            candidates.remove(first)
            if not sheet.roles["nominal"] and not sheet.spare("nominal"):
                sheet.take("nominal", first, CONTENTS)
    errors = [column for column in candidates if vocabulary.says_error(column.header)]
    readings = [column for column in candidates if column not in errors]
    chosen = candidates[0]
    limit_units = {unit for role in LIMITS for column in sheet.all(role) for unit in _units_of(column)}
    error = min(
        errors,
        key=lambda column: not (_units_of(column) & limit_units) and (bool(limit_units) or column.unit == "%"),
        default=None,
    )
    if chosen in errors and error and chosen is not standard or chosen in errors and limit_units:
        chosen = error or chosen
    if error and readings:
        centre = _centre_of_limits(sheet, request)
        to_error, to_reading = (middle(np.abs(column.numbers - centre)) for column in (error, readings[0]))
        chosen = error if 3 * to_error < to_reading else readings[0] if 3 * to_reading < to_error else chosen
        if (
            error.unit == "%"
            and "%" not in limit_units
            and (limit_units or readings[0].unit)
            and sheet.spare("nominal")
            and chosen is not standard
        ):
            chosen = readings[0]
    sheet.take("value", chosen, "header" if chosen is candidates[0] else CONTENTS)


def _units_of(column: Column) -> set[str]:
    return ({column.unit} | ({"%"} if column.share(lambda text: "%" in text) else set())) - {""}


def _centre_of_limits(sheet: LabSheet, request: Request) -> np.ndarray:
    sides = []
    for role, given in (("lower", request.lower), ("upper", request.upper)):
        column = sheet.one(role)
        if given is not None and math.isfinite(given):
            sides.append(np.full(len(sheet), given))
        elif column and column.sample:
            sides.append(column.numbers)
    tolerance = sheet.one("tolerance")
    if sides or not tolerance:
        return np.mean(sides, axis=0) if sides else np.full(len(sheet), np.nan)
    is_span = tolerance.share(lambda text: re.search(r"\d *(±|\.\.|…|[-–—÷]|to|до) *[-+]?\d", text)) > 0.5
    return np.full(len(sheet), np.nan if is_span else 0.0)


def _guess_value(sheet: LabSheet) -> None:
    """With no header of a reading, take "Actual" beside "Nominal", or else the one column that can be it."""
    actual = [column for column in sheet.spare("nominal") if column.key not in sheet.layout.stated]
    actual = [column for column in actual if re.search("actual|действит|true", vocabulary.words(column.header))]
    if actual:
        sheet.take("value", actual[0], CONTENTS)
        return
    for meanings in ((None, "unnamed"), ("as_left",), ("surroundings", "nominal", "parameter", "type")):
        varying = [column for column in sheet.spare(*meanings) if column.is_numeric and not column.is_steady]
        varying = [column for column in varying if not _counts_up(column)]
        if len(varying) == 1:
            sheet.guess("value", varying[0], "no other holds numbers that vary")
        if varying:
            return


def _counts_up(column: Column) -> bool:
    return len(column.numbers) > 2 and bool(np.all(np.diff(column.numbers) == 1))


def _guess_limits(sheet: LabSheet, value: Column) -> None:
    steady = [column for column in sheet.spare(None, "unnamed") if column.is_numeric and column.is_steady]
    below, above = ([c for c in steady if np.mean(sign * (c.numbers - value.numbers) > 0) > 0.75] for sign in (-1, 1))
    if len(below) == len(above) == 1:
        sheet.guess("lower", below[0], "it stays the same, below the readings")
        sheet.guess("upper", above[0], "it stays the same, above the readings")


def _is_like(column: Column, other: Column) -> bool:
    """Whether two columns may hold the same quantity, judged by their sizes."""
    if column.unit != other.unit or column.has_units_in_cells or not column.sample:
        return True
    gap = middle(np.abs(column.numbers - other.numbers))
    known: Sequence[float] = other.numbers[np.isfinite(other.numbers)].tolist() or [0.0]
    return not gap > max(3 * (max(known) - min(known)), 0.1 * middle(np.abs(other.numbers)), 0) or (
        middle(np.abs(column.numbers)) < middle(np.abs(other.numbers)) < 1e3 * (max(known) - min(known)) / 20
    )

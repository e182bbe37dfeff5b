"""Which column holds the times, the readings and the limits: by option, then by header, then by contents."""

import re
from collections.abc import Mapping
from typing import Any

from symcore.calibration.reading import vocabulary
from symcore.calibration.reading.columns import Column, is_number, middle
from symcore.calibration.reading.folding import fold_columns
from symcore.calibration.reading.headers import Names, standard_match
from symcore.calibration.reading.labsheet import CONTENTS, HEADER, LIMITS, OPTION, LabSheet, Request, option
from symcore.calibration.reading.layouts import Layout, NoHistory
from symcore.calibration.reading.readings import take_companions, take_value
from symcore.errors import SymcoreError, listing, suggestion
from symcore.files.header import fold
from symcore.files.units import parse_unit

_SEVERAL = ("instrument", "parameter", "value", "group", "ignore")
_OF_RESULTS = ("result", "results", "результат", "status", "статус")
_OF_TIME = {"date", "time", "year", "month", "day"}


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
    named = _named_keys(layout, request.names, strict=False)
    sheet = LabSheet(fold_columns(layout, named))
    if sheet.layout.doubt:
        sheet.warn(sheet.layout.doubt)
    is_folded = len(named.get("value", ())) > 1
    names = {role: headers for role, headers in request.names.items() if not (is_folded and role == "value")}
    for role, keys in _named_keys(sheet.layout, names, strict=True).items():
        for key in keys:
            sheet.take(role, sheet.column(key), OPTION)
    _take_standard(sheet)
    standard = set(sheet.basis)
    _take_time(sheet)
    for role in ("condition", "result", "cost", "range"):
        _take_first(sheet, role)
    if request.by_results and not sheet.roles["result"]:
        for column in sheet.spare(None, "unnamed", "result"):
            if not column.is_numeric and (column.hint == "result" or vocabulary.words(column.header) in _OF_RESULTS):
                sheet.take("result", column)
                break
    _take_limits(sheet, request)
    if not (request.by_results and sheet.one("result")):
        _take_readings(sheet, request)
        _set_aside_unreadable(sheet, standard)
        _take_units(sheet)
    return sheet


def _named_keys(layout: Layout, names: Names, *, strict: bool) -> dict[str, list[str]]:
    """Find the user's headers; if `strict`, each must be there, and only once."""
    found: dict[str, list[str]] = {}
    for role, given in names.items():
        for name in (part for whole in given for part in ([whole] if _keys_of(layout, whole) else whole.split("+"))):
            keys = _keys_of(layout, name.strip())
            if strict and role != "ignore" and len(keys) != 1:
                raise _twice(layout, keys[1]) if keys else _missing(layout, name, "Name one of those.")
            if keys:
                found.setdefault(role, []).extend(keys if role == "ignore" else keys[:1])
        if len(found.get(role, ())) > 1 and role not in _SEVERAL:
            raise SymcoreError(f"Only one column can be the {role}. Name one of {listing(given)}.")
    return found


def _keys_of(layout: Layout, name: str) -> list[str]:
    """Return the columns with this header; or else with it before a unit, or in one of their header's rows."""
    headers = layout.table.headers
    exact = {key: [header] for key, header in headers.items()}
    bare = {key: [re.sub(r"\s*[(\[,].*", "", header)] for key, header in headers.items()}
    for spellings in (exact, bare, layout.parts):
        if keys := [key for key, texts in spellings.items() if fold(name) in map(fold, texts)]:
            own = [key for key in keys if key not in layout.stated]
            return [key for key in own if headers[key] == name] or own or keys
    return []


def _where(layout: Layout) -> str:
    return layout.table.source + (f", row {layout.header_row}" if layout.header_row else "")


def _twice(layout: Layout, key: str) -> SymcoreError:
    return SymcoreError(
        f"{_where(layout)}: the column {layout.table.headers[key]!r} appears twice. Rename one of them."
    )


def _missing(layout: Layout, name: str, remedy: str) -> NoHistory:
    headers = [layout.table.headers[key][:40] for key in layout.parts]
    return NoHistory(
        f"{_where(layout)}: there is no column {name!r}.{suggestion(name, headers)} "
        f"The header has: {listing(headers, 20)}. {remedy}"
    )


def _lack(sheet: LabSheet, role: str) -> NoHistory:
    remedy = f"Say which column it is: --column {role}=HEADER (columns={{{role!r}: header}} in Python)"
    return _missing(sheet.layout, role, remedy + (", or time=HEADER if it holds no dates." if role == "date" else "."))


def _take_standard(sheet: LabSheet) -> None:
    columns = [column for column in sheet.spare() if column.key not in sheet.layout.stated]
    for role, place in standard_match([column.header for column in columns]).positions.items():
        column = columns[place]
        if sheet.roles[role]:
            continue
        if twins := [other for other in columns if other is not column and fold(other.header) == fold(column.header)]:
            raise _twice(sheet.layout, twins[0].key)
        # What follows a standard header may be more than a unit: "Date (planned)", "Error, permitted".
        is_other = role in ("date", "value") and column.meaning in ("aside", "as_left", "nominal", *LIMITS)
        # A reference standard shares its header with an instrument that is itself a standard.
        is_reference = role == "instrument" and column.hint == "nominal"
        is_reference = is_reference and bool(
            sheet.spare("serial", "type") or column.share(lambda t: re.fullmatch(r"-?\d+[.,]\d+", t)) > 0.5
        )
        if not (column.meaning in ("condition", "result") or is_reference or (is_other and sheet.spare(role))):
            sheet.take(role, column)


def _take_first(sheet: LabSheet, role: str) -> None:
    if not sheet.roles[role] and (columns := sheet.spare(role)):
        column = min(columns, key=lambda one: (one.hint == "as_left", not vocabulary.says_as_found(one.header)))
        sheet.take(role, column, HEADER if column.hint == role else CONTENTS)


def _take_time(sheet: LabSheet) -> None:
    """Leave one of date, time and year in force, the last with its month and day."""
    in_parts = sheet.one("year") and sheet.one("month")
    order = ["date", "year", "time"] if in_parts else ["date", "time", "year"]
    role = min((role for role in order if sheet.roles[role]), key=lambda role: not sheet.is_named(role), default="")
    dates = [column for column in sheet.spare("date") if column.holds_dates or column.is_numeric]
    own = [column for column in dates if column.key not in sheet.layout.stated]
    if own or role:
        dates = own
    elif not dates and sheet.layout.sheet and sheet.column("sheet").holds_dates:
        dates = [sheet.column("sheet")]
    best = min(dates, key=lambda column: _rank_of_dates(column, max(len(one.distinct) for one in dates)), default=None)
    if best and role in ("time", "year") and not in_parts and not sheet.is_named(role):
        # "Months" may be the interval assigned, and "Year" that of manufacture.
        role = "" if len(best.distinct) > len(sheet.all(role)[0].distinct) else role
    if best and not role:
        sheet.take(role := "date", best, HEADER if best.hint == "date" else CONTENTS)
    elif not role and (times := sheet.spare("time")):
        sheet.take(role := "time", times[0])
    if not role:
        raise _lack(sheet, "date")
    if role == "date" and not sheet.is_named(role):
        _question_dates(sheet, sheet.all(role)[0], dates)
    for unused in _OF_TIME - ({"year", "month", "day"} if role == "year" and in_parts else {role}):
        sheet.set_aside(unused)


def _rank_of_dates(column: Column, most: int) -> tuple[bool, bool, float]:
    """Dates that vary go first, then those said to be a calibration's, then the earlier: the later may be when due."""
    return len(column.distinct) < most / 2, not vocabulary.says_calibration(column.header), middle(column.days)


def _question_dates(sheet: LabSheet, chosen: Column, others: list[Column]) -> None:
    for other in others:
        if other is chosen or len(other.distinct) < len(chosen.distinct) / 2:
            continue
        gap = middle(chosen.days - other.days)
        if gap > 30 or (
            gap < -30
            and not vocabulary.says_calibration(chosen.header)
            and chosen.header.lower() not in ("date", "дата")
        ):
            remedy = f"If they are the calibrations', give {option('date', other)}"
            sheet.doubt(other, f"it holds other dates than {chosen.header!r}", remedy)


def _take_limits(sheet: LabSheet, request: Request) -> None:
    """Take the columns of limits; failing those and the options, what the lines above the table state."""
    for stated in (False, True):
        if stated and (any(sheet.roles[role] for role in LIMITS) or (request.lower, request.upper) != (None, None)):
            return
        for role in LIMITS:
            columns = [c for c in sheet.spare(role) if (c.key in sheet.layout.stated) == stated and _may_limit(c)]
            # A class of accuracy is the last resort.
            columns = [c for c in columns if not vocabulary.says_class(c.header)] or columns * bool(sheet.one("range"))
            if columns and not sheet.roles[role]:
                is_size = (
                    role == "upper" and not sheet.roles["lower"] and vocabulary.says_largest_error(columns[0].header)
                )
                sheet.take(
                    "tolerance" if is_size and not sheet.spare("tolerance") else role,
                    columns[0],
                    HEADER if columns[0].hint else CONTENTS,
                )


def _may_limit(column: Column) -> bool:
    """The greatest of a day's readings is no limit."""
    is_sparse = len(column.cells) < 8 or column.cells.count("") > len(column.cells) / 2
    return column.is_steady or is_sparse or column.meaning == "tolerance" or vocabulary.says_limit(column.header)


def _take_readings(sheet: LabSheet, request: Request) -> None:
    if not sheet.is_named("value"):
        take_value(sheet, request)
    if value := sheet.one("value"):
        take_companions(sheet, value, request)
    elif sheet.one("result"):
        raise NoHistory(
            f"{sheet.table.source} has results of pass and fail but no column of readings. Use --method s2 or "
            "--method a3, or name the readings with --column value=HEADER."
        )
    else:
        raise _lack(sheet, "result" if request.by_results else "value")


def _set_aside_unreadable(sheet: LabSheet, standard: set[str]) -> None:
    """A fault in a column that was only recognised, and not named, does not keep the rest from being read."""
    for role in ("nominal", "as_left", "lower", "upper"):
        for column in sheet.all(role):
            if column.key not in standard and column.fault and set(sheet.roles["value"]) <= standard:
                sheet.release(role)
                sheet.doubt(column, f"it looks like the {role}", f"It cannot be used: {column.fault} Correct that")


def _take_units(sheet: LabSheet) -> None:
    """Take a column of units for all, and write those such as "Tol unit" into the cells that they are of."""
    keys = list(sheet.table.cells)
    columns = [column for column in sheet.spare("unit", "qualifier", None, "unnamed") if _holds_units(sheet, column)]
    for column in columns:
        if column.meaning != "qualifier" and len(columns) == 1:
            if not sheet.roles["unit"]:
                sheet.take("unit", column, HEADER if column.meaning == "unit" else CONTENTS)
            continue
        before = keys[keys.index(column.key) - 1]
        roles = vocabulary.qualified(column.header) or [role for role, own in sheet.roles.items() if before in own]
        if "value" in roles and not sheet.roles["unit"]:
            sheet.take("unit", column)
            continue
        units = [vocabulary.unit_of_kind(text) for text in column.texts]
        for owner in (
            owner for role in roles if role in ("nominal", "range", "as_left", *LIMITS) for owner in sheet.all(role)
        ):
            pairs = zip(owner.cells, owner.texts, units, strict=True)
            sheet.rewrite(
                owner,
                [f"{text} {unit}" if unit and is_number(text.lstrip("±+/")) else cell for cell, text, unit in pairs],
            )
            sheet.take(f"unit of {owner.header}", column)


def _holds_units(sheet: LabSheet, column: Column) -> bool:
    """A column "unit" may as well name the units under test, so its cells decide."""
    if len(column.distinct) > 30 or column.is_numeric or column.key in sheet.layout.stated and column.meaning != "unit":
        return False
    if column.meaning == "qualifier":
        return (
            column.share(
                lambda text: (unit := vocabulary.unit_of_kind(text)) == "" or unit[0] == "%" or parse_unit(unit)
            )
            == 1
        )
    if column.meaning == "unit":
        has_names = sheet.roles["instrument"] or sheet.spare("serial") or vocabulary.words(column.header) != "unit"
        return column.share(parse_unit) > 0.7 or bool(
            has_names and not column.share(lambda text: re.search(r"\d", text))
        )
    are_short = column.share(lambda text: len(text) < 6) == 1 and column.share(lambda text: len(text) > 1) > 0
    return are_short and column.share(parse_unit) == 1

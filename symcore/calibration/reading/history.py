"""Calibration histories, from a file or a DataFrame, as one record to each instrument and parameter."""

import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from symcore.calibration.records import Record
from symcore.errors import SymcoreError, SymcoreWarning, listing, suggestion
from symcore.files.frames import header_and_rows
from symcore.files.header import Required
from symcore.files.table import Table, read_table, table_from_rows
from symcore.metrology.quantities import Array
from symcore.progress import progress

_ALIASES = {
    "instrument": "instrument id, asset, asset id, asset no, asset number, serial, serial no, "
    "serial number, s/n, device, device id, equipment, equipment id, gauge, gauge id, gage, gage id, "
    "sensor, sensor id, tag, заводской номер, зав. №, заводской №, инвентарный номер, инв. №, "
    "серийный номер, прибор, средство измерений, средство измерения, си, датчик, преобразователь, эталон",
    "parameter": "characteristic, test point, channel, параметр, характеристика, точка, канал",
    "date": "calibration date, cal date, date of calibration, date calibrated, verification date, "
    "datetime, timestamp, дата, дата поверки, дата калибровки, дата измерения",
    "time": "hours, days, months, years, age, время, наработка, часы, сутки",
    "year": "год",
    "month": "месяц",
    "day": "день, число",
    "value": "as found, as found value, as found error, found, reading, measured, measured value, "
    "measurement, error, deviation, значение, до регулировки, до настройки, до юстировки, показание, "
    "показания, измеренное значение, погрешность, отклонение",
    "as_left": "as left value, as left error, left, после регулировки, после настройки, после юстировки",
    "lower": "lower limit, low limit, lower tolerance, lsl, min, "
    "нижний предел, нижняя граница, нижний допуск, нижний, нижняя, мин",
    "upper": "upper limit, high limit, upper tolerance, usl, max, "
    "верхний предел, верхняя граница, верхний допуск, верхний, верхняя, макс",
    "cost": "price, calibration cost, стоимость, стоимость поверки, цена, затраты",
}
# These name the instrument only where nothing else does: they may as well hold a row's number or "mm".
_DOUBTFUL_NAMES = ("unit", "id", "name", "наименование")
_LARGEST = 1e100
_NO_LIMIT = {"lower": ("-inf", "-Inf", "-∞", -math.inf), "upper": ("inf", "Inf", "∞", math.inf)}


@dataclass(frozen=True)
class History:
    """Records, with times in the days of `date.toordinal` if `dated`, else as the table gives them."""

    records: list[Record]
    dated: bool
    time_header: str
    value_header: str
    path: Path | None


def read_history(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    lower: float | None = None,
    upper: float | None = None,
    cost: float = 1.0,
    **reading: Any,
) -> History:
    """Read a path or a table in memory. The limits replace the table's; `cost` fills gaps."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    table = _open(path or source, _checked_roles(columns or {}), reading)
    table, found, left = _readings(table)
    times, dated, time_header = _times(table, columns or {})
    limits = _limits(table, "lower", lower), _limits(table, "upper", upper)
    costs = _numbers(table, "cost")
    if np.any(costs < 0):
        raise table.error(int(np.argmax(costs < 0)), "cost", "a cost cannot be negative. Correct it.")

    groups = defaultdict(list)
    parameters = table.texts("parameter", optional=True) if "parameter" in table else [""] * len(table)
    for index, key in enumerate(zip(_instruments(table, times), parameters, strict=True)):
        groups[key].append(index)
    cells = np.array([times, found, left, *limits, costs])
    records = [
        _record(table, *key, np.array(rows), cells, cost) for key, rows in progress(groups.items(), "Sorting readings")
    ]
    return History(records, dated, time_header, table.headers["value"], path)


def _checked_roles(columns: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise SymcoreError("columns must map roles to headers, such as {'value': 'resistance'}.")
    for role in columns:
        if role not in _ALIASES:
            raise SymcoreError(
                f"{role!r} is not the role of a column.{suggestion(role, _ALIASES)} "
                f"Write ROLE=HEADER with one of: {listing(_ALIASES)}."
            )
    return {role: str(header) for role, header in columns.items()}


def _open(source: Any, names: dict[str, str], reading: dict[str, Any]) -> Table:
    aliases = {role: tuple(spellings.split(", ")) for role, spellings in _ALIASES.items()}
    if "instrument" not in names:
        aliases |= dict.fromkeys(_DOUBTFUL_NAMES, ())
    required: Required = [("date", "time", "year"), "value"]
    try:
        if isinstance(source, Path):
            return read_table(source, aliases, required, names=names, **reading)
        style = {name: reading.get(name) for name in ("decimal", "date_order")}
        header, rows = header_and_rows(source)
        return table_from_rows("The table", header, rows, aliases, required, names=names, **style)
    except SymcoreError as error:
        missing = re.search(r"there is no column '(value|date)'", str(error))
        if not missing or missing[1] in names:
            raise
        raise SymcoreError(
            f"{error} Or say which column it is: --column {missing[1]}=HEADER "
            f"(columns={{{missing[1]!r}: header}} in Python)."
        ) from None


def _numbers(table: Table, column: str, *, optional: bool = True) -> Array:
    if column not in table:
        return np.full(len(table), np.nan)
    numbers = np.array(table.numbers(column, optional=optional))
    extreme = (np.abs(numbers) > _LARGEST) | ((np.abs(numbers) < 1 / _LARGEST) & (numbers != 0))
    if extreme.any():
        raise table.error(int(extreme.argmax()), column, "the size must be within 1e±100. Change the unit.")
    return numbers


def _readings(table: Table) -> tuple[Table, Array, Array]:
    """Return the rows with a reading, as found and as left. An empty as-left cell means no adjustment."""
    found, left = _numbers(table, "value"), _numbers(table, "as_left")
    left = np.where(np.isnan(left), found, left)
    empty = np.isnan(left)
    if empty.all():
        raise table.error(0, "value", "the column holds no readings. Name another with --column value=HEADER.")
    if empty.any():
        rows = listing(table.row_numbers[index] for index in np.flatnonzero(empty).tolist())
        _warn(table, f"rows with no reading were left out: {rows}.")
        table = table.select(np.flatnonzero(~empty).tolist())
    return table, found[~empty], left[~empty]


def _times(table: Table, named: Mapping[str, str]) -> tuple[Array, bool, str]:
    """Return the times, whether they are dates, and their header. A column that the user named goes first."""
    in_parts = "year" in table and "month" in table
    order = ["date", "year", "time"] if in_parts else ["date", "time", "year"]
    column = min((role for role in order if role in table), key=lambda role: role not in named)
    if column == "year" and in_parts:
        return _days_from_parts(table), True, "date"
    if column == "date" or table.holds_dates(column):
        return np.array([_day_number(moment) for moment in table.dates(column)]), True, table.headers[column]
    return _numbers(table, column, optional=False), False, table.headers[column]


def _day_number(moment: datetime) -> float:
    return moment.toordinal() + (moment.hour * 3600 + moment.minute * 60 + moment.second) / 86_400


def _days_from_parts(table: Table) -> Array:
    days = table.texts("day") if "day" in table else ["1"] * len(table)
    numbers = []
    for index, parts in enumerate(zip(table.texts("year"), table.texts("month"), days, strict=True)):
        try:
            year, month, day = (_whole(part) for part in parts)
            if year < 100:
                year = datetime.strptime(f"{year:02}", "%y").year
            numbers.append(date(year, month, day).toordinal())
        except (ValueError, OverflowError):
            problem = "year {:.20}, month {:.20}, day {:.20} is not a date. Write each as a whole number."
            raise table.error(index, None, problem.format(*parts)) from None
    return np.array(numbers, dtype=float)


def _whole(text: str) -> int:
    number = float(text.replace(",", "."))
    if not number.is_integer():
        raise ValueError(text)
    return int(number)


def _limits(table: Table, side: str, given: float | None) -> Array:
    if side in table:
        finite = ["" if cell in _NO_LIMIT[side] else cell for cell in table.cells[side]]
        table = replace(table, cells={side: finite})
    written = _numbers(table, side)
    if given is None:
        return written
    if np.any(~np.isnan(written) & (written != given)):
        _warn(table, f"the {side} limit {given:g} replaces those in column {table.headers[side]!r}.")
    return np.full(len(table), given)


def _instruments(table: Table, times: Array) -> list[str]:
    if "instrument" in table:
        names = table.texts("instrument")
        spellings = defaultdict(list)
        for name in dict.fromkeys(names):
            spellings[name.casefold().replace(" ", "")].append(name)
        if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
            _warn(table, f"{listing(alike, 4)} are read as different instruments. If not, spell them alike.")
        return names
    for column in _DOUBTFUL_NAMES:
        if column in table:
            names = table.texts(column, optional=True)
            if all(names) and 1 < len(set(names)) < len(names):
                return names
    # A fleet read as one instrument would give a plausible and meaningless date.
    if "parameter" not in table and np.count_nonzero(np.diff(times) < 0) and len(set(times)) <= len(times) / 2:
        _warn(
            table,
            "the times repeat, yet all rows are read as one instrument. "
            "If there are several, name their column with --column instrument=HEADER.",
        )
    return ["instrument"] * len(table)


def _record(table: Table, instrument: str, parameter: str, rows: np.ndarray, cells: Array, cost: float) -> Record:
    if cells[0, rows[0]] > cells[0, rows[-1]]:
        rows = rows[::-1]  # newest first, so also within a day
    rows = rows[np.argsort(cells[0, rows], kind="stable")]
    notes = []
    if np.any(cells[0, rows[1:]] == cells[0, rows[:-1]]):
        _check_one_parameter(table, rows, cells)
        # A row entered twice would pass for a reading that repeats perfectly.
        first_of = {cells[:3, row].tobytes(): row for row in rows[::-1]}
        if len(first_of) < len(rows):
            notes.append(f"Repeated rows counted once: {len(rows) - len(first_of)}.")
            rows = rows[np.isin(rows, list(first_of.values()))]
    times, found, left, *others = cells[:, rows]
    lowers, uppers, costs = ([x for x in column.tolist() if not math.isnan(x)] for column in others)
    if len(set(lowers)) > 1 or len(set(uppers)) > 1:
        notes.append("Its limits have changed; the latest are used.")
    lower, upper = lowers[-1] if lowers else -math.inf, uppers[-1] if uppers else math.inf
    if lower >= upper:
        problem = f"the lower limit {lower:g} is not below the upper limit {upper:g}. Correct one of them."
        raise table.error(rows[-1], None, problem)
    return Record(instrument, parameter, times, found, left, lower, upper, (costs or [cost])[-1], tuple(notes))


def _check_one_parameter(table: Table, rows: np.ndarray, cells: Array) -> None:
    same_time = np.diff(cells[0, rows]) == 0
    other_limits = np.any(np.abs(np.diff(cells[3:5, rows])) > 0, axis=0)
    if np.any(same_time & other_limits):
        raise table.error(
            rows[1 + np.argmax(same_time & other_limits)],
            None,
            "another row has the same instrument and time but other limits. If they are different things, "
            "name the column that tells them apart: --column parameter=HEADER or --column instrument=HEADER.",
        )


def _warn(table: Table, message: str) -> None:
    warnings.warn(f"{table.source}: {message}", SymcoreWarning, stacklevel=5)

"""The one reader of tables: named columns from CSV, TSV or XLSX, with errors that give file and row."""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TypeVar

from symcore.errors import SymcoreError, listing
from symcore.files import limits
from symcore.files.dates import looks_like_date, read_dates
from symcore.files.header import (
    Columns,
    Header,
    Required,
    is_decoration,
    is_total_label,
    is_units_row,
    match_header,
)
from symcore.files.numbers import NumberStyle, observed_style, stated_style
from symcore.files.sheets import Row, Sheet, UnclosedQuote, open_sheets
from symcore.progress import progress

_Read = TypeVar("_Read")

_NO_VALUE = frozenset({"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "none", "null", "н/д", "#н/д", "нет"})
_WORKBOOK_ADVICE = " If it is merged, split it; if it holds a formula, save the file from a spreadsheet."
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\ufeff]")


@dataclass(frozen=True)
class Table:
    """The columns that were asked for and found. An index counts data rows from 0."""

    source: str
    headers: Mapping[str, str]
    cells: Mapping[str, Sequence[object]]
    row_numbers: Sequence[int]
    other_headers: Sequence[str] = ()
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    is_workbook: bool = False

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, index: int, column: str | None, problem: str) -> SymcoreError:
        """Return an error that puts the file, the row and the column before `problem`."""
        where = f", column {self.headers[column]!r}" if column else ""
        return SymcoreError(f"{self.source}, row {self.row_numbers[index]}{where}: {problem}")

    def select(self, indices: Sequence[int]) -> "Table":
        """Return the table of the given rows, which keep their numbers."""
        cells = {column: [values[index] for index in indices] for column, values in self.cells.items()}
        return replace(self, cells=cells, row_numbers=[self.row_numbers[index] for index in indices])

    def texts(self, column: str, *, optional: bool = False) -> list[str]:
        """Return names as text; an empty cell is "" if `optional`, else an error."""
        return self._each(column, _text, optional)

    def numbers(self, column: str, *, optional: bool = False) -> list[float]:
        """Return finite numbers; an empty cell or "n/a" is NaN if `optional`, else an error."""
        style = self._style(column)

        def read(cell: object) -> float:
            if isinstance(cell, str) and optional and cell.casefold() in _NO_VALUE:
                return math.nan
            number = float(style.number(cell) or "nan") if isinstance(cell, str) else cell
            if isinstance(number, bool) or not isinstance(number, int | float) or not abs(number) < 1e308:
                raise SymcoreError(f"{str(cell)[:60]!r} is not a number. Write one like 12.5, with no unit.")
            return float(number)

        return self._each(column, read, optional)

    def expressions(self, column: str) -> list[str]:
        """Return expressions as text for the parser, their numbers written with decimal points."""
        style = self._style(column)

        def read(cell: object) -> str:
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                return repr(cell)
            if not isinstance(cell, str):
                raise SymcoreError(
                    f"the spreadsheet turned this cell into {cell}. Format it as text and type it again."
                )
            if cell.casefold() in _NO_VALUE or cell.startswith("#"):
                raise SymcoreError(f"{cell[:60]!r} is not a value. Write a number or an expression.")
            return style.expression(cell)

        return self._each(column, read, optional=False)

    def dates(self, column: str) -> list[datetime]:
        """Return dates and times without a zone."""
        filled = self._each(column, lambda cell: cell, optional=False)
        return read_dates(filled, self.date_order, lambda index, problem: self.error(index, column, problem))

    def holds_dates(self, column: str) -> bool:
        """Whether the column's first filled cell is spelt as a date, which a bare number is not."""
        return looks_like_date(next((cell for cell in self.cells[column] if cell != ""), ""))

    def _each(self, column: str, read: Callable[[object], _Read], optional: bool) -> list[_Read]:
        values = []
        for index, cell in enumerate(self.cells[column]):
            if cell == "" and not optional:
                problem = "the cell is empty. Fill it in or delete the row."
                raise self.error(index, column, problem + _WORKBOOK_ADVICE * self.is_workbook)
            try:
                values.append(read(cell))
            except SymcoreError as error:
                raise self.error(index, column, str(error)) from None
        return values

    def _style(self, column: str) -> NumberStyle:
        if self.decimal is not None:
            return stated_style(self.decimal)
        own = observed_style({cell for cell in self.cells[column] if isinstance(cell, str)})
        if own:
            return own
        # Spreadsheets separate with semicolons exactly where the comma is the decimal mark.
        texts = {cell for cells in self.cells.values() for cell in cells if isinstance(cell, str)}
        if any("," in cell for cell in self.cells[column] if isinstance(cell, str)):
            elsewhere = observed_style(text for text in texts if re.fullmatch(r"[-+\d.,]+", text))
            return NumberStyle(",") if self.separator == ";" else elsewhere or NumberStyle()
        return NumberStyle()


def read_table(
    path: str | os.PathLike[str],
    columns: Columns,
    required: Required,
    *,
    names: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Table:
    """Read the `columns` ({name: other spellings}) of a file; other columns are ignored.

    An entry of `required` is a column, or a tuple of columns of which one will do.
    `names` gives the user's own header for a column, which is then required too.
    """
    path, names = Path(path), names or {}
    with open_sheets(path, encoding, sheet) as sheets:
        found = [_find_header(grid, columns, required, names) for grid in sheets]
        complete = [one for one in found if one and not one.header.missing]
        if len(complete) > 1 and complete[0].sheet.name is not None:
            raise SymcoreError(
                f"{path}: the sheets {listing(repr(one.sheet.name) for one in complete)} all hold such a "
                "table. Choose one with --sheet (sheet= in Python)."
            )
        best = max(filter(None, complete or found), key=_Found.merit, default=None)
        if best is None:
            raise SymcoreError(f"{path} holds no table. Save or export it again.")
        source = str(path) if best.sheet.name is None else f"{path}, sheet {best.sheet.name!r}"
        _check_header(best.header, f"{source}, row {best.number}", columns, names)
        table = _collect(source, best.header, best.rest, best.sheet.separator)
    return replace(table, decimal=decimal, date_order=date_order, is_workbook=best.sheet.name is not None)


def table_from_rows(
    source: str,
    header: Iterable[object],
    rows: Iterable[Sequence[object]],
    columns: Columns,
    required: Required,
    *,
    names: Mapping[str, str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Table:
    """Do as `read_table` for rows in memory, such as a DataFrame's. They are numbered from 1."""
    matched = match_header([_text(_clean(cell)) for cell in header], columns, required, names or {})
    _check_header(matched, source, columns, names or {})
    return replace(_collect(source, matched, enumerate(rows, 1), None), decimal=decimal, date_order=date_order)


@dataclass(frozen=True)
class _Found:
    sheet: Sheet
    number: int
    header: Header
    rest: Iterator[Row]

    def merit(self) -> tuple[int, int, int]:
        return -len(self.header.missing), len(self.header.positions), sum(map(bool, self.header.cells))


def _find_header(sheet: Sheet, columns: Columns, required: Required, names: Mapping[str, str]) -> _Found | None:
    """Return the first row that has every required column, or else the nearest miss."""
    rows = sheet.rows()
    candidates = []
    try:
        for number, row in islice(rows, limits.ROWS_ABOVE_HEADER + 1):
            cells = [_text(_clean(cell)) for cell in row]
            if any(cells):
                candidates.append(_Found(sheet, number, match_header(cells, columns, required, names), rows))
                if not candidates[-1].header.missing:
                    return candidates[-1]
    except UnclosedQuote:
        pass
    return max(candidates, key=_Found.merit, default=None)


def _check_header(header: Header, where: str, columns: Columns, names: Mapping[str, str]) -> None:
    if header.missing:
        raise SymcoreError(f"{where}: {header.lack(columns, names)}")
    if header.repeated:
        raise SymcoreError(f"{where}: the column {header.repeated[0]!r} appears twice. Rename one of them.")


def _collect(source: str, header: Header, rows: Iterable[Row], separator: str | None) -> Table:
    places = sorted(header.positions.values())
    captions = [header.cells[place] for place in places]
    named_width = max(place for place, cell in enumerate(header.cells) if cell) + 1
    kept: list[list[object]] = []
    numbers = []
    for number, row in progress(rows, "Reading rows"):
        cells = [_clean(row[place]) if place < len(row) else "" for place in places]
        if cells == captions or (_may_be_decoration(cells) and is_decoration([str(cell) for cell in cells])):
            continue
        if separator == "," and len(row) > len(header.cells) and any(map(_clean, row[named_width:])):
            raise SymcoreError(
                f"{source}, row {number} has more cells than the header. If a comma belongs to a number "
                "or an expression, put that cell in quotation marks, or separate the cells with semicolons."
            )
        if kept or not is_units_row([_text(cell) for cell in cells]):
            kept.append(cells)
            numbers.append(number)
    while kept and _is_total(kept):
        del kept[-1], numbers[-1]
    if not kept:
        raise SymcoreError(f"{source} has a header but no rows of data. Add them below it.")
    by_place = dict(zip(places, zip(*kept, strict=True), strict=True))
    return Table(
        source,
        headers={column: header.cells[place] for column, place in header.positions.items()},
        cells={column: by_place[place] for column, place in header.positions.items()},
        row_numbers=numbers,
        other_headers=[cell for place, cell in enumerate(header.cells) if cell and place not in places],
        separator=separator,
    )


def _may_be_decoration(cells: list[object]) -> bool:
    return "" in cells or str(cells[0]).startswith(("-", "=", ":"))


def _is_total(rows: list[list[object]]) -> bool:
    """Whether the last row is a sum: a caption that names nothing else in the table, and numbers only."""
    label, *rest = [_text(cell) for cell in rows[-1] if cell != ""]
    if not is_total_label(label) or not all(re.fullmatch(r"[-+\d\s.,eE]+", cell) for cell in rest):
        return False
    return not any(label in row for row in rows[:-1])


def _clean(cell: object) -> object:
    """Trim text, and make "" of every kind of nothing (None, NaN, pandas' NaT and NA)."""
    if isinstance(cell, str):
        if not (cell.isascii() and cell.isprintable()):
            cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
        return " ".join(cell.split())
    if cell is None or str(cell) in ("nan", "NaT", "<NA>"):
        return ""
    return cell.item() if getattr(getattr(cell, "dtype", None), "kind", "") in ("i", "u", "f") else cell  # type: ignore[attr-defined]


def _text(cell: object) -> str:
    # A spreadsheet stores the name 101 as a number.
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
